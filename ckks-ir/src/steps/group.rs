//! Merges the nodes of the slot graph into few, coarse steps.
//!
//! Sums stay symbolic until something needs a ciphertext. So constant factors vanish into scales,
//! and all the products of a sum share one relinearisation and one rescale.

use std::collections::{BTreeMap, BTreeSet};

use super::assemble::{Assembler, NEGLIGIBLE};
use super::graph::{Map, Op, Pair, Steps, Sum, Term};
use super::matching::Matching;
use crate::packing::graph::{self, Affine, Giant, Linear, Node, Output, Row, Slots};
use crate::packing::{SlotGraph, SlotsId};
use crate::program::Interval;

/// A sum of this many ciphertexts or fewer is cheaper to repeat in each reader than to store.
const MAX_REPEATED_TERMS: usize = 4;
/// A running sum is computed after this many terms, since their operands stay in memory until then.
const MAX_WAITING_TERMS: usize = 256;
/// How much larger than their sum the terms of a factor may be for a product to be multiplied out.
const MAX_CANCELLATION: f64 = 4.0;

pub fn group(graph: &SlotGraph) -> (Steps, Matching) {
    let mut readers = vec![(0, true); graph.values.len()];
    for node in &graph.nodes {
        for operand in node.op.operands() {
            let (count, all_affine) = &mut readers[operand.index()];
            *count += 1;
            *all_affine &= matches!(node.op, graph::Op::Affine(_));
        }
    }
    graph.outputs.iter().for_each(|output| readers[output.value.index()].1 = false);
    let mut grouper = Grouper {
        graph,
        absorbed: readers.into_iter().map(|readers| readers == (1, true)).collect(),
        forms: vec![Form::Sum(Sum::default()); graph.values.len()],
        out: Assembler::new(graph.vectors.clone()),
    };
    let returned: BTreeSet<usize> = graph.outputs.iter().filter_map(|output| output.stored).collect();
    for &input in &graph.inputs {
        let value = match graph.stored.get(&input) {
            Some(&stored) => grouper.out.load(*graph.value(input), stored, returned.contains(&stored)),
            None => grouper.out.push(Op::Input, &[*graph.value(input)]),
        };
        grouper.forms[input.index()] = Form::Sum(Sum::of(Term::of(value)));
    }
    graph.nodes.iter().for_each(|node| grouper.node(node));
    let outputs = graph.outputs.iter().map(|output| (grouper.output(output), output.tolerance)).collect();
    grouper.out.finish(outputs)
}

#[derive(Clone)]
enum Form<'a> {
    Sum(Sum),
    /// Waits for its only reader, which is a sum too, with this many terms in all.
    Deferred(&'a Affine, usize),
}

struct Grouper<'a> {
    graph: &'a SlotGraph,
    /// Whether the only reader of each value is a sum.
    absorbed: Vec<bool>,
    forms: Vec<Form<'a>>,
    out: Assembler,
}

impl<'a> Grouper<'a> {
    fn node(&mut self, node: &'a Node) {
        self.out.origin = node.origin;
        let result = node.results[0];
        let slots = *self.graph.value(result);
        let sum = match &node.op {
            graph::Op::Input => return,
            graph::Op::Linear(linear) if linear.is_weighted() => return self.weighted_map(linear, node),
            graph::Op::Linear(linear) => return self.rotations(linear, node),
            _ if slots.peak < NEGLIGIBLE => Sum::default(),
            graph::Op::Affine(affine) => {
                let count = |&(id, _): &(SlotsId, f64)| match self.forms[id.index()] {
                    Form::Deferred(_, terms) => terms,
                    Form::Sum(_) => 1,
                };
                let terms = affine.terms.iter().map(count).sum();
                self.absorbed[result.index()] &= terms < MAX_WAITING_TERMS;
                if self.absorbed[result.index()] {
                    return self.forms[result.index()] = Form::Deferred(affine, terms);
                }
                self.flatten(affine)
            }
            &graph::Op::Product(a, b) => self.multiplied_out(a, b).unwrap_or_else(|| {
                let (a, b) = (self.term(a), self.term(b));
                let pair = Pair { a: a.value, b: b.value, factor: a.factor * b.factor };
                Sum { pairs: vec![pair], ..Sum::default() }
            }),
            &graph::Op::PlainProduct(x, vector) => {
                Sum { weighted: vec![(self.term(x), vector)], ..Sum::default() }
            }
            graph::Op::Chebyshev(x, coefficients) => {
                let x = self.term(*x);
                match coefficients[..] {
                    [constant] | [constant, 0.0] => Sum { constant, ..Sum::default() },
                    [constant, slope] => Sum { constant, ..Sum::of(x.times(slope)) },
                    _ => Sum::of(Term::of(self.out.push(Op::Series(x, coefficients.clone()), &[slots]))),
                }
            }
            &graph::Op::Bootstrap(x) => {
                let Term { value, factor } = self.term(x);
                Sum::of(Term {
                    value: self.out.push(Op::Bootstrap(value), &[divided(slots, factor)]),
                    factor,
                })
            }
            &graph::Op::Bound(x) => {
                let term = self.term(x);
                self.out.promise(term.value, divided(slots, term.factor));
                Sum::of(term)
            }
        };
        self.define(result, sum);
    }

    fn output(&mut self, output: &Output) -> Term {
        let term = self.term(output.value);
        let Some(stored) = output.stored else { return term };
        self.out.origin = self.out.steps.steps[self.out.steps.step_of(term.value)].origin;
        self.out.store(term, *self.graph.value(output.value), stored)
    }

    fn define(&mut self, id: SlotsId, sum: Sum) {
        let light = !sum.multiplies() && sum.multiples.len() + sum.vectors.len() <= MAX_REPEATED_TERMS;
        self.forms[id.index()] = Form::Sum(sum);
        if !light && !self.absorbed[id.index()] {
            self.term(id);
        }
    }

    /// The value as a ciphertext, which is computed if it has not been.
    fn term(&mut self, id: SlotsId) -> Term {
        let sum = match std::mem::replace(&mut self.forms[id.index()], Form::Sum(Sum::default())) {
            Form::Sum(sum) => sum,
            Form::Deferred(affine, _) => self.flatten(affine),
        };
        let term = self.out.sum(sum, *self.graph.value(id));
        self.forms[id.index()] = Form::Sum(Sum::of(term));
        term
    }

    /// Collects the terms of nested sums, from the outside in so that each is visited once.
    fn flatten(&self, affine: &Affine) -> Sum {
        let mut total = Sum::default();
        let (mut pairs, mut multiples, mut vectors) = (BTreeMap::new(), BTreeMap::new(), BTreeMap::new());
        let mut pending = vec![(affine, 1.0)];
        while let Some((affine, outer)) = pending.pop() {
            total.constant += outer * affine.constant;
            affine.vector.into_iter().for_each(|vector| *vectors.entry(vector).or_default() += outer);
            for &(id, factor) in &affine.terms {
                let factor = outer * factor;
                let sum = match &self.forms[id.index()] {
                    Form::Sum(sum) => sum,
                    Form::Deferred(inner, _) => {
                        pending.push((inner, factor));
                        continue;
                    }
                };
                total.constant += factor * sum.constant;
                total
                    .weighted
                    .extend(sum.weighted.iter().map(|&(term, vector)| (term.times(factor), vector)));
                for &Pair { a, b, factor: own } in &sum.pairs {
                    *pairs.entry((a.min(b), a.max(b))).or_default() += factor * own;
                }
                for term in &sum.multiples {
                    *multiples.entry(term.value).or_default() += factor * term.factor;
                }
                for &(vector, own) in &sum.vectors {
                    *vectors.entry(vector).or_default() += factor * own;
                }
            }
        }
        total.pairs = present(pairs).map(|((a, b), factor)| Pair { a, b, factor }).collect();
        total.multiples = present(multiples).map(|(value, factor)| Term { value, factor }).collect();
        total.vectors = present(vectors).collect();
        total.weighted.retain(|(term, _)| term.factor.is_normal());
        total
    }

    /// `(αy + β)(γy + δ)` as a polynomial in `y`. That spares a ciphertext, and shows the true slope.
    fn multiplied_out(&self, a: SlotsId, b: SlotsId) -> Option<Sum> {
        let line = |id: SlotsId| {
            let Form::Sum(sum) = &self.forms[id.index()] else { return None };
            let &[term] = &sum.multiples[..] else { return None };
            let size = term.factor.abs() * self.out.steps.magnitude(term.value) + sum.constant.abs();
            let tame = size <= MAX_CANCELLATION * self.graph.value(id).magnitude();
            (tame && !sum.multiplies() && sum.vectors.is_empty()).then_some((term, sum.constant))
        };
        let ((y, beta), (other, delta)) = (line(a)?, line(b)?);
        let slope = y.factor * delta + other.factor * beta;
        (y.value == other.value).then(|| Sum {
            pairs: vec![Pair { a: y.value, b: y.value, factor: y.factor * other.factor }],
            multiples: Vec::from_iter((slope != 0.0).then_some(Term { factor: slope, ..y })),
            constant: beta * delta,
            ..Sum::default()
        })
    }

    fn weighted_map(&mut self, linear: &Linear, node: &Node) {
        let babies = linear.babies.iter().map(|baby| (self.term(baby.value), baby.rotation)).collect();
        let slots: Vec<Slots> = node.results.iter().map(|&id| *self.graph.value(id)).collect();
        let first = self.out.push(Op::Map(Map { babies, rows: linear.rows.clone(), weighted: true }), &slots);
        for (&id, value) in node.results.iter().zip(first..) {
            self.define(id, Sum::of(Term::of(value)));
        }
    }

    /// A map without weights has no way to match scales, so each value that it reads gets its own.
    fn rotations(&mut self, linear: &Linear, node: &Node) {
        let mut parts: BTreeMap<SlotsId, BTreeMap<usize, Row>> = BTreeMap::new();
        let mut sums = Vec::new();
        for (index, row) in linear.rows.iter().enumerate() {
            let blank = |giant: &Giant| Giant { terms: Vec::new(), rotation: giant.rotation };
            for (position, giant) in row.giants.iter().enumerate() {
                for &term in &giant.terms {
                    let part =
                        parts.entry(linear.babies[term.0].value).or_default().entry(index).or_insert_with(
                            || Row {
                                giants: row.giants[position..].iter().map(blank).collect(),
                                vector: None,
                                gain: row.gain,
                            },
                        );
                    let skipped = row.giants.len() - part.giants.len();
                    part.giants[position - skipped].terms.push(term);
                }
            }
            sums.push(Sum {
                vectors: Vec::from_iter(row.vector.map(|vector| (vector, 1.0))),
                ..Sum::default()
            });
        }
        for (source, rows) in parts {
            let (x, known) = (self.term(source), *self.graph.value(source));
            let (mut map, mut indices, mut slots) = (Map::default(), Vec::new(), Vec::new());
            let mut renumbered = BTreeMap::new();
            for (index, mut row) in rows {
                let count = row.terms().count();
                let still = |(baby, _): (usize, _)| linear.babies[baby].rotation == 0;
                if row.terms().all(still) && row.giants.iter().all(|giant| giant.rotation == 0) {
                    sums[index].multiples.push(x.times(count as f64));
                    continue;
                }
                let mut result = *self.graph.value(node.results[index]);
                if count < linear.rows[index].terms().count() || !sums[index].vectors.is_empty() {
                    let most = known.peak * count as f64;
                    result = Slots { range: Interval::new(-most, most), peak: most, ..result };
                    row.gain.one_norm = row.gain.one_norm.min(count as f64);
                    row.gain.two_norm = row.gain.two_norm.min(count as f64);
                }
                for (baby, _) in row.giants.iter_mut().flat_map(|giant| &mut giant.terms) {
                    *baby = *renumbered.entry(*baby).or_insert_with(|| {
                        map.babies.push((Term::of(x.value), linear.babies[*baby].rotation));
                        map.babies.len() - 1
                    });
                }
                map.rows.push(row);
                indices.push(index);
                slots.push(divided(result, x.factor));
            }
            if !indices.is_empty() {
                let first = self.out.push(Op::Map(map), &slots);
                indices
                    .into_iter()
                    .zip(first..)
                    .for_each(|(index, value)| sums[index].multiples.push(Term { value, ..x }));
            }
        }
        node.results.iter().zip(sums).for_each(|(&id, sum)| self.define(id, sum));
    }
}

/// The terms that have neither cancelled nor underflowed.
fn present<K>(terms: BTreeMap<K, f64>) -> impl Iterator<Item = (K, f64)> {
    terms.into_iter().filter(|(_, factor)| factor.abs() >= f64::MIN_POSITIVE)
}

/// What is known of `value`, given this about `factor·value`.
fn divided(slots: Slots, factor: f64) -> Slots {
    let (a, b) = (slots.range.lo / factor, slots.range.hi / factor);
    Slots { range: Interval::new(a.min(b), a.max(b)), peak: slots.peak / factor.abs(), ..slots }
}
