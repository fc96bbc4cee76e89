//! A few towers' way through a sweep, and the first rung of recovery: running a segment again.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use super::beacon::{self, Phase};
use super::binding::{Binding, Buffers, Seals};
use super::evaluator::{self, Observations, Verdict};
use super::failure::Failure;
use super::job::{Bench, EncJob, Job, Work};
use super::job_builder::JobBuilder;
use super::resources::{Loaded, Resources};
use crate::kernels::{Readings, Sums};
use crate::memory::{Arena, BLOCK, Dst, Tower};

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
struct Track {
    tower: usize,
    /// The steps to run.
    steps: BTreeSet<usize>,
    stored: BTreeMap<usize, Vec<Tower>>,
    seen: Observations,
}

/// A track while its jobs run.
struct Line<'a> {
    tower: usize,
    bench: Bench<'a>,
    encs: Vec<EncJob<'a>>,
    jobs: Vec<Job<'a>>,
    readings: Vec<Readings>,
    seen: &'a mut Observations,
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

    fn compute(&self, tracks: &mut [Track]) {
        let call = self.operator.index;
        let arena = Arena::new(&self.resources.pool);
        let staging = (tracks.len() > 1).then(|| arena.tower());
        let mut lines: Vec<Line> =
            tracks.iter_mut().map(|track| self.set_up(track, &arena, staging)).collect();

        // Digit by digit, so that all towers of the group convert a digit while it is in cache.
        let mut lifts = Vec::new();
        for (at, line) in lines.iter().enumerate() {
            let is_lift = |(_, job): &(usize, &Job)| matches!(job.work, Work::Lift(_));
            lifts.extend(
                line.jobs
                    .iter()
                    .enumerate()
                    .filter(is_lift)
                    .map(|(index, job)| (job.step, job.poly, at, index)),
            );
        }
        lifts.sort_unstable();
        for (step, _, at, index) in lifts {
            let Line { tower, bench, jobs, readings, seen, .. } = &mut lines[at];
            let Work::Lift(lift) = &jobs[index].work else { continue };
            beacon::show(Phase::Kernel, call, lift.conversion_step);
            self.note(seen, lift.conversion_step, *tower, lift.convert(*bench), 0);
            self.interfere(lift.conversion_step, *tower, lift.scratch[0]);
            beacon::show(Phase::Kernel, call, step);
            readings[index] += lift.outer_layers(*bench);
        }

        let sealed = self.operator.blueprint.schedule.style.seals;
        for Line { tower, bench, encs, jobs, mut readings, seen } in lines {
            // First, so that it brings the inputs into the cache in order.
            for enc in encs {
                beacon::show(Phase::Kernel, call, enc.input.reader);
                self.note(seen, enc.input.step, tower, enc.run(bench), 1);
            }
            for block in 0..bench.blocks {
                for (job, readings) in jobs.iter().zip(&mut readings) {
                    beacon::show(Phase::Kernel, call, job.step);
                    *readings += job.block(bench, block);
                    if block == 0 {
                        self.interfere(job.step, tower, job.results[0]);
                    }
                }
            }
            for (job, mut readings) in jobs.iter().zip(readings) {
                beacon::show(Phase::Kernel, call, job.step);
                readings += job.finish(bench);
                self.note(seen, job.step, tower, job.as_part(readings, sealed), job.products());
            }
        }
    }

    fn set_up<'a>(&'a self, track: &'a mut Track, arena: &'a Arena, staging: Option<Dst<'a>>) -> Line<'a> {
        let Track { tower, steps, stored, seen } = track;
        let (blueprint, prime) = (self.operator.blueprint, self.resources.ring.prime(*tower));
        let written = stored.iter_mut().flat_map(|(&step, polys)| {
            polys.iter_mut().enumerate().map(move |(poly, words)| ((step, poly), Dst::new(words)))
        });
        let written: Vec<_> = written.collect();
        let (checks, pulled) = self.operator.checks(self.sweep, *tower);
        let pullback = self.operator.routine.sweeps[self.sweep].checks.pullback.as_ref();
        let make_jobs = || {
            let mut builder = JobBuilder {
                binding: self.operator,
                checks,
                buffers: self.buffers,
                permutations: &self.loaded.permutations,
                prime,
                tower: *tower,
                arena,
                staging,
                written: written.iter().copied().collect(),
                free: Vec::new(),
                jobs: Vec::new(),
            };
            for &step in steps.iter() {
                beacon::show(Phase::SetUp, self.operator.index, step);
                builder.step(step);
            }
            let encs = pullback.zip(pulled).map(|(pullback, pulled)| builder.encs(pullback, pulled));
            (encs.unwrap_or_default(), builder.jobs)
        };
        // Checks add up the seals of several operands, so they cannot see two that changed places.
        let (encs, mut jobs) = if blueprint.schedule.style.seals {
            let [jobs, again] = arena.twice(make_jobs);
            assert!(jobs == again, "two set-ups of a sweep differ");
            jobs
        } else {
            make_jobs()
        };
        seen.extend(steps.iter().map(|&step| (step, Readings::default())));
        let at_one = prime.at_one(blueprint.schedule.style.seals);
        super::traffic::plan_prefetches(&mut jobs, at_one, prime.at_one_per_weight());
        let bench = Bench {
            prime,
            at_one,
            blocks: blueprint.degree() / BLOCK,
            sums: Sums::of(blueprint.schedule.style),
            in_operator: blueprint.schedule.style.in_operator,
        };
        Line { tower: *tower, bench, encs, readings: vec![Readings::default(); jobs.len()], jobs, seen }
    }

    /// Adds a job's readings to its step's.
    fn note(
        &self,
        seen: &mut Observations,
        step: usize,
        _tower: usize,
        readings: Readings,
        _products: usize,
    ) {
        #[cfg(test)]
        if let Some(witness) = &self.resources.witness {
            witness(
                self.site(step, _tower),
                self.checker.checks(self.sweep, _tower).0.taps_of(step),
                &readings,
                _products,
            );
        }
        *seen.entry(step).or_default() += readings;
    }

    /// Where tests corrupt what a step has just written.
    fn interfere(&self, _step: usize, _tower: usize, _written: Dst) {
        #[cfg(test)]
        self.resources.hook.iter().for_each(|hook| hook(self.site(_step, _tower), _written));
    }

    #[cfg(test)]
    fn site(&self, step: usize, tower: usize) -> super::interference::Site {
        super::interference::Site {
            call: self.operator.index,
            step,
            tower,
            backend: self.resources.ring.backend(),
        }
    }
}
