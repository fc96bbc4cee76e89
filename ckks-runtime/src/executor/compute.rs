//! Sets up the jobs of a task's towers, and takes them through the kernels.

use super::beacon::{self, Phase};
use super::evaluator::Observations;
use super::job::{Bench, EncJob, Job, Work};
use super::job_builder::JobBuilder;
use super::task::{Task, Track};
use crate::kernels::{Readings, Sums};
use crate::memory::{Arena, BLOCK, Dst};

/// A track while its jobs run.
struct Line<'a> {
    tower: usize,
    bench: Bench<'a>,
    encs: Vec<EncJob<'a>>,
    jobs: Vec<Job<'a>>,
    readings: Vec<Readings>,
    seen: &'a mut Observations,
}

impl Task<'_> {
    pub fn compute(&self, tracks: &mut [Track]) {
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
