//! The passes in order, each followed by the verifier of what it made.

use super::compiled::{Compiled, Estimate};
use crate::diagnostic::{Diagnostic, Invalid};
use crate::levels::{self, Analysis, Choice};
use crate::packing::{self, Packing, SlotGraph};
use crate::program::Program;
use crate::steps;

/// A program on one ring, ready for [`levels::Search`] to choose its scales, levels and primes.
pub struct Lowered {
    pub slots: SlotGraph,
    pub packing: Packing,
    pub analysis: Analysis,
}

/// The search calls this once for each ring that it tries.
pub fn passes(program: &Program, log_n: u32) -> Result<Lowered, Diagnostic> {
    let (slots, packing) = packing::pack(program, 1 << (log_n - 1))?;
    slots.verify().map_err(invalid(program, "slot graph"))?;
    let (steps, matching) = steps::group(&slots)?;
    steps.verify().map_err(invalid(program, "list of steps"))?;
    Ok(Lowered { slots, packing, analysis: Analysis::new(steps, matching) })
}

/// The last pass, which runs for the best choice alone.
pub fn finish(program: &Program, lowered: &Lowered, choice: &Choice) -> Result<Compiled, Diagnostic> {
    let mut packing = lowered.packing.clone();
    let circuit = levels::emit(&lowered.analysis, choice, &mut packing);
    circuit.verify().map_err(invalid(program, "circuit"))?;
    packing.verify(program).map_err(invalid(program, "packing"))?;
    let estimate = Estimate::new(program, &lowered.analysis.steps, choice, &circuit);
    Ok(Compiled { program: program.clone(), packing, circuit, estimate, context: None })
}

/// The program's ranges are finite, but a factor, a partial sum or a scale may still have overflowed.
pub fn invalid(program: &Program, stage: &str) -> impl FnOnce(Invalid) -> Diagnostic {
    move |Invalid(why)| {
        let help = "if its values near the limit of f64, narrow the ranges with `bound` or scale the values \
                    down; otherwise this is a bug in the compiler";
        Diagnostic::new(program.origin, format!("the {stage} of this kernel is not valid: {why}"), help)
    }
}
