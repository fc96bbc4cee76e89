//! A call as one blueprint sees it: its routine, and the polynomials that its arguments name.

use std::collections::BTreeMap;

use ckks_ir::checks::Checks;
use ckks_ir::circuit::Towers;
use ckks_ir::schedule::{Argument, Call, Factor, Operator, Routine, Step, Sweep, digits};

use super::blueprint::Blueprint;
use super::resources::{Loaded, PulledBack, PulledMaps};
use crate::memory::{Periodic, Src, Tower};
use crate::poly::{Ciphertext, Poly};

/// The polynomials of each stored step, by step and tower.
pub type Buffers = BTreeMap<(usize, usize), Vec<Tower>>;
/// Their exact sums. The checker keeps these, apart from the buffers.
pub type Seals = BTreeMap<(usize, usize), [u128; 3]>;

/// Which of a step's three sums a polynomial goes into. A larger bundle is only ever read whole, so its
/// even polynomials share one, and its odd ones another.
pub fn slot(width: usize, poly: usize) -> usize {
    if width > 3 { poly % 2 } else { poly }
}

pub struct Binding<'a> {
    pub blueprint: &'a Blueprint,
    pub index: usize,
    pub call: &'a Call,
    pub routine: &'a Routine,
    ciphertexts: Vec<&'a Ciphertext>,
    plaintexts: Vec<&'a Poly>,
    keys: Vec<&'a [Ciphertext]>,
    vectors: &'a PulledMaps,
}

impl<'a> Binding<'a> {
    /// `None` if a key or a plaintext is missing, or is not the one that the schedule names.
    #[inline(never)]
    pub fn new(
        blueprint: &'a Blueprint,
        index: usize,
        ciphertexts: Vec<&'a Ciphertext>,
        loaded: &'a Loaded,
        vectors: &'a PulledMaps,
    ) -> Option<Self> {
        let call = &blueprint.schedule.calls[index];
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
            ciphertexts,
            plaintexts: call.arguments.plaintexts.iter().map(plaintext).collect::<Option<_>>()?,
            keys: call.arguments.keys.iter().map(key).collect::<Option<_>>()?,
            vectors,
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

    /// How one tower of a sweep is checked: by its pulled-back vectors if the machine holds them.
    pub fn checks(&self, sweep: usize, tower: usize) -> (&'a Checks, Option<&'a PulledBack>) {
        let checks = &self.routine.sweeps[sweep].checks;
        let held = self.call.map.and_then(|map| self.vectors.get(&(map, sweep, tower)));
        match checks.pullback.as_ref().zip(held) {
            Some((pullback, held)) if pullback.towers.contains(tower) => (&pullback.checks, Some(held)),
            _ => (&checks.direct, None),
        }
    }

    fn argument(&self, step: usize, poly: usize) -> &'a Poly {
        match self.step(step).node.operator {
            Operator::Argument(Argument::Ciphertext(slot)) => &self.ciphertexts[slot][poly],
            Operator::Argument(Argument::Plaintext(slot)) => self.plaintexts[slot],
            Operator::Argument(Argument::Key(slot)) => &self.keys[slot][poly / 2][poly % 2],
            _ => unreachable!("step {step} is not an argument"),
        }
    }

    fn repeat_bits(&self, step: usize) -> u32 {
        let Operator::Argument(Argument::Plaintext(slot)) = self.step(step).node.operator else { return 0 };
        self.blueprint.repeat_bits[self.call.arguments.plaintexts[slot].index()]
    }

    /// One tower of an argument.
    pub fn words(&self, step: usize, poly: usize, tower: usize) -> Periodic<'a> {
        Periodic { src: Src::new(self.argument(step, poly).tower(tower)), bits: self.repeat_bits(step) }
    }

    /// `Sum` of those words. One that stands for `r` neighbours has `r²` times its own weight among them.
    pub fn seal(&self, step: usize, poly: usize, tower: usize) -> u128 {
        let poly = self.argument(step, poly);
        u128::from(poly.seals[poly.basis.rank(tower)]) << (2 * self.repeat_bits(step))
    }

    /// The step's tower, if it is a plaintext that has one there.
    pub fn plaintext(&self, step: usize, tower: usize) -> Option<Periodic<'a>> {
        let node = &self.step(step).node;
        let is_here = matches!(node.operator, Operator::Argument(Argument::Plaintext(_)))
            && node.towers.contains(tower);
        is_here.then(|| self.words(step, 0, tower))
    }

    /// For the operators.
    pub fn factor(&self, factor: &Factor, tower: usize) -> u64 {
        self.blueprint.factor(factor, &self.call.arguments.constants, tower)
    }

    /// For the checks: takes a residue through the parts of a factor, one at a time. Had it multiplied them
    /// together first, as the operator does, a core that stays bad would give both the same wrong constant.
    pub fn times(&self, x: u64, factor: &Factor, tower: usize) -> u64 {
        let (blueprint, constants) = (self.blueprint, &self.call.arguments.constants);
        let q = blueprint.moduli[tower];
        let x = factor.constant.map_or(x, |index| q.mul(x, q.reduce_whole(constants[index])));
        let x = if factor.negative { q.neg(x) } else { x };
        let x = factor.times.iter().fold(x, |x, i| q.mul(x, blueprint.moduli[i].value()));
        factor.over.iter().fold(x, |x, i| q.mul(x, blueprint.inverses[tower][i]))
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
