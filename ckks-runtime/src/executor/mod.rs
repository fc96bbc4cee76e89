//! Runs a schedule, checks it as it goes, and recovers.
//!
//! A [`Machine`] serves many runs. A run is a list of calls, a call a list of sweeps, and a sweep one
//! task for each tower. A task sets up jobs, takes them block by block through the kernels, and
//! hands their readings to the checker.

pub mod beacon;
mod blueprint;
mod call;
mod checker;
mod cores;
mod detached;
mod job;
mod job_builder;
mod parity;
mod remembered;
mod report;
mod resources;
mod run;
mod state;
mod task;
#[cfg(test)]
mod tests;
mod traffic;

use std::cmp::Reverse;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use ckks_ir::circuit::{Circuit, PlainId};
use ckks_ir::schedule::{Call, Operator, Routine, Schedule};
use rayon::prelude::*;

pub use self::report::{Cure, Fault, Incident, Report};
pub use self::resources::PlaintextSource;
use self::resources::Resources;
pub use self::state::{Label, Snapshot};
use crate::error::{Error, ErrorKind, Result};
use crate::memory::BLOCK;
use crate::poly::{Ciphertext, SwitchKey};
use crate::ring::Backend;
use crate::stamp::Stamp;

/// Takes how much is done, and out of how much.
pub type Progress<'a> = &'a (dyn Fn(usize, usize) + Sync);

/// How a machine is set up. It works on the current `rayon` pool.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub backend: Backend,
    /// For plaintexts that stay encoded. The rest are encoded for each call.
    pub plaintext_bytes: u64,
    /// Counts the plaintexts as they are encoded.
    pub progress: Option<Progress<'a>>,
}

impl Default for Setup<'_> {
    fn default() -> Self {
        Self { backend: Backend::default(), plaintext_bytes: u64::MAX, progress: None }
    }
}

#[derive(Default)]
pub struct Hooks<'a> {
    /// That of the inputs, from another copy of them. Without it, the run takes the inputs on trust.
    pub stamp: Option<Stamp>,
    /// Counts calls.
    pub progress: Option<Progress<'a>>,
    /// Is given each checkpoint.
    pub save: Option<&'a (dyn Fn(&Snapshot) + Sync)>,
    /// A checkpoint of an earlier run on the same inputs.
    pub resume: Option<Snapshot>,
    /// Leaves the results as a next operator would find them, neither audited nor sealed afterwards.
    /// For timing single operations.
    pub mid_run: bool,
}

pub struct Machine {
    /// The lock is never held while work goes on.
    resources: Mutex<Arc<Resources>>,
}

impl Machine {
    /// Takes a verified circuit with its schedule and keys.
    pub fn new(
        circuit: Arc<Circuit>,
        schedule: Arc<Schedule>,
        keys: Vec<SwitchKey>,
        plaintexts: Arc<dyn PlaintextSource>,
        setup: &Setup,
    ) -> Result<Self> {
        let resident = resident_plaintexts(&circuit, &schedule, setup.plaintext_bytes);
        let mut resources =
            Resources::new(circuit, schedule, keys, plaintexts, setup.backend).ok_or_else(|| {
                Error::new(ErrorKind::Fault, "hardware fault: a key in memory does not match its seals")
            })?;
        let done = AtomicUsize::new(0);
        // One that cannot be confirmed now is left to the run, which has the ladder.
        let encode = |(id, blank): (&PlainId, _)| {
            let encoded = resources.encode(*id, *std::hint::black_box(id), Some(blank));
            setup
                .progress
                .inspect(|progress| progress(done.fetch_add(1, Ordering::Relaxed) + 1, resident.len()));
            encoded.map(|(plain, _)| (*id, plain))
        };
        let blanks = resources.blanks(resident.iter().copied());
        resources.plaintexts = resident.par_iter().zip(blanks).filter_map(encode).collect();
        Ok(Self { resources: Mutex::new(Arc::new(resources)) })
    }

    /// The inputs must have the towers that the circuit gives them. The results are sealed under every mode.
    pub fn run<'a>(
        &'a self,
        inputs: &'a [Ciphertext],
        hooks: Hooks<'a>,
    ) -> Result<(Vec<Ciphertext>, Report), Fault> {
        run::Run::new(self, inputs, hooks).finish()
    }

    /// A machine with the same keys and plaintexts, for another schedule of the same circuit.
    pub fn under(&self, schedule: Schedule) -> Self {
        Self { resources: Mutex::new(Arc::new(self.resources().under(schedule))) }
    }

    /// Encodes and confirms the plaintexts that do not stay in memory, which the first run would otherwise do.
    pub fn rehearse_plaintexts(&self) {
        self.resources().rehearse_plaintexts();
    }

    pub fn ring(&self) -> crate::ring::Ring {
        self.resources().ring.clone()
    }

    fn resources(&self) -> Arc<Resources> {
        self.resources.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Keeps one run's repairs for later runs, unless that run has left the back end.
    fn adopt(&self, mended: &Arc<Resources>) {
        let mut resources = self.resources.lock().unwrap_or_else(PoisonError::into_inner);
        if resources.ring.backend() == mended.ring.backend() {
            *resources = mended.clone();
        }
    }
}

/// The length of its towers, and their number.
fn plaintext_shape(circuit: &Circuit, id: PlainId) -> (usize, usize) {
    let plain = &circuit.plaintexts[id.index()];
    (BLOCK.max(2 * plain.period), plain.towers.len())
}

/// With the gaps between its towers.
pub fn plaintext_bytes(circuit: &Circuit, id: PlainId) -> u64 {
    let (length, towers) = plaintext_shape(circuit, id);
    ((8 * length + length / 8) * towers) as u64
}

/// The plaintexts to keep encoded: the most used first.
fn resident_plaintexts(circuit: &Circuit, schedule: &Schedule, mut budget: u64) -> Vec<PlainId> {
    let mut uses = vec![0; circuit.plaintexts.len()];
    schedule.calls.iter().flat_map(|call| &call.arguments.plaintexts).for_each(|id| uses[id.index()] += 1);
    let mut ids: Vec<PlainId> =
        (0..uses.len() as u32).map(PlainId).filter(|id| uses[id.index()] > 0).collect();
    ids.sort_by_key(|id| Reverse(uses[id.index()]));
    ids.retain(|&id| budget.checked_sub(plaintext_bytes(circuit, id)).map(|left| budget = left).is_some());
    ids
}

/// The memory that one run needs beside its keys, if no plaintext stays encoded.
pub fn working_bytes(circuit: &Circuit, schedule: &Schedule, threads: usize) -> u64 {
    let tower = 8 << circuit.parameters.log_n;
    let plaintexts =
        |call: &Call| call.arguments.plaintexts.iter().map(|&id| plaintext_bytes(circuit, id)).sum::<u64>();
    let lifts = |routine: &Routine| {
        routine
            .steps
            .iter()
            .filter(|step| step.node.operator == Operator::Ntt)
            .map(|step| step.node.width)
            .max()
    };
    // Twice the lifts for `dmr`, and some towers cut into blocks.
    let scratch = threads
        * (2 * traffic::LARGEST_GROUP * schedule.routines.iter().filter_map(lifts).max().unwrap_or(0) + 8);
    // Seven tables and a parity for each prime, and an eighth of a tower for each permutation.
    let tables = 8 * circuit.parameters.primes.len() + circuit.keys.len() / 8;
    schedule.peak_bytes
        + schedule.calls.iter().map(plaintexts).max().unwrap_or(0)
        + (scratch + tables) as u64 * tower
}
