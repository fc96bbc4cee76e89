//! One tower's way through a sweep, and the first rung of recovery: running a segment again.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::beacon::{self, Phase};
use super::call::{Binding, Buffers, Seals};
use super::checker::{self, Observations, Verdict};
use super::job::{Bench, Job, Work};
use super::report::Failure;
use super::resources::{Loaded, Resources};
use super::setup::SetUp;
use crate::kernels::Readings;
use crate::memory::{Arena, Dst, Tower};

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
    pub tower: usize,
}

pub struct Done {
    pub tower: usize,
    pub buffers: BTreeMap<usize, Vec<Tower>>,
    pub verdict: Verdict,
    /// A mismatch that a second run cured.
    pub retried: Option<Failure>,
}

impl Task<'_> {
    pub fn run(&self) -> Result<Done, Failure> {
        beacon::show(Phase::Control, self.operator.index, 0);
        let steps = self.operator.steps_on(&self.operator.routine.sweeps[self.sweep], self.tower);
        let all: BTreeSet<usize> = steps.clone().map(|(index, _)| index).collect();
        let take = |width| (0..width).map(|_| self.resources.pool.take()).collect();
        let mut buffers = steps
            .filter(|(_, step)| step.stored)
            .map(|(index, step)| (index, take(step.node.width)))
            .collect();
        let (mut observations, mut first_failure, mut suspects) = (Observations::new(), None, None);
        for attempt in 0..ATTEMPTS {
            // A flipped index trips a bounds check. That is a fault like any other.
            let verdict = catch_unwind(AssertUnwindSafe(|| {
                self.compute(suspects.as_ref().unwrap_or(&all), &mut buffers, &mut observations);
                checker::check(
                    self.checker,
                    self.seals,
                    &self.checker.routine.sweeps[self.sweep],
                    self.tower,
                    &observations,
                )
            }));
            beacon::show(Phase::Control, self.operator.index, 0);
            let failed = match verdict {
                Ok(verdict) if verdict.failed.is_empty() => {
                    crate::heartbeat::tick();
                    beacon::show(Phase::Outside, self.operator.index, 0);
                    return Ok(Done { tower: self.tower, buffers, verdict, retried: first_failure });
                }
                Ok(verdict) => verdict.failed,
                Err(_) => Vec::new(),
            };
            beacon::show(Phase::Recovery, self.operator.index, 0);
            first_failure.get_or_insert_with(|| Failure::at(failed.first().copied(), self.tower));
            suspects = (attempt == 0 && !failed.is_empty()).then(|| self.entangled(&all, failed));
        }
        Err(first_failure.unwrap_or_else(Failure::in_control))
    }

    /// The steps that failed or read what they wrote, and all that those need from within the sweep.
    fn entangled(&self, all: &BTreeSet<usize>, failed: Vec<usize>) -> BTreeSet<usize> {
        let operands = |step: usize| self.operator.step(step).operands.iter().map(|operand| operand.step);
        let mut steps = BTreeSet::from_iter(failed);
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

    fn compute(
        &self,
        steps: &BTreeSet<usize>,
        stored: &mut BTreeMap<usize, Vec<Tower>>,
        seen: &mut Observations,
    ) {
        let (call, style) = (self.operator.index, self.operator.blueprint.schedule.style);
        let (arena, prime) = (Arena::new(&self.resources.pool), self.resources.ring.prime(self.tower));
        let towers = stored.iter_mut().flat_map(|(&step, polys)| {
            polys.iter_mut().enumerate().map(move |(poly, words)| ((step, poly), Dst::new(words)))
        });
        let mut set_up = SetUp {
            binding: self.operator,
            buffers: self.buffers,
            permutations: &self.loaded.permutations,
            prime,
            tower: self.tower,
            arena: &arena,
            written: towers.collect(),
            jobs: Vec::new(),
        };
        for &step in steps {
            beacon::show(Phase::SetUp, call, step);
            set_up.step(step);
            seen.insert(step, Readings::default());
        }
        let jobs = set_up.jobs;
        let bench = Bench {
            prime,
            blocks: self.operator.blueprint.degree() / crate::memory::BLOCK,
            in_operator: style.in_operator,
        };
        let mut readings = vec![Readings::default(); jobs.len()];

        for (job, readings) in jobs.iter().zip(&mut readings) {
            if let Work::Lift(lift) = &job.work {
                beacon::show(Phase::Kernel, call, lift.conversion_step);
                *seen.entry(lift.conversion_step).or_default() += lift.convert(bench);
                self.interfere(lift.conversion_step, lift.scratch[0]);
                beacon::show(Phase::Kernel, call, job.step);
                *readings += lift.outer_layers(bench);
            }
        }
        for block in 0..bench.blocks {
            for (job, readings) in jobs.iter().zip(&mut readings) {
                beacon::show(Phase::Kernel, call, job.step);
                *readings += job.block(bench, block);
                if block == 0 {
                    self.interfere(job.step, job.results[0]);
                }
            }
        }
        for (job, mut readings) in jobs.iter().zip(readings) {
            beacon::show(Phase::Kernel, call, job.step);
            readings += job.finish(bench);
            *seen.entry(job.step).or_default() += whole_step(job, readings, style.seals);
        }
    }

    /// Where tests corrupt what a step has just written.
    #[cfg(test)]
    fn interfere(&self, step: usize, written: Dst) {
        let (call, backend) = (self.operator.index, self.resources.ring.backend());
        let site = super::tests::Site { call, step, tower: self.tower, backend };
        self.resources.hook.iter().for_each(|hook| hook(site, written));
    }

    #[cfg(not(test))]
    fn interfere(&self, _step: usize, _written: Dst) {}
}

/// A job's readings as a part of its step's.
fn whole_step(job: &Job, mut readings: Readings, routes: bool) -> Readings {
    // A bundle of more than three is only ever read whole, so its sums may share places.
    readings.stored.rotate_right(job.poly % 3);
    if routes {
        readings.route = readings.route.wrapping_add(job.plaintext_route());
    }
    readings
}
