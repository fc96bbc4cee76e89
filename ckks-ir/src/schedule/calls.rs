//! A schedule's own types: the calls of a run, and the policy that they were planned under.

use serde::{Deserialize, Serialize};

use super::routine::Routine;
use crate::checks::Style;
use crate::circuit::ValueId;
use crate::diagnostic::Origin;
use crate::graph::Arguments;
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
    pub log_n: u32,
    pub routines: Vec<Routine>,
    /// One for each instruction of the circuit.
    pub calls: Vec<Call>,
    /// The distinct linear maps that vectors can be pulled back through.
    pub maps: Vec<Map>,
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
    /// Its place in [`Schedule::maps`], if it has one.
    pub map: Option<usize>,
    /// The values that nothing reads after this call. Their buffers serve later ones.
    pub release: Vec<ValueId>,
    /// The values that are live after this call are kept as a checkpoint.
    pub checkpoint: bool,
    pub origin: Origin,
    pub bootstrap: Option<u32>,
}

/// A routine with one set of keys, plaintexts and constants. All its calls share its vectors.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Map {
    pub first_call: usize,
    pub calls: u64,
    /// Of its vectors.
    pub bytes: u64,
    /// Estimates: what the vectors take to build, and what they save in each call.
    pub build_seconds: f64,
    pub saved_seconds: f64,
}

impl Call {
    /// Adds this call to a running digest of the calls made.
    pub fn extend_trail(&self, trail: u64) -> u64 {
        let words = self.results.iter().map(|result| u64::from(result.0)).chain([self.routine as u64]);
        // FNV-1a over words: it has to notice accidents, not resist anyone.
        words.fold(trail, |trail, word| (trail ^ word ^ 1 << 63).wrapping_mul(0x100_0000_01b3))
    }
}
