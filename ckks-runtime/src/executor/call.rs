//! One call of a routine: its arguments, and its sweeps with their towers spread over threads.

use std::collections::BTreeMap;
use std::sync::Arc;

use ckks_ir::circuit::{Towers, ValueId};
use ckks_ir::schedule::{Argument, Call, Factor, Operator, Routine, Step, Sweep, digits};
use rayon::prelude::*;

use super::beacon::{self, Phase};
use super::blueprint::Blueprint;
use super::report::{Failure, Report};
use super::resources::{Loaded, Resources};
use super::state::{Label, Values};
use super::task::Task;
use crate::memory::{Periodic, Src, Tower};
use crate::poly::{Ciphertext, Poly};

/// The polynomials of each stored step, by step and tower.
pub type Buffers = BTreeMap<(usize, usize), Vec<Tower>>;
/// Their exact sums. The checker keeps these, apart from the buffers.
pub type Seals = BTreeMap<(usize, usize), [u128; 3]>;

/// A call as one blueprint sees it.
pub struct Binding<'a> {
    pub blueprint: &'a Blueprint,
    pub index: usize,
    pub call: &'a Call,
    pub routine: &'a Routine,
    ciphertexts: Vec<&'a Ciphertext>,
    plaintexts: Vec<&'a Poly>,
    keys: Vec<&'a [Ciphertext]>,
}

impl<'a> Binding<'a> {
    /// `None` if an argument is missing, or is not the one that the schedule names.
    #[inline(never)]
    fn new(blueprint: &'a Blueprint, index: usize, values: &'a Values, loaded: &'a Loaded) -> Option<Self> {
        let call = &blueprint.schedule.calls[index];
        let arguments = &call.arguments;
        let plaintext =
            |id| loaded.plaintexts.get(id).filter(|plain| plain.id == *id).map(|plain| &plain.poly);
        let key = |id| {
            loaded
                .keys
                .get(id)
                .filter(|key| key.shape == blueprint.keys[id.index()])
                .map(|key| &key.digits[..])
        };
        Some(Self {
            blueprint,
            index,
            call,
            routine: &blueprint.schedule.routines[call.routine],
            ciphertexts: arguments.ciphertexts.iter().map(|&id| values.get(id)).collect::<Option<_>>()?,
            plaintexts: arguments.plaintexts.iter().map(plaintext).collect::<Option<_>>()?,
            keys: arguments.keys.iter().map(key).collect::<Option<_>>()?,
        })
    }

    pub fn step(&self, index: usize) -> &'a Step {
        &self.routine.steps[index]
    }

    pub fn steps_on(
        &self,
        sweep: &'a Sweep,
        tower: usize,
    ) -> impl Iterator<Item = (usize, &'a Step)> + Clone {
        sweep
            .steps
            .iter()
            .map(|&index| (index, self.step(index)))
            .filter(move |(_, step)| step.node.towers.contains(tower))
    }

    pub fn argument(&self, step: usize, poly: usize) -> &'a Poly {
        match self.step(step).node.operator {
            Operator::Argument(Argument::Ciphertext(slot)) => &self.ciphertexts[slot][poly],
            Operator::Argument(Argument::Plaintext(slot)) => self.plaintexts[slot],
            Operator::Argument(Argument::Key(slot)) => &self.keys[slot][poly / 2][poly % 2],
            _ => unreachable!("step {step} is not an argument"),
        }
    }

    pub fn repeat_bits(&self, step: usize) -> u32 {
        let Operator::Argument(Argument::Plaintext(slot)) = self.step(step).node.operator else { return 0 };
        self.blueprint.repeat_bits[self.call.arguments.plaintexts[slot].index()]
    }

    /// The step's tower, if it is a plaintext that has one there.
    pub fn plaintext(&self, step: usize, tower: usize) -> Option<Periodic<'a>> {
        let node = &self.step(step).node;
        let is_here = matches!(node.operator, Operator::Argument(Argument::Plaintext(_)))
            && node.towers.contains(tower);
        is_here.then(|| Periodic {
            src: Src::new(self.argument(step, 0).tower(tower)),
            bits: self.repeat_bits(step),
        })
    }

    pub fn factor(&self, factor: &Factor, tower: usize) -> u64 {
        self.blueprint.factor(factor, &self.call.arguments.constants, tower)
    }

    /// The polynomials that a BConv makes on a tower, each with its source polynomial and digit.
    pub fn conversions(
        &self,
        step: &Step,
        tower: usize,
    ) -> impl Iterator<Item = (usize, (usize, Towers))> + use<> {
        let source = &self.step(step.operands[0].step).node;
        let Operator::Intt { digit } = source.operator else { unreachable!("BConv reads an INTT") };
        let (towers, several) = (source.towers, step.node.width > source.width);
        let all =
            (0..source.width).flat_map(move |poly| digits(towers, digit).map(move |digit| (poly, digit)));
        all.enumerate().filter(move |(_, (_, digit))| !(several && digit.contains(tower)))
    }
}

/// Runs call number `index`. Returns its results, each labelled with the value that it is.
pub fn run(
    resources: &Resources,
    index: usize,
    values: &Values,
    report: &mut Report,
) -> Result<Vec<(Label, Arc<Ciphertext>)>, Failure> {
    beacon::show(Phase::Control, index, 0);
    let loaded = resources.load(index, report)?;
    let [operator, checker] =
        resources.blueprints.each_ref().map(|copy| Binding::new(copy, index, values, &loaded));
    let (operator, checker) = operator.zip(checker).ok_or_else(Failure::in_control)?;
    let (mut buffers, mut seals) = (Buffers::new(), Seals::new());
    for sweep in 0..operator.routine.sweeps.len().max(checker.routine.sweeps.len()) {
        let towers: Vec<usize> = operator.routine.sweeps[sweep].towers.iter().collect();
        let task = |group: &[usize]| {
            let (operator, checker, loaded, buffers, seals) =
                (&operator, &checker, &loaded, &buffers, &seals);
            Task { resources, operator, checker, loaded, buffers, seals, sweep }.run(group)
        };
        let group = super::traffic::group_size(&operator, &operator.routine.sweeps[sweep]);
        // Special and wide primes cost more than others, so groups are handed out one by one.
        let done: Vec<_> = towers.par_chunks(group).with_max_len(1).map(task).collect();
        beacon::show(Phase::Control, index, 0);
        let mut made = Towers::NONE;
        for done in done.into_iter().flatten() {
            let done = done?;
            made = made | Towers::only(done.tower);
            report.count_checks(done.verdict.comparisons);
            done.retried
                .into_iter()
                .for_each(|(failure, time)| report.cured_in_place(&checker, failure, time));
            buffers.extend(done.buffers.into_iter().map(|(step, polys)| ((step, done.tower), polys)));
            seals.extend(done.verdict.seals.into_iter().map(|(step, sums)| ((step, done.tower), sums)));
        }
        if made != checker.routine.sweeps[sweep].towers {
            return Err(Failure::in_control());
        }
        for &step in &operator.routine.sweeps[sweep].release {
            operator.step(step).node.towers.iter().for_each(|tower| _ = buffers.remove(&(step, tower)));
        }
    }
    let result = |(position, &id): (usize, &ValueId)| {
        let sealed = checker.routine.results[position];
        let basis = checker.step(sealed).node.towers;
        let mut pair = [(); 2].map(|()| Poly { basis, towers: Vec::new(), seals: Vec::new() });
        for tower in basis.iter() {
            let towers = buffers.remove(&(operator.routine.results[position], tower))?;
            let sums = seals.get(&(sealed, tower)).copied().unwrap_or_default();
            for ((poly, words), sum) in pair.iter_mut().zip(towers).zip(sums) {
                poly.towers.push(words);
                poly.seals.push(checker.blueprint.moduli[tower].reduce(sum));
            }
        }
        Some((Label::new(id, &pair), Arc::new(pair)))
    };
    checker.call.results.iter().enumerate().map(result).collect::<Option<_>>().ok_or_else(Failure::in_control)
}
