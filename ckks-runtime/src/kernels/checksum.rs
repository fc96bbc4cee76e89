//! Accumulators for checksums. They stay in registers while a kernel runs.

use super::{Probes, Readings, probe};
use crate::field::{Field, Vector};
use crate::lanes::Lanes;

#[inline(always)]
fn across_lanes<L: Lanes>(lanes: L, vector: L::Vector) -> u128 {
    lanes.unpack(vector)[..L::COUNT].iter().map(|&word| u128::from(word)).sum()
}

/// An exact sum of words.
#[derive(Clone, Copy)]
pub struct Tally<F: Field> {
    field: F,
    wrapped: Vector<F>,
    /// The sum of the upper halves, from which the carries out of `wrapped` follow.
    upper: Vector<F>,
    carries: bool,
    eager: bool,
}

impl<F: Field> Tally<F> {
    /// For one block of residues. Narrow ones cannot carry out of a lane.
    #[inline(always)]
    pub fn of_block(field: F, probes: Probes) -> Self {
        Self { carries: F::WIDE, ..Self::of_any(field, probes) }
    }

    #[inline(always)]
    pub fn of_any(field: F, probes: Probes) -> Self {
        let zero = field.lanes().splat(0);
        Self { field, wrapped: zero, upper: zero, carries: true, eager: probes & probe::EAGER != 0 }
    }

    #[inline(always)]
    pub fn add(&mut self, words: Vector<F>) {
        let lanes = self.field.lanes();
        if self.eager {
            self.wrapped = self.field.add(self.wrapped, self.field.leave(self.field.enter(words)));
            return;
        }
        self.wrapped = lanes.add(self.wrapped, words);
        if self.carries {
            self.upper = lanes.add(self.upper, lanes.shift_right(words, 32));
        }
    }

    #[inline(always)]
    pub fn total(self) -> u128 {
        let lanes = self.field.lanes();
        if !self.carries {
            return across_lanes(lanes, self.wrapped);
        }
        let (wrapped, upper) = (lanes.unpack(self.wrapped), lanes.unpack(self.upper));
        (0..F::Lanes::COUNT)
            .map(|i| (u128::from(upper[i]) << 32) + u128::from(wrapped[i].wrapping_sub(upper[i] << 32)))
            .sum()
    }
}

/// An inner product that is reduced once in `s(q)` terms.
#[derive(Clone, Copy)]
pub struct Bucket<F: Field> {
    field: F,
    sum: F::Sum,
    room: usize,
    eager: bool,
}

impl<F: Field> Bucket<F> {
    #[inline(always)]
    pub fn new(field: F, probes: Probes) -> Self {
        Self { field, sum: field.zero(), room: field.bucket(), eager: probes & probe::EAGER != 0 }
    }

    /// Must precede that many terms.
    #[inline(always)]
    pub fn reserve(&mut self, terms: usize) {
        if self.room < terms {
            self.sum = self.field.settle(self.sum);
            self.room = self.field.bucket();
        }
        self.room = self.room.saturating_sub(terms);
    }

    /// Adds the product of two integers, which it enters for itself.
    #[inline(always)]
    pub fn add(&mut self, a: Vector<F>, b: Vector<F>) {
        let field = self.field;
        self.absorb(field.multiply_add(
            if self.eager { field.zero() } else { self.sum },
            field.enter(a),
            field.enter(b),
        ));
    }

    /// Adds products that the operator made.
    #[inline(always)]
    pub fn merge(&mut self, products: F::Sum) {
        self.absorb(if self.eager { products } else { self.field.merge(self.sum, products) });
    }

    /// Takes the new sum, or if eager the new term.
    #[inline(always)]
    fn absorb(&mut self, sum: F::Sum) {
        let field = self.field;
        self.sum =
            if self.eager { field.merge(self.sum, field.start(field.enter(field.reduce(sum)))) } else { sum };
    }

    #[inline(always)]
    pub fn total(self) -> u128 {
        across_lanes(self.field.lanes(), self.field.lazy(self.field.settle(self.sum)))
    }
}

/// Watches for residues that are right mod `q` but too large: sums pass them, multipliers do not.
#[derive(Clone, Copy)]
pub struct Ceiling<F: Field> {
    field: F,
    largest: Vector<F>,
}

impl<F: Field> Ceiling<F> {
    #[inline(always)]
    pub fn new(field: F) -> Self {
        Self { field, largest: field.lanes().splat(0) }
    }

    #[inline(always)]
    pub fn see(&mut self, residues: Vector<F>) {
        self.largest = self.field.lanes().max(self.largest, residues);
    }

    #[inline(always)]
    pub fn is_broken(self) -> bool {
        let lanes = self.field.lanes();
        let q = lanes.unpack(self.field.modulus())[0];
        lanes.unpack(self.largest)[..F::Lanes::COUNT].iter().fold(false, |broken, &word| broken | (word >= q))
    }
}

/// The probes on a kernel's stores: the seals of `RESULTS` towers.
pub struct Stores<F: Field, const RESULTS: usize> {
    sums: [Tally<F>; RESULTS],
    ceiling: Ceiling<F>,
    on: bool,
}

impl<F: Field, const RESULTS: usize> Stores<F, RESULTS> {
    #[inline(always)]
    pub fn new(sum: Tally<F>, probes: Probes) -> Self {
        Self { sums: [sum; RESULTS], ceiling: Ceiling::new(sum.field), on: probes & probe::STORE_SUM != 0 }
    }

    #[inline(always)]
    pub fn see(&mut self, result: usize, residues: Vector<F>) {
        if self.on {
            self.sums[result].add(residues);
            self.ceiling.see(residues);
        }
    }

    #[inline(always)]
    pub fn readings(self) -> Readings {
        let mut readings = Readings::default();
        if self.on {
            for result in 0..RESULTS {
                readings.stored[result] = self.sums[result].total();
            }
            readings.broken = self.ceiling.is_broken();
        }
        readings
    }
}
