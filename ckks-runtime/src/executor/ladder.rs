//! Takes a run to its end, up the ladder of recovery wherever a call fails.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::beacon::{self, Phase};
use super::cores;
use super::failure::{Climb, Failure, Fault};
use super::machine::Machine;
use super::run::{Hooks, Run};
use super::state::State;
use crate::poly::Ciphertext;
use crate::report::{Cure, Report};
use crate::ring::Backend;

/// Above running the segment again, which its task has tried already.
const LADDER: [Cure; 5] =
    [Cure::Reload, Cure::Checkpoint, Cure::Restart, Cure::OtherCore, Cure::ScalarBackend];

impl Machine {
    /// The inputs must have the towers that the circuit gives them. The results are sealed under every mode.
    pub fn run<'a>(
        &'a self,
        inputs: impl IntoIterator<Item = &'a Ciphertext>,
        hooks: Hooks<'a>,
    ) -> Result<(Vec<Ciphertext>, Report), Fault> {
        Run::new(self, inputs.into_iter().collect(), hooks).finish()
    }
}

impl Run<'_> {
    /// `examples/reliability.py` counts the instructions of this function.
    #[inline(never)]
    fn finish(mut self) -> Result<(Vec<Ciphertext>, Report), Fault> {
        let outcome = loop {
            let failure = match self.guarded(Self::advance) {
                Some(Ok(outputs)) => break Ok(outputs),
                Some(Err(failure)) => failure,
                None => Failure::in_control(),
            };
            beacon::show(Phase::Recovery, self.state.next_call, 0);
            let call = self.state.next_call;
            let climb = self.climbs.entry(call).or_insert_with(|| {
                let incident = self.report.record(failure.incident(self.resources.schedule(), call));
                Climb { incident, used: 0, first: failure, on_other_cores: None }
            });
            let (incident, used) = (climb.incident, climb.used);
            if LADDER[..used].last() == Some(&Cure::OtherCore) {
                climb.on_other_cores = Some(failure);
            }
            let climbed = (used..LADDER.len())
                .find_map(|rung| Some((rung, self.guarded(|run| run.climb(LADDER[rung], failure))??)));
            let Some((rung, cure)) = climbed else {
                self.report.is_bug = self.guarded(|run| run.is_bug(failure)) == Some(true);
                break Err(incident);
            };
            self.climbs.entry(call).and_modify(|climb| climb.used = rung + 1);
            self.report.credit(incident, cure);
        };
        beacon::show(Phase::Outside, 0, 0);
        match outcome {
            Ok(outputs) => Ok((outputs, self.report)),
            Err(incident) => {
                self.report.give_up(incident);
                Err(Fault(self.report))
            }
        }
    }

    /// Whether the mismatch that ended the ladder cannot be the hardware's: it came back with the same values
    /// on another core and in scalar code, each time with its vectors built again, and every seal holds.
    fn is_bug(&self, last: Failure) -> bool {
        let call = self.state.next_call;
        let Some(&Climb { first, on_other_cores: Some(moved), .. }) = self.climbs.get(&call) else {
            return false;
        };
        let repeats = moved.core != first.core && moved.repeats(&first, true) && last.repeats(&first, false);
        repeats && self.operands_are_intact() && self.resources.are_intact(call)
    }

    /// `false` under a mode without seals.
    fn operands_are_intact(&self) -> bool {
        let (call, ring) =
            (self.resources.schedule().calls.get(self.state.next_call), self.resources.sealing_ring());
        let operands = call.map(|call| call.arguments.ciphertexts.iter().copied());
        ring.is_some() && operands.is_some_and(|ids| self.state.values.are_intact(ids, ring))
    }

    /// Works on the run's threads. `None` after a panic, which a flipped index causes.
    fn guarded<T: Send>(&mut self, work: impl FnOnce(&mut Self) -> T + Send) -> Option<T> {
        let other_cores = self.other_cores.clone();
        let work = || catch_unwind(AssertUnwindSafe(|| work(self))).ok();
        match other_cores {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }

    /// Takes one rung. Returns what that amounts to, or `None` if the rung is of no use here.
    fn climb(&mut self, rung: Cure, failure: Failure) -> Option<Cure> {
        self.suspect_cores.extend(failure.core);
        match rung {
            Cure::Retry | Cure::Reload => {
                let call = self.state.next_call;
                let primes = self.resources.ring.damaged_primes();
                if !primes.is_empty() {
                    // Any transform so far may have used the wrong twiddle, and passed.
                    self.checkpoints.clear();
                    self.restart();
                }
                // Vectors last: they are built from the keys and the plaintexts.
                let resources = Arc::make_mut(&mut self.resources);
                let damaged = resources.mend(call, failure.tower, &primes) | resources.mend_vectors(call);
                if damaged {
                    self.machine.adopt(&self.resources);
                }
                // Either way the call runs again from its operands, the nearest older checkpoint.
                Some(if damaged { Cure::Reload } else { Cure::Checkpoint })
            }
            Cure::Checkpoint => Some(self.go_back()),
            Cure::Restart => {
                // Sound operands would only be made again as they are.
                (!self.operands_are_intact() && !self.checkpoints.is_empty()).then(|| {
                    self.checkpoints.clear();
                    self.go_back()
                })
            }
            Cure::OtherCore => {
                let pool = Arc::new(cores::avoiding(&self.suspect_cores)?);
                pool.install(|| self.build_vectors_again());
                self.other_cores = Some(pool);
                self.go_back();
                Some(rung)
            }
            Cure::ScalarBackend => (self.resources.ring.backend() != Backend::Scalar).then(|| {
                Arc::make_mut(&mut self.resources).use_backend(Backend::Scalar);
                self.build_vectors_again();
                self.go_back();
                rung
            }),
        }
    }

    /// Those of the call that failed, which the hardware that has just been left may have spoiled.
    fn build_vectors_again(&mut self) {
        if Arc::make_mut(&mut self.resources).mend_vectors(self.state.next_call) {
            self.machine.adopt(&self.resources);
        }
    }

    /// To the newest checkpoint whose seals hold, or else to the inputs.
    fn go_back(&mut self) -> Cure {
        while let Some(checkpoint) = self.checkpoints.back() {
            if self.is_intact(checkpoint) {
                self.state = checkpoint.clone();
                return Cure::Checkpoint;
            }
            self.checkpoints.pop_back();
        }
        self.restart();
        Cure::Restart
    }

    fn restart(&mut self) {
        self.state = State::at_start(&self.resources.blueprints, &self.inputs, self.hooks.stamp);
    }
}
