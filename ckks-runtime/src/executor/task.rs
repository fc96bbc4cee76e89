//! A few towers' way through a sweep, and the first rung of recovery: running a segment again.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use super::beacon::{self, Phase};
use super::binding::{Binding, Buffers, Seals};
use super::evaluator::{self, Observations, Verdict};
use super::failure::Failure;
use super::resources::{Loaded, Resources};
use crate::memory::Tower;

/// The first run, the segments that failed, and then the whole sweep.
const ATTEMPTS: usize = 3;

pub struct Task<'a> {
    pub resources: &'a Resources,
    pub operator: &'a Binding<'a>,
    pub checker: &'a Binding<'a>,
    pub loaded: &'a Loaded,
    pub buffers: &'a Buffers,
    pub seals: &'a Seals,
    pub sweep: usize,
}

pub struct Done {
    pub tower: usize,
    pub buffers: BTreeMap<usize, Vec<Tower>>,
    pub verdict: Verdict,
    /// A mismatch that a second run cured, and how long that took.
    pub retried: Option<(Failure, Duration)>,
}

/// One tower of a task.
pub struct Track {
    pub tower: usize,
    /// The steps to run.
    pub steps: BTreeSet<usize>,
    pub stored: BTreeMap<usize, Vec<Tower>>,
    pub seen: Observations,
}

/// `None` after a panic. A flipped index trips a bounds check, and that is a fault like any other.
fn caught<T>(work: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(work)).ok()
}

impl Task<'_> {
    pub fn run(&self, towers: &[usize]) -> Vec<Result<Done, Failure>> {
        beacon::show(Phase::Control, self.operator.index, 0);
        let mut tracks: Vec<Track> = towers.iter().map(|&tower| self.track(tower)).collect();
        let computed = caught(|| self.compute(&mut tracks)).is_some();
        let done = tracks.into_iter().map(|track| self.settle(track, computed)).collect();
        beacon::show(Phase::Outside, self.operator.index, 0);
        done
    }

    fn track(&self, tower: usize) -> Track {
        let steps = self.operator.steps_on(&self.operator.routine.sweeps[self.sweep], tower);
        let take = |width| (0..width).map(|_| self.resources.pool.take()).collect();
        let stored =
            steps.clone().filter(|(_, step)| step.stored).map(|(index, step)| (index, take(step.node.width)));
        Track {
            tower,
            stored: stored.collect(),
            steps: steps.map(|(index, _)| index).collect(),
            seen: Observations::new(),
        }
    }

    /// Checks a tower, and runs it again until it passes.
    fn settle(&self, mut track: Track, mut computed: bool) -> Result<Done, Failure> {
        let (tower, mut retried) = (track.tower, None::<(Failure, Instant)>);
        for attempt in 1.. {
            let verdict =
                caught(|| evaluator::check(self.checker, self.seals, self.sweep, tower, &track.seen));
            beacon::show(Phase::Control, self.operator.index, 0);
            let failed = match verdict.filter(|_| computed) {
                Some(verdict) if verdict.failed.is_empty() => {
                    crate::heartbeat::tick();
                    let retried = retried.map(|(failure, since)| (failure, since.elapsed()));
                    return Ok(Done { tower, buffers: track.stored, verdict, retried });
                }
                verdict => verdict.unwrap_or_default().failed,
            };
            beacon::show(Phase::Recovery, self.operator.index, 0);
            retried.get_or_insert_with(|| (Failure::at(failed.first().copied(), tower), Instant::now()));
            match attempt {
                ATTEMPTS => break,
                // A sweep with pulled-back vectors is all one segment.
                1 if !failed.is_empty() && self.operator.checks(self.sweep, tower).1.is_none() => {
                    track.steps =
                        self.entangled(&track.steps, failed.iter().map(|mismatch| mismatch.step).collect());
                }
                _ => track = self.track(tower),
            }
            computed = caught(|| self.compute(std::slice::from_mut(&mut track))).is_some();
        }
        Err(retried.map_or_else(Failure::in_control, |(failure, _)| failure))
    }

    /// These steps, those that read what they wrote, and all that those need from within the sweep.
    fn entangled(&self, all: &BTreeSet<usize>, mut steps: BTreeSet<usize>) -> BTreeSet<usize> {
        let operands = |step: usize| self.operator.step(step).operands.iter().map(|operand| operand.step);
        for &step in all {
            if operands(step).any(|operand| steps.contains(&operand)) {
                steps.insert(step);
            }
        }
        for &step in all.iter().rev() {
            if steps.contains(&step) {
                steps.extend(operands(step).filter(|operand| all.contains(operand)));
            }
        }
        steps
    }
}
