//! One run: the calls in order, their checkpoints, and the ladder that a lasting fault climbs.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use ckks_ir::schedule::CHECKPOINTS_KEPT;
use rayon::ThreadPool;

use super::beacon::{self, Phase};
use super::failure::{Failure, Fault};
use super::machine::{Machine, Progress};
use super::resources::Resources;
use super::state::{Held, Snapshot, State, sealed};
use super::{call, cores};
use crate::poly::Ciphertext;
use crate::report::{Cure, Report};
use crate::ring::Backend;
use crate::stamp::Stamp;

/// Above running the segment again, which its task has tried already.
const LADDER: [Cure; 5] =
    [Cure::Reload, Cure::Checkpoint, Cure::Restart, Cure::OtherCore, Cure::ScalarBackend];

#[derive(Default)]
pub struct Hooks<'a> {
    /// That of the inputs, from another copy of them. Without it, the run takes the inputs on trust.
    pub stamp: Option<Stamp>,
    /// Counts calls.
    pub progress: Option<Progress<'a>>,
    /// Is given each checkpoint.
    pub save: Option<&'a (dyn Fn(&Snapshot) + Sync)>,
    /// A checkpoint of an earlier run on the same inputs.
    pub resume: Option<Snapshot>,
    /// Leaves the results as a next operator would find them, neither audited nor sealed afterwards.
    /// For timing single operations.
    pub mid_run: bool,
}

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

/// One call's way up the ladder.
struct Climb {
    incident: usize,
    /// How many rungs it has used up.
    used: usize,
    /// Its first failure, and the one that followed the move to other cores.
    first: Failure,
    on_other_cores: Option<Failure>,
}

struct Run<'a> {
    machine: &'a Machine,
    resources: Arc<Resources>,
    inputs: Vec<&'a Ciphertext>,
    hooks: Hooks<'a>,
    state: State<'a>,
    /// The newest last.
    checkpoints: VecDeque<State<'a>>,
    report: Report,
    /// For each call that has failed.
    climbs: BTreeMap<usize, Climb>,
    suspect_cores: BTreeSet<usize>,
    /// The threads that the run has moved to, off the suspect cores.
    other_cores: Option<Arc<ThreadPool>>,
}

impl<'a> Run<'a> {
    fn new(machine: &'a Machine, inputs: Vec<&'a Ciphertext>, mut hooks: Hooks<'a>) -> Self {
        let resources = machine.resources();
        let mut state = State::at_start(&resources.blueprints, &inputs, hooks.stamp);
        if let Some(snapshot) = hooks.resume.take() {
            state = state.resume(&resources.blueprints[1], snapshot);
        }
        Self {
            report: Report::new(resources.schedule().protection, resources.ring.backend(), state.next_call),
            checkpoints: Some(state.clone()).filter(|state| state.next_call > 0).into_iter().collect(),
            climbs: BTreeMap::new(),
            suspect_cores: BTreeSet::new(),
            other_cores: None,
            machine,
            resources,
            inputs,
            hooks,
            state,
        }
    }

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

    fn advance(&mut self) -> Result<Vec<Ciphertext>, Failure> {
        let resources = self.resources.clone();
        let [operator, checker] = resources.blueprints.each_ref().map(|copy| &copy.schedule);
        while let Some(call) = operator.calls.get(self.state.next_call) {
            let index = self.state.next_call;
            let results = call::run(&resources, index, &self.state.values, &mut self.report)?;
            for (&place, (label, value)) in call.results.iter().zip(results) {
                self.state.values.insert(place, label, Held::Made(value));
            }
            call.release.iter().for_each(|&dead| _ = self.state.values.remove(dead));
            self.state.trail = checker.calls[index].extend_trail(self.state.trail);
            self.state.next_call = index + 1;
            if call.checkpoint {
                self.keep_checkpoint();
            }
            self.hooks.progress.inspect(|progress| progress(index + 1, operator.calls.len()));
        }
        self.outputs().ok_or_else(Failure::in_control)
    }

    fn keep_checkpoint(&mut self) {
        if self.checkpoints.len() >= CHECKPOINTS_KEPT as usize {
            self.checkpoints.pop_front();
        }
        self.checkpoints.push_back(self.state.clone());
        if let Some(save) = self.hooks.save
            && self.is_intact(&self.state)
        {
            save(
                &self.state.snapshot(self.resources.sealing_ring().is_none().then_some(&self.resources.ring)),
            );
        }
    }

    fn is_intact(&self, state: &State) -> bool {
        state.values.are_intact(state.values.ids(), self.resources.sealing_ring())
    }

    /// No operator reads the results, so their seals are checked here, while a fault can still be cured.
    /// So are the twiddles.
    fn outputs(&mut self) -> Option<Vec<Ciphertext>> {
        let resources = self.resources.clone();
        let [operator, checker] = &resources.blueprints;
        let audit = resources.sealing_ring().filter(|_| !self.hooks.mid_run);
        let sound = self.state.trail == checker.schedule.trail
            && operator.outputs == checker.outputs
            && self.state.values.are_intact(checker.outputs.iter().copied(), audit)
            && audit.is_none_or(|ring| ring.damaged_primes().is_empty());
        if !sound {
            return None;
        }
        self.checkpoints.clear();
        let (stamp, mut outputs) = (self.state.values.stamp(&checker.outputs)?, Vec::new());
        for (position, &id) in operator.outputs.iter().enumerate() {
            outputs.push(match operator.outputs[position + 1..].contains(&id) {
                true => self.state.values.get(id)?.clone(),
                false => match self.state.values.remove(id)? {
                    Held::Input(value) => value.clone(),
                    Held::Made(value) => Arc::unwrap_or_clone(value),
                },
            });
        }
        self.report.stamp = Some(stamp);
        if resources.sealing_ring().is_none() && !self.hooks.mid_run {
            outputs = outputs.into_iter().map(|value| sealed(&resources.ring, value)).collect();
            self.report.stamp = Some(Stamp::of_all(&outputs));
        }
        self.report.is_of(&outputs).then_some(outputs)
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
                let damaged = resources.mend(call, failure.tower, &primes)
                    | resources.mend_vectors(call, failure.tower);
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
        if Arc::make_mut(&mut self.resources).mend_vectors(self.state.next_call, None) {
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
