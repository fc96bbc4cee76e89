//! Turns a symbolic sum into steps, in the way that adds the least depth.

use std::collections::BTreeMap;

use super::graph::{Known, Op, Pair, Step, Steps, Sum, Term, Value};
use super::matching::{MAX_WHOLE, Matching};
use crate::diagnostic::Origin;
use crate::packing::graph::{Slots, Vector};
use crate::program::Interval;

/// A value below 2^-400 counts as zero, and as an error of this size. That keeps scales within a double.
pub const NEGLIGIBLE: f64 = f64::from_bits((1023 - 400) << 52);

/// The depth of a stored value that the kernel hands on. A level that it loses in each run takes a
/// bootstrap to regain, so it counts as deeper than all else, and other terms are brought to its scale.
const CARRIED: usize = 1 << 30;

#[derive(Default)]
pub struct Assembler {
    pub steps: Steps,
    /// Of the steps that are added next.
    pub origin: Origin,
    matching: Matching,
    /// Of each value, in multiplications. The true depth, in towers, is not known yet.
    depths: Vec<usize>,
}

impl Assembler {
    pub fn new(vectors: Vec<Vector>) -> Self {
        Self { steps: Steps { vectors, ..Steps::default() }, ..Self::default() }
    }

    pub fn finish(mut self, outputs: Vec<(Term, f64)>) -> (Steps, Matching) {
        self.steps.outputs = outputs;
        self.steps.mark_live();
        (self.steps, self.matching)
    }

    /// Adds a step, and returns its first result.
    pub fn push(&mut self, op: Op, results: &[Slots]) -> Value {
        let operands = op.operands();
        let own_depth = match &op {
            Op::Input | Op::Bootstrap(_) | Op::Store(_) => 0,
            Op::Sum(sum) => usize::from(sum.multiplies() || sum.exact.is_none()),
            Op::Map(map) => usize::from(map.weighted),
            Op::Series(_, coefficients) => coefficients.len().next_power_of_two().ilog2() as usize,
        };
        let depth = own_depth + operands.iter().map(|&value| self.depths[value]).max().unwrap_or(0);
        let first = self.steps.values.len();
        for (value, &slots) in (first..).zip(results) {
            self.steps.values.push(Known { slots: nonzero(slots), step: self.steps.steps.len() });
            self.depths.push(depth);
            self.matching.push();
            if matches!(&op, Op::Map(map) if !map.weighted) {
                self.matching.follow(value, Term::of(operands[0]), 1.0);
            }
        }
        let results = first..self.steps.values.len();
        let (origin, carries) = (self.origin, depth == CARRIED);
        self.steps.steps.push(Step {
            op,
            results,
            origin,
            promise: None,
            live: false,
            stored: None,
            carries,
        });
        first
    }

    /// An input of a stored type, which is `carried` if the kernel returns that type too.
    pub fn load(&mut self, slots: Slots, stored: usize, carried: bool) -> Value {
        let value = self.push(Op::Input, &[slots]);
        self.matching.close(value);
        self.depths[value] = if carried { CARRIED } else { 0 };
        let step = self.step_mut(value);
        (step.stored, step.carries) = (Some(stored), carried);
        value
    }

    /// Brings a term to the scale of a stored type, by a whole factor if one will do, and then to its level.
    pub fn store(&mut self, term: Term, slots: Slots, stored: usize) -> Term {
        let scaled = self.push(Op::Sum(Sum { exact: Some(1.0), ..Sum::of(term) }), &[slots]);
        self.matching.close(scaled);
        let factors = self.matching.join(Term::of(scaled), term);
        let exact = factors.filter(|factors| factors.0 == 1).map(|factors| f64::from(factors.1));
        self.step_mut(scaled).op = Op::Sum(Sum { exact, ..Sum::of(term) });
        let kept = self.push(Op::Store(scaled), &[slots]);
        self.matching.close(kept);
        [scaled, kept].into_iter().for_each(|value| self.step_mut(value).stored = Some(stored));
        Term::of(kept)
    }

    fn step_mut(&mut self, value: Value) -> &mut Step {
        &mut self.steps.steps[self.steps.values[value].step]
    }

    /// Records what a `bound` says about a value.
    pub fn promise(&mut self, value: Value, promised: Slots) {
        let known = &mut self.steps.values[value];
        known.slots = nonzero(Slots { period: known.slots.period, ..promised });
        let promise = &mut self.steps.steps[known.step].promise;
        *promise = Some(known.slots.magnitude().max(promise.unwrap_or(0.0)));
    }

    /// Computes a sum, of which `slots` is known.
    pub fn sum(&mut self, mut sum: Sum, slots: Slots) -> Term {
        if let Some(term) = sum.as_term() {
            return term;
        }
        // An instruction adds one plaintext, so all but the last get a step each.
        while sum.vectors.len() > 1 {
            let (rest, vectors) = (sum.vectors.pop(), std::mem::take(&mut sum.vectors));
            let inner = self.part(Sum { vectors: Vec::from_iter(rest), ..sum });
            sum = Sum { vectors, ..Sum::of(inner) };
        }
        Term::of(if sum.multiplies() { self.products(sum, slots) } else { self.multiples(sum, slots) })
    }

    /// Computes some of the terms of a sum.
    fn part(&mut self, sum: Sum) -> Term {
        let slots = self.bounds(&sum);
        self.sum(sum, slots)
    }

    fn products(&mut self, mut sum: Sum, slots: Slots) -> Value {
        let weighted = sum.weighted.iter().map(|(term, _)| self.depths[term.value]);
        let depth = sum.pairs.iter().map(|&pair| self.pair_depth(pair)).chain(weighted).max().unwrap_or(0);

        // A term that is deeper than the products is better added after their rescale, if that can be exact.
        let (deeper, shallow): (Vec<Term>, _) =
            sum.multiples.iter().partition(|term| self.depths[term.value] > depth);
        let has_slack = deeper.iter().any(|term| self.depths[term.value] > depth + 1);
        let can_match = sum.pairs.is_empty() || deeper.iter().all(|term| self.matching.is_open(term.value));
        if !deeper.is_empty() && (has_slack || can_match) {
            let inner = self.part(Sum { multiples: shallow, ..sum });
            return self
                .multiples(Sum { multiples: [deeper, vec![inner]].concat(), ..Sum::default() }, slots);
        }

        let ranks: Vec<_> = (sum.pairs.iter())
            .map(|&pair| {
                (self.pair_depth(pair), !self.matching.is_open(pair.a) && !self.matching.is_open(pair.b))
            })
            .collect();
        let first = first_largest(&ranks).map(|index| sum.pairs[index]);
        if let Some(first) = first {
            sum.exact = Some(1.0);
            // A shallow pair that does not match has a rescale to spare, after which any factor will do.
            let mut apart: BTreeMap<usize, Vec<Pair>> = BTreeMap::new();
            for (pair, (pair_depth, _)) in std::mem::take(&mut sum.pairs).into_iter().zip(ranks) {
                let matches = self.matching.join_pairs(first, pair);
                if matches || pair_depth == self.pair_depth(first) {
                    sum.pairs.push(pair);
                    sum.exact = sum.exact.filter(|_| matches);
                } else {
                    apart.entry(pair_depth).or_default().push(pair);
                }
            }
            for pairs in apart.into_values() {
                sum.multiples.push(self.part(Sum { pairs, ..Sum::default() }));
            }
        }
        let settled = first.filter(|_| sum.exact.is_some());
        let result = self.push(Op::Sum(sum), &[slots]);
        settled.into_iter().for_each(|pair| self.matching.product(result, pair));
        result
    }

    fn multiples(&mut self, mut sum: Sum, slots: Slots) -> Value {
        let ranks: Vec<_> = sum
            .multiples
            .iter()
            .map(|term| (self.depths[term.value], !self.matching.is_open(term.value)))
            .collect();
        let Some(first) = first_largest(&ranks).map(|index| sum.multiples[index]) else {
            // Nothing secret is left. Zero times the first input makes a ciphertext of it.
            let zero = Sum { multiples: vec![Term { value: 0, factor: 0.0 }], exact: Some(1.0), ..sum };
            return self.push(Op::Sum(zero), &[slots]);
        };
        // The odd factor on the first term, and the largest on any.
        let (mut whole, mut largest) = (1, 1);
        let (mut matched, mut unmatched) = (Vec::new(), Vec::new());
        for &term in &sum.multiples {
            let factors = self.matching.join(first, term).map(|(mine, theirs)| {
                let more = if whole % mine == 0 { 1 } else { mine };
                (whole * more, (largest * more).max(theirs * (whole * more / mine)))
            });
            // A whole factor would raise the scale of a carried value in every run.
            let spares = self.depths[first.value] == CARRIED && self.depths[term.value] < CARRIED;
            let most = if spares { largest } else { MAX_WHOLE };
            if let Some(factors) = factors.filter(|factors| factors.1 <= most) {
                (whole, largest) = factors;
                matched.push(term);
            } else {
                unmatched.push(term);
            }
        }
        if unmatched.iter().any(|term| self.depths[term.value] == self.depths[first.value]) {
            return self.push(Op::Sum(sum), &[slots]);
        }
        if !unmatched.is_empty() {
            // These have a rescale to spare, which takes them to any scale.
            let rest = Sum { multiples: unmatched, ..Sum::default() };
            let bounds = self.bounds(&rest);
            let rest = Term::of(self.push(Op::Sum(rest), &[bounds]));
            self.matching.join(first, rest);
            matched.push(rest);
        }
        (sum.multiples, sum.exact) = (matched, Some(f64::from(largest)));
        let result = self.push(Op::Sum(sum), &[slots]);
        self.matching.follow(result, first, f64::from(whole));
        result
    }

    fn pair_depth(&self, pair: Pair) -> usize {
        self.depths[pair.a].max(self.depths[pair.b])
    }

    /// What the triangle inequality knows about a sum.
    fn bounds(&self, sum: &Sum) -> Slots {
        let (mut magnitude, mut peak, mut period) = (sum.constant.abs(), sum.constant.abs(), 1);
        let mut add = |factor: f64, values: &[Value], vector: Option<Vector>| {
            let factor = factor.abs() * vector.map_or(1.0, |vector| vector.magnitude);
            let slots = || values.iter().map(|&value| self.steps.slots(value));
            magnitude += slots().fold(factor, |product, slots| product * slots.magnitude());
            peak += slots().fold(factor, |product, slots| product * slots.peak);
            period =
                slots().map(|slots| slots.period).chain(vector.map(|v| v.period)).fold(period, usize::max);
        };
        let vectors = &self.steps.vectors;
        sum.pairs.iter().for_each(|pair| add(pair.factor, &[pair.a, pair.b], None));
        sum.weighted.iter().for_each(|(term, id)| add(term.factor, &[term.value], Some(vectors[id.index()])));
        sum.multiples.iter().for_each(|term| add(term.factor, &[term.value], None));
        sum.vectors.iter().for_each(|&(id, factor)| add(factor, &[], Some(vectors[id.index()])));
        Slots { period, range: Interval::new(-magnitude, magnitude), peak }
    }
}

fn first_largest(ranks: &[(usize, bool)]) -> Option<usize> {
    (0..ranks.len()).rev().max_by_key(|&index| ranks[index])
}

/// Scales are set relative to magnitudes, so none may be zero.
fn nonzero(slots: Slots) -> Slots {
    if slots.magnitude() >= NEGLIGIBLE {
        return slots;
    }
    let peak = slots.peak.max(NEGLIGIBLE);
    Slots { range: Interval::new(-peak, peak), peak, ..slots }
}
