//! Divides a run's time among the operators, by looking at its beacon from another thread.
//!
//! The operators are measured where they really run, with the caches as the others leave them.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use ckks_ir::schedule::Schedule;
use ckks_runtime::testing::beacon::{self, Phase, Position};

const INTERVAL: Duration = Duration::from_micros(50);

pub struct Profile<'a> {
    schedule: &'a Schedule,
    samples: BTreeMap<&'static str, u64>,
}

impl<'a> Profile<'a> {
    pub fn new(schedule: &'a Schedule) -> Self {
        Self { schedule, samples: BTreeMap::new() }
    }

    /// Samples `work`, which must stay on this thread.
    pub fn sample<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let done = AtomicBool::new(false);
        beacon::with(|word| {
            thread::scope(|scope| {
                scope.spawn(|| {
                    while !done.load(Ordering::Relaxed) {
                        self.count(Position::decode(word.load(Ordering::Relaxed)));
                        thread::sleep(INTERVAL);
                    }
                });
                let outcome = work();
                done.store(true, Ordering::Relaxed);
                outcome
            })
        })
    }

    fn count(&mut self, Position { phase, call, step }: Position) {
        let schedule = self.schedule;
        let name = match phase {
            Phase::Kernel => schedule.routines[schedule.calls[call].routine].steps[step].node.operator.name(),
            _ => "other",
        };
        *self.samples.entry(name).or_default() += 1;
    }

    pub fn divide(&self, ms: f64) -> BTreeMap<&'static str, f64> {
        let total: u64 = self.samples.values().sum();
        self.samples.iter().map(|(&name, &count)| (name, ms * count as f64 / total as f64)).collect()
    }
}
