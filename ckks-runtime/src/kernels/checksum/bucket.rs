//! Sums of products modulo `q`, plain or weighted.

use super::tally::{ByLane, across_lanes, weigh};
use crate::field::{Field, Vector};
use crate::kernels::probes::Sums;
use crate::lanes::{Lanes, MAX_LANES};

/// `−x`, for a canonical `x`. A check that repeats the operator's instructions takes its operand so, or a
/// bit that is stuck for a while would spoil both alike.
#[inline(always)]
pub fn negated<F: Field>(field: F, x: Vector<F>) -> Vector<F> {
    field.lanes().sub(field.modulus(), x)
}

/// An inner product that is reduced once in `s(q)` terms.
#[derive(Clone, Copy)]
pub struct Bucket<F: Field> {
    field: F,
    parts: F::Parts,
    /// How many terms `parts` is as large as.
    held: usize,
    /// Under [`Sums::Eager`], the canonical sum in place of `parts`.
    reduced: Option<Vector<F>>,
}

impl<F: Field> Bucket<F> {
    #[inline(always)]
    pub fn new(field: F, sums: Sums) -> Self {
        let zero = field.lanes().splat(0);
        let reduced = if sums == Sums::Eager { Some(zero) } else { None };
        Self { field, parts: field.parts(zero), held: 0, reduced }
    }

    /// Must precede that many terms.
    #[inline(always)]
    pub fn reserve(&mut self, terms: usize) {
        if self.held + terms > self.field.bucket() {
            self.settle();
        }
        self.held += terms;
    }

    #[inline(always)]
    fn settle(&mut self) {
        (self.parts, self.held) = (self.field.parts(self.field.residue(self.parts)), 1);
    }

    /// Adds the product of two integers up to `q`, which it enters for itself.
    #[inline(always)]
    pub fn add(&mut self, a: Vector<F>, b: Vector<F>) {
        self.add_entered(self.field.enter(a), self.field.enter(b));
    }

    #[inline(always)]
    pub fn add_entered(&mut self, a: Vector<F>, b: Vector<F>) {
        let field = self.field;
        if self.reduced.is_some() {
            self.add_sum(field.multiply_add(field.zero(), a, b));
        } else {
            self.parts = field.add_product(self.parts, a, b);
        }
    }

    /// Adds products that the operator made.
    #[inline(always)]
    pub fn add_sum(&mut self, products: F::Sum) {
        let field = self.field;
        match &mut self.reduced {
            Some(sum) => *sum = field.add(*sum, field.reduce(products)),
            None => self.parts = field.merge(self.parts, field.parts_of(products)),
        }
    }

    #[inline(always)]
    fn by_lane(self) -> ByLane {
        let residue = match self.reduced {
            Some(sum) => sum,
            None => self.field.residue(self.parts),
        };
        self.field.lanes().unpack(residue).map(u128::from)
    }

    #[inline(always)]
    pub fn total(self) -> u128 {
        across_lanes::<F::Lanes>(self.by_lane())
    }

    /// For terms with one [`negated`] factor.
    #[inline(always)]
    pub fn negated_total(self) -> u128 {
        let q = self.field.lanes().unpack(self.field.modulus())[0];
        // Each lane is below 4q. A far larger multiple would overflow once the blocks are added up.
        (u128::from(q) * 4 * MAX_LANES as u128).wrapping_sub(self.total())
    }
}

/// The weighted `Sum` of products, modulo `q`.
pub struct ProductTally<F: Field> {
    sum: Bucket<F>,
    running: Bucket<F>,
}

impl<F: Field> ProductTally<F> {
    #[inline(always)]
    pub fn new(field: F) -> Self {
        let empty = Bucket::new(field, Sums::Plain);
        Self { sum: empty, running: empty }
    }

    /// How many terms each of `abreast` vectors can bring to [`Self::add`].
    #[inline(always)]
    pub fn room(field: F, abreast: usize) -> usize {
        (field.bucket() - 1 - abreast) / (abreast * abreast)
    }

    /// Adds the products at the next vectors, `terms` at each, and moves on past them.
    #[inline(always)]
    pub fn add<const ABREAST: usize>(&mut self, products: [F::Parts; ABREAST], terms: usize) {
        let (field, Self { sum, running }) = (self.sum.field, self);
        if running.held + ABREAST * (sum.held + ABREAST * terms) > field.bucket() {
            sum.settle();
            running.settle();
        }
        for parts in products {
            (sum.parts, sum.held) = (field.merge(sum.parts, parts), sum.held + terms);
            (running.parts, running.held) = (field.merge(running.parts, sum.parts), running.held + sum.held);
        }
    }

    /// As `Tally::total`.
    #[inline(always)]
    pub fn total(self, end: usize) -> u128 {
        // The sum of sums is subtracted, so it goes in as a negative residue.
        let field = self.sum.field;
        let four_q = 4 * u128::from(field.lanes().unpack(field.modulus())[0]);
        weigh::<F::Lanes>(self.sum.by_lane(), self.running.by_lane().map(|sum| sum.wrapping_sub(four_q)), end)
    }
}
