//! A machine: one circuit's keys, plaintexts and vectors, set up once for any number of runs.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use ckks_ir::circuit::{Circuit, PlainId};
use ckks_ir::schedule::{Runs, Schedule};
use rayon::prelude::*;

use super::beacon::span;
use super::footprint::resident_plaintexts;
use super::resources::{PlaintextSource, Resources};
use crate::error::{Error, ErrorKind, Result};
use crate::poly::SwitchKey;
use crate::ring::Backend;

/// Takes how much is done, and out of how much.
pub type Progress<'a> = &'a (dyn Fn(usize, usize) + Sync);

/// How a machine is set up. It works on the current `rayon` pool.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub backend: Backend,
    /// For plaintexts that stay encoded. The rest are encoded for each call.
    pub plaintext_bytes: u64,
    /// For pulled-back vectors. A map that gets none is checked operator by operator.
    pub vector_bytes: u64,
    /// Vectors take about as long to build as their map takes to run.
    pub runs: Runs,
    /// Counts the plaintexts as they are encoded.
    pub progress: Option<Progress<'a>>,
}

impl Default for Setup<'_> {
    fn default() -> Self {
        Self {
            backend: Backend::default(),
            plaintext_bytes: u64::MAX,
            vector_bytes: u64::MAX,
            runs: Runs::Many,
            progress: None,
        }
    }
}

pub struct Machine {
    /// The lock is never held while work goes on.
    pub(super) resources: Mutex<Arc<Resources>>,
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
        resources.build_vectors(resources.schedule().maps_worth_vectors(setup.runs, setup.vector_bytes));
        Ok(Self { resources: Mutex::new(Arc::new(resources)) })
    }

    /// A machine with the same keys and plaintexts, for another schedule of the same circuit.
    pub fn under(&self, schedule: Schedule) -> Self {
        Self { resources: Mutex::new(Arc::new(self.resources().under(schedule))) }
    }

    /// Encodes and confirms the plaintexts that do not stay in memory, which the first run would otherwise do.
    pub fn rehearse_plaintexts(&self) {
        self.resources().rehearse_plaintexts();
    }

    /// The same machine with its vectors built afresh, for campaigns that strike while they are.
    pub fn with_new_vectors(&self) -> Self {
        let mut resources = Resources::clone(&self.resources());
        let maps: BTreeSet<usize> =
            std::mem::take(&mut resources.vectors).keys().map(|place| place.0).collect();
        resources.build_vectors(maps);
        Self { resources: Mutex::new(Arc::new(resources)) }
    }

    pub fn ring(&self) -> crate::ring::Ring {
        self.resources().ring.clone()
    }

    /// Where the towers of its tables, keys, plaintexts and pulled-back vectors are.
    pub fn memory_map(&self) -> Vec<(&'static str, Range<usize>)> {
        let resources = self.resources();
        let primes = 0..resources.blueprints[0].moduli.len();
        let tables = primes.flat_map(|tower| &resources.ring.prime(tower).tables);
        let keys =
            resources.keys.iter().flat_map(|key| key.digits.iter().flatten()).flat_map(|poly| &poly.towers);
        let plaintexts = resources.plaintexts.values().flat_map(|plain| &plain.poly.towers);
        let vectors = resources.vectors.values().flat_map(|pulled| pulled.vectors.values());
        let named = tables.map(|tower| ("table", tower)).chain(keys.map(|tower| ("key", tower)));
        named
            .chain(plaintexts.map(|tower| ("plaintext", tower)))
            .chain(vectors.map(|tower| ("vector", tower)))
            .map(|(name, tower)| (name, span(tower)))
            .collect()
    }

    pub(super) fn resources(&self) -> Arc<Resources> {
        self.resources.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Keeps one run's repairs for later runs, unless that run has left the back end.
    pub(super) fn adopt(&self, mended: &Arc<Resources>) {
        let mut resources = self.resources.lock().unwrap_or_else(PoisonError::into_inner);
        if resources.ring.backend() == mended.ring.backend() {
            *resources = mended.clone();
        }
    }
}
