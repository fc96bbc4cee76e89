//! Terms and equations. An equation holds modulo the prime of each of its towers.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::invariant::Vector;
use super::taps::Tap;
use crate::circuit::Towers;
use crate::graph::Factor;

/// `Σ dec = Σ enc`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Equation {
    pub kind: Kind,
    /// The step at which it closes.
    pub step: usize,
    pub towers: Towers,
    /// What is found where the segment ends.
    pub dec: Vec<Term>,
    /// What that should be, from where it starts.
    pub enc: Vec<Term>,
}

/// What an equation is for. Evaluating it does not depend on this.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Kind {
    /// An operator's result follows from its operands.
    Law,
    /// The results of a linear sweep follow from its inputs.
    Pulled,
    /// What was loaded is what its producer made.
    Audit,
    /// The kernel was given the right plaintexts, or the right automorphism.
    Route,
    /// Words are canonical. Sums pass one that is too large by `q`; multipliers do not.
    Range,
    /// Two runs agree.
    Twin,
}

/// `Π coefficient · Σ quantities` on these towers, and zero on the others.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Term {
    pub coefficient: Vec<Scale>,
    pub quantities: Vec<Quantity>,
    pub towers: Towers,
}

/// A number that a kernel reads, or that the checker knows.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Quantity {
    /// What a step's kernels read.
    Tap { step: usize, tap: Tap },
    /// `Sum` of some polynomials as they were stored: their seal. It is zero on towers that the step lacks.
    /// If `paired`, every second one counts twice, or opposite errors in the halves of a ciphertext would cancel.
    Sum { step: usize, polys: Range<usize>, paired: bool },
    /// `Sum` of the integer polynomial that the towers of `digit` stand for, from their exact sums.
    Integer { step: usize, poly: usize, digit: Towers },
    /// The checksum of a tower of ones.
    Ones(Vector),
    /// What [`Tap::Route`] reads of one polynomial under the automorphism of the call's key with this number.
    Galois { key: usize },
    /// What [`Tap::Route`] reads if the step is given its plaintexts in order.
    Plaintexts { step: usize },
}

/// One factor of a coefficient.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Scale {
    Whole(i64),
    Factor(Factor),
    /// The inverse of the other primes of the tower's digit, where `towers` has digits of this size.
    Lambda {
        towers: Towers,
        digit: usize,
    },
    /// `⌊q/2⌋`.
    Centre,
    /// One of the two constants from which a step's [`Tap::Product`] takes its factors.
    Offset {
        step: usize,
        which: usize,
    },
    /// The [`drawn`](super::drawn) weight of the sweep's output with this number.
    Drawn(usize),
}

impl Quantity {
    /// The step whose result this is a checksum of.
    pub fn result_of(&self) -> Option<usize> {
        match *self {
            Self::Tap { step, tap: Tap::StoreAtOne | Tap::First }
            | Self::Sum { step, .. }
            | Self::Integer { step, .. } => Some(step),
            _ => None,
        }
    }

    /// Where it is computed, unless it is a constant.
    pub fn tap(&self) -> Option<(usize, Tap)> {
        match *self {
            Self::Tap { step, tap } => Some((step, tap)),
            Self::Sum { step, .. } | Self::Integer { step, .. } => Some((step, Tap::StoreSum)),
            Self::Ones(_) | Self::Galois { .. } | Self::Plaintexts { .. } => None,
        }
    }
}

impl Term {
    pub(super) fn times(mut self, scale: Scale) -> Self {
        if scale != Scale::Whole(1) && scale != Scale::Factor(Factor::default()) {
            self.coefficient.push(scale);
        }
        self
    }

    pub(super) fn on(self, towers: Towers) -> Self {
        Self { towers: self.towers & towers, ..self }
    }
}

impl Equation {
    pub fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        self.dec.iter().chain(&self.enc).flat_map(|term| &term.quantities)
    }

    /// Fusion: adds the multiple of `other` that cancels its Dec out of this Enc.
    ///
    /// # Panics
    /// Unless that Dec is one quantity, and this Enc has it.
    pub(super) fn cancel(&mut self, other: Self) {
        let [Term { coefficient, quantities, .. }] = &other.dec[..] else { panic!("a Dec of several terms") };
        assert!(coefficient.is_empty() && quantities.len() == 1, "a Dec of several quantities");
        let at = self.enc.iter().position(|term| term.quantities.contains(&quantities[0]));
        let at = at.expect("the vectors of a fused edge match");
        let term = &mut self.enc[at];
        term.quantities.retain(|quantity| *quantity != quantities[0]);
        let multiple = |inner: Term| {
            term.coefficient.iter().fold(inner.on(term.towers), |inner, &scale| inner.times(scale))
        };
        let added: Vec<Term> = other.enc.into_iter().map(multiple).collect();
        self.enc.splice(at..at, added);
        self.enc.retain(|term| !term.quantities.is_empty() && !term.towers.is_empty());
    }
}
