//! One counter that all long work advances, so that a supervisor can tell slow from hung.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

static COUNTER: OnceLock<&'static AtomicU64> = OnceLock::new();

/// Counts in `counter` from now on, which may lie in shared memory. Only the first call has an effect.
pub fn redirect(counter: &'static AtomicU64) {
    COUNTER.get_or_init(|| counter);
}

/// Records that some work has finished. The runtime does so many times a second, but not while it compiles.
pub fn tick() {
    if let Some(counter) = COUNTER.get() {
        counter.fetch_add(1, Ordering::Relaxed);
    }
}
