//! Tells a tracer what a thread is doing: one word in thread-local storage, which nothing else reads.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

thread_local! {
    static BEACON: AtomicU64 = const { AtomicU64::new(0) };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    /// Not in the executor, or waiting for work.
    Outside,
    /// Binding a call's arguments, or passing results on.
    Control,
    /// Deriving the pointers and constants of a step.
    SetUp,
    Kernel,
    Checker,
    Recovery,
    /// Building pulled-back vectors, other than in recovery.
    Vectors,
}

/// `call` indexes the schedule's calls, and `step` the steps of its routine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub phase: Phase,
    pub call: usize,
    /// Meaningful in `SetUp`, `Kernel` and `Checker`.
    pub step: usize,
}

impl Position {
    pub fn decode(word: u64) -> Self {
        use Phase::*;
        let phase =
            [Outside, Control, SetUp, Kernel, Checker, Recovery, Vectors].get(word as usize & 0xff).copied();
        Self {
            phase: phase.unwrap_or(Outside),
            call: (word >> 32) as usize,
            step: (word as u32 >> 8) as usize,
        }
    }
}

/// Where this thread's word is. Every thread has it at the same offset from its thread pointer.
pub fn address() -> usize {
    BEACON.with(|word| word.as_ptr().addr())
}

/// Lends this thread's word, for another thread to watch.
pub fn with<T>(watch: impl FnOnce(&AtomicU64) -> T) -> T {
    BEACON.with(watch)
}

#[inline]
pub(super) fn show(phase: Phase, call: usize, step: usize) {
    BEACON
        .with(|word| word.store((call as u64) << 32 | (step as u64) << 8 | phase as u64, Ordering::Relaxed));
}

/// The addresses of some residues.
pub fn span(words: &[u64]) -> Range<usize> {
    let range = words.as_ptr_range();
    range.start.addr()..range.end.addr()
}
