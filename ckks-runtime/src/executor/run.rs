//! One run: the calls in order, their checkpoints, and the last look at the results.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use ckks_ir::schedule::CHECKPOINTS_KEPT;
use rayon::ThreadPool;

use super::call;
use super::failure::{Climb, Failure};
use super::machine::{Machine, Progress};
use super::resources::Resources;
use super::state::{Held, Snapshot, State, sealed};
use crate::poly::Ciphertext;
use crate::report::Report;
use crate::stamp::Stamp;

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

pub struct Run<'a> {
    pub machine: &'a Machine,
    pub resources: Arc<Resources>,
    pub inputs: Vec<&'a Ciphertext>,
    pub hooks: Hooks<'a>,
    pub state: State<'a>,
    /// The newest last.
    pub checkpoints: VecDeque<State<'a>>,
    pub report: Report,
    /// For each call that has failed.
    pub climbs: BTreeMap<usize, Climb>,
    pub suspect_cores: BTreeSet<usize>,
    /// The threads that the run has moved to, off the suspect cores.
    pub other_cores: Option<Arc<ThreadPool>>,
}

impl<'a> Run<'a> {
    pub fn new(machine: &'a Machine, inputs: Vec<&'a Ciphertext>, mut hooks: Hooks<'a>) -> Self {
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

    pub fn advance(&mut self) -> Result<Vec<Ciphertext>, Failure> {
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

    pub fn is_intact(&self, state: &State) -> bool {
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
}
