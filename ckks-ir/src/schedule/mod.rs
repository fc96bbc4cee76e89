//! The schedule: what the runtime executes, and nothing else.
//!
//! Each distinct shape of instruction is lowered, fused and ordered once, as a [`Routine`]. The
//! circuit then becomes a list of [`Call`]s.

mod checkpoints;
mod coverage;
mod routine;
mod text;

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

pub use self::checkpoints::KEPT as CHECKPOINTS_KEPT;
pub use self::coverage::{Gap, Place};
pub use self::routine::{CheckCount, Operand, Routine, Step, Sweep};
use crate::circuit::{Circuit, ValueId};
use crate::diagnostic::{Invalid, Origin};
use crate::ensure;
pub use crate::fusion::{Decision, Guard, Invariant, Outcome, Reason, Style, Vector};
pub use crate::graph::{Argument, Arguments, Factor, Node, Operator, Product, digits};
use crate::graph::{Graph, Signature};
use crate::protection::Protection;

/// How to protect a circuit. Keys and ciphertexts serve every policy.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Policy {
    pub protection: Protection,
    /// The memory that checkpoints between calls may hold.
    pub checkpoint_bytes: u64,
    /// How often a fault is expected. The more often, the closer the checkpoints.
    pub faults_per_hour: f64,
}

impl Default for Policy {
    fn default() -> Self {
        Self { protection: Protection::Sealed, checkpoint_bytes: 256 << 20, faults_per_hour: 2.0 }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    pub protection: Protection,
    pub style: Style,
    pub routines: Vec<Routine>,
    /// One for each instruction of the circuit.
    pub calls: Vec<Call>,
    /// The most that ciphertexts, checkpoints and a routine's stored values take at once.
    pub peak_bytes: u64,
    /// The estimated time from one checkpoint to the next, at worst: the cost of going back to one.
    pub worst_recovery_seconds: f64,
    /// What [`Call::extend_trail`] makes of all calls, from zero.
    pub trail: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Call {
    pub routine: usize,
    pub arguments: Arguments,
    pub results: Vec<ValueId>,
    /// The values that nothing reads after this call. Their buffers serve later ones.
    pub release: Vec<ValueId>,
    /// The values that are live after this call are kept as a checkpoint.
    pub checkpoint: bool,
    pub origin: Origin,
    pub bootstrap: Option<u32>,
}

impl Call {
    /// Adds this call to a running digest of the calls made.
    pub fn extend_trail(&self, trail: u64) -> u64 {
        let words = self.results.iter().map(|result| u64::from(result.0)).chain([self.routine as u64]);
        // FNV-1a over words: it has to notice accidents, not resist anyone.
        words.fold(trail, |trail, word| (trail ^ word ^ 1 << 63).wrapping_mul(0x100_0000_01b3))
    }
}

/// Schedules a verified circuit. It panics rather than give a schedule that fails its verifier.
pub fn build(circuit: &Circuit, policy: &Policy) -> Schedule {
    let mut routines = Vec::new();
    let mut known: HashMap<Vec<u8>, usize> = HashMap::new();
    let mut calls = Vec::with_capacity(circuit.instructions.len());
    for instruction in &circuit.instructions {
        let (signature, arguments) = Signature::of(circuit, instruction);
        let name = postcard::to_stdvec(&signature).expect("a signature is plain data");
        let routine = *known.entry(name).or_insert_with(|| {
            routines.push(compile(&signature, policy.protection));
            routines.len() - 1
        });
        calls.push(Call {
            routine,
            arguments,
            results: instruction.results.clone(),
            release: Vec::new(),
            checkpoint: false,
            origin: instruction.origin,
            bootstrap: instruction.bootstrap,
        });
    }
    let live_bytes = checkpoints::release_dead_values(circuit, &mut calls);
    let placed = checkpoints::place(circuit, policy, &live_bytes, &mut calls);
    let working: Vec<u64> =
        routines.iter().map(|routine| routine.peak_towers() << (circuit.parameters.log_n + 3)).collect();
    let peak = calls.iter().zip(&live_bytes).map(|(call, live)| live + working[call.routine]).max();
    let schedule = Schedule {
        protection: policy.protection,
        style: Style::of(policy.protection),
        peak_bytes: peak.unwrap_or(0) + live_bytes[0] + placed.bytes,
        worst_recovery_seconds: placed.longest_seconds,
        trail: calls.iter().fold(0, |trail, call| call.extend_trail(trail)),
        routines,
        calls,
    };
    assert_eq!(schedule.verify(circuit), Ok(()), "a bug in the compiler made a bad schedule");
    schedule
}

/// The passes from the shape of an instruction to its routine.
fn compile(signature: &Signature, protection: Protection) -> Routine {
    let graph = Graph::lower(signature);
    assert_eq!(graph.verify(), Ok(()), "a bug in the compiler made a bad graph:\n{graph}");
    let checks = crate::fusion::fuse(&graph, protection);
    Routine::order(signature, &graph, &checks)
}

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

    /// The checks of a whole run.
    pub fn checks(&self) -> CheckCount {
        let counts: Vec<CheckCount> = self.routines.iter().map(Routine::checks).collect();
        self.calls.iter().fold(CheckCount::default(), |total, call| total + counts[call.routine])
    }
}
