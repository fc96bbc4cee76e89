//! The verifier that every schedule passes as it is built.

use super::calls::Schedule;
use crate::circuit::Circuit;
use crate::diagnostic::Invalid;
use crate::ensure;
use crate::protection::Protection;

impl Schedule {
    /// Checks that the schedule belongs to the circuit and that, under `sealed`, it leaves no
    /// operator and no stored value uncovered.
    pub fn verify(&self, circuit: &Circuit) -> Result<(), Invalid> {
        ensure!(self.calls.len() == circuit.instructions.len(), "the schedule is for another circuit");
        for (index, (call, instruction)) in self.calls.iter().zip(&circuit.instructions).enumerate() {
            let results = self.routines.get(call.routine).map(|routine| routine.results.len());
            let matches = call.results == instruction.results && results == Some(call.results.len());
            ensure!(matches, "call {index} does not make the results of its instruction");
        }
        if self.protection == Protection::Sealed {
            for (index, routine) in self.routines.iter().enumerate() {
                if let Some(gap) = routine.gaps().first() {
                    return Err(Invalid(format!("routine {index} is not sealed: {gap}")));
                }
            }
        }
        Ok(())
    }
}
