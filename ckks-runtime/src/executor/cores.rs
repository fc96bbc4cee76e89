//! Names the core that a fault happened on, and moves a run off it. Only Linux can do either.

use std::collections::BTreeSet;

use rayon::{ThreadPool, ThreadPoolBuilder};

#[cfg(target_os = "linux")]
mod system {
    use rustix::process::getpid;
    use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};

    pub fn current() -> Option<usize> {
        Some(sched_getcpu())
    }

    pub fn allowed() -> Vec<usize> {
        // Those of the main thread: a worker may be confined to fewer.
        let set = sched_getaffinity(Some(getpid())).unwrap_or_default();
        (0..CpuSet::MAX_CPU).filter(|&core| set.is_set(core)).collect()
    }

    pub fn confine(cores: &[usize]) {
        let mut set = CpuSet::new();
        cores.iter().for_each(|&core| set.set(core));
        // If this is refused the run stays where it is, fails again, and climbs on.
        _ = sched_setaffinity(None, &set);
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    pub fn current() -> Option<usize> {
        None
    }

    pub fn allowed() -> Vec<usize> {
        Vec::new()
    }

    pub fn confine(_cores: &[usize]) {}
}

#[cfg(test)]
pub use self::system::allowed;
pub use self::system::current;

/// Threads that stay off the `suspect` cores, if that leaves any.
pub fn avoiding(suspect: &BTreeSet<usize>) -> Option<ThreadPool> {
    let mut cores = system::allowed();
    cores.retain(|core| !suspect.contains(core));
    let threads = cores.len().min(rayon::current_num_threads());
    let builder =
        ThreadPoolBuilder::new().num_threads(threads).start_handler(move |_| system::confine(&cores));
    (threads > 0).then(|| builder.build().ok())?
}
