//! How work is done. None of it changes a result.

use std::fmt;
use std::sync::Arc;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::budget::Room;
use crate::error::{Error, ErrorKind, Result};
use crate::ring::Backend;

type Progress = dyn Fn(&str, u64, u64) + Send + Sync;

/// Threads, back end, memory and progress reports. None of them changes a result.
#[derive(Clone, Default)]
pub struct Options {
    threads: Option<usize>,
    pub(super) backend: Backend,
    memory: Option<u64>,
    progress: Option<Arc<Progress>>,
    /// A server will run once, so it keeps only the plaintexts that one run uses again.
    pub(crate) single_run: bool,
}

impl Options {
    /// Works on this many threads of its own. The default is the current `rayon` pool, which has all cores.
    pub fn threads(self, count: usize) -> Self {
        Self { threads: Some(count.max(1)), ..self }
    }

    /// The default is the fastest that this CPU has.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// The bytes that a server may take, keys included. Weights that do not fit are encoded when they
    /// are needed. The default is what the system has free.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// For a server that will run once: it keeps only the weights that one run uses again, to save memory.
    pub fn single_run(self) -> Self {
        Self { single_run: true, ..self }
    }

    /// Calls `report(stage, done, total)` as long work goes on, from any thread.
    pub fn progress(self, report: impl Fn(&str, u64, u64) + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(report)), ..self }
    }

    pub(super) fn report(&self, stage: &str, done: usize, total: usize) {
        if let Some(report) = &self.progress {
            report(stage, done as u64, total as u64);
        }
    }

    /// The memory to plan with, where `held` bytes of the work are allocated already.
    pub(super) fn room(&self, held: u64) -> Room {
        let free = Room::measure(rayon::current_num_threads());
        let system = Room { bytes: free.bytes.saturating_add(held), ..free };
        self.memory.map_or(system, |bytes| system.min(Room { bytes, limit: "the memory budget" }))
    }

    /// Without a budget, half is left for further runs at the same time and for other programs.
    pub(super) fn share_for_plaintexts(&self, spare: u64) -> u64 {
        if self.memory.is_some() { spare - spare / 16 } else { spare / 2 }
    }

    pub(super) fn workers(&self) -> Result<Workers> {
        let refuse = |cause| Error::new(ErrorKind::System, cause);
        self.backend.name().parse::<Backend>().map_err(refuse)?;
        let pool = self.threads.map(|count| ThreadPoolBuilder::new().num_threads(count).build());
        Ok(Workers(
            pool.transpose().map_err(|cause| refuse(format!("cannot start threads: {cause}")))?.map(Arc::new),
        ))
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { threads, backend, memory, .. } = self;
        let mut fields = f.debug_struct("Options");
        fields
            .field("threads", threads)
            .field("backend", backend)
            .field("memory", memory)
            .finish_non_exhaustive()
    }
}

/// The threads that the options ask for.
#[derive(Clone)]
pub(super) struct Workers(Option<Arc<ThreadPool>>);

impl Workers {
    pub fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match &self.0 {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }
}
