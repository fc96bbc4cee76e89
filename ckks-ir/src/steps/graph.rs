//! The steps, and the values that pass between them.

use std::ops::Range;

use crate::diagnostic::Origin;
use crate::packing::VectorId;
use crate::packing::graph::{Row, Slots, Vector};

/// Index into [`Steps::values`].
pub type Value = usize;

#[derive(Clone, Debug, Default)]
pub struct Steps {
    /// In an order that defines each value before its use. The inputs are in the packing's order.
    pub steps: Vec<Step>,
    pub values: Vec<Known>,
    pub vectors: Vec<Vector>,
    /// Each with the error that it may have.
    pub outputs: Vec<(Term, f64)>,
}

#[derive(Clone, Copy, Debug)]
pub struct Known {
    pub slots: Slots,
    /// The index of the step that makes it.
    pub step: usize,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub op: Op,
    pub results: Range<Value>,
    pub origin: Origin,
    /// The magnitude that a `bound` promises for a result. A stretch of the error analysis ends here.
    pub promise: Option<f64>,
    /// Whether an output depends on it. Terms that cancel leave steps that are not.
    pub live: bool,
    /// Its result has the scale of this one of the program's stored types.
    pub stored: Option<usize>,
    /// It adds to a stored value that the kernel hands on, and no level has been spent on that yet.
    pub carries: bool,
}

/// `factor·value`. The factor costs nothing: the ciphertext is read at another scale.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Term {
    pub value: Value,
    pub factor: f64,
}

/// `factor·a·b`.
#[derive(Clone, Copy, Debug)]
pub struct Pair {
    pub a: Value,
    pub b: Value,
    pub factor: f64,
}

#[derive(Clone, Debug)]
pub enum Op {
    Input,
    Sum(Sum),
    Map(Map),
    /// A Chebyshev series of degree two or more.
    Series(Term, Vec<f64>),
    /// One that the author asked for.
    Bootstrap(Value),
    /// The identity, at the level of a stored type.
    Store(Value),
}

#[derive(Clone, Debug, Default)]
pub struct Sum {
    pub pairs: Vec<Pair>,
    pub weighted: Vec<(Term, VectorId)>,
    pub multiples: Vec<Term>,
    /// One at most, once it is a step.
    pub vectors: Vec<(VectorId, f64)>,
    pub constant: f64,
    /// Set if the scales match, so that whole factors give the pairs their coefficients exactly, or
    /// the multiples if they stand alone. The largest odd part of those factors.
    pub exact: Option<f64>,
}

/// A linear map. One without weights reads one value, with the factor 1, and adds no vector.
#[derive(Clone, Debug, Default)]
pub struct Map {
    /// Each with its rotation.
    pub babies: Vec<(Term, usize)>,
    pub rows: Vec<Row>,
    pub weighted: bool,
}

impl Term {
    pub fn of(value: Value) -> Self {
        Self { value, factor: 1.0 }
    }

    pub fn times(self, factor: f64) -> Self {
        Self { factor: self.factor * factor, ..self }
    }
}

impl Sum {
    pub fn of(term: Term) -> Self {
        Self { multiples: vec![term], ..Self::default() }
    }

    /// Whether it multiplies by ciphertexts or plaintexts.
    pub fn multiplies(&self) -> bool {
        !self.pairs.is_empty() || !self.weighted.is_empty()
    }

    /// The term, if that is all there is to it.
    pub fn as_term(&self) -> Option<Term> {
        let alone = !self.multiplies() && self.vectors.is_empty() && self.constant == 0.0;
        if let [term] = self.multiples[..] { (alone && term.factor != 0.0).then_some(term) } else { None }
    }
}

impl Map {
    /// The values that it reads, each once, with their largest factors.
    pub fn sources(&self) -> Vec<Term> {
        let mut terms: Vec<Term> = self.babies.iter().map(|baby| baby.0).collect();
        terms.sort_by(|a, b| a.value.cmp(&b.value).then(b.factor.abs().total_cmp(&a.factor.abs())));
        terms.dedup_by_key(|term| term.value);
        terms
    }

    /// The most terms in a row.
    pub fn width(&self) -> usize {
        self.rows.iter().map(|row| row.terms().count()).max().unwrap_or(0)
    }

    /// The giant steps that rotate.
    pub fn giant_steps(&self) -> usize {
        self.rows.iter().flat_map(|row| &row.giants).filter(|giant| giant.rotation != 0).count()
    }

    /// The baby steps that rotate.
    pub fn baby_steps(&self) -> usize {
        self.babies.iter().filter(|baby| baby.1 != 0).count()
    }
}

impl Op {
    /// The values that it reads, each once.
    pub fn operands(&self) -> Vec<Value> {
        let mut values = match self {
            Op::Input => Vec::new(),
            Op::Sum(sum) => {
                let terms = sum.weighted.iter().map(|term| &term.0).chain(&sum.multiples);
                sum.pairs
                    .iter()
                    .flat_map(|pair| [pair.a, pair.b])
                    .chain(terms.map(|term| term.value))
                    .collect()
            }
            Op::Map(map) => map.babies.iter().map(|baby| baby.0.value).collect(),
            Op::Series(x, _) => vec![x.value],
            Op::Bootstrap(x) | Op::Store(x) => vec![*x],
        };
        values.sort_unstable();
        values.dedup();
        values
    }
}

impl Steps {
    pub fn step_of(&self, value: Value) -> usize {
        self.values[value].step
    }

    pub fn slots(&self, value: Value) -> &Slots {
        &self.values[value].slots
    }

    pub fn magnitude(&self, value: Value) -> f64 {
        self.slots(value).magnitude()
    }

    /// What a bootstrap of the value is scaled for. Unused slots a little beyond it only spoil themselves.
    pub fn bootstrap_bound(&self, value: Value) -> f64 {
        self.magnitude(value).max(self.slots(value).peak / 4.0)
    }

    /// The largest of some property among the results of a step.
    pub fn largest(&self, step: &Step, property: impl Fn(&Slots) -> f64) -> f64 {
        step.results.clone().map(|value| property(self.slots(value))).fold(0.0, f64::max)
    }

    /// The steps that an output depends on, with their indices.
    pub fn live(&self) -> impl DoubleEndedIterator<Item = (usize, &Step)> {
        self.steps.iter().enumerate().filter(|(_, step)| step.live)
    }

    pub fn mark_live(&mut self) {
        for (term, _) in &self.outputs {
            self.steps[self.values[term.value].step].live = true;
        }
        for index in (0..self.steps.len()).rev() {
            if self.steps[index].live {
                for value in self.steps[index].op.operands() {
                    self.steps[self.values[value].step].live = true;
                }
            }
        }
    }
}
