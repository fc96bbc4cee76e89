//! Accumulators for checksums. They stay in registers while a kernel runs.
//!
//! Under [`probe::WEIGHTED`], the word at position `p` counts `2p + 1` times, so that errors of opposite
//! sign do not cancel. That takes no products: a second sum collects the first after each vector (Fletcher).

use super::probe::{self, Probes};
use super::readings::Readings;
use crate::field::{Field, Vector};
use crate::lanes::{Lanes, MAX_LANES};

/// Where a word is split, so that neither half of a tower's sum of sums outgrows a lane.
const HALF_BITS: u32 = 30;

type ByLane = [u128; MAX_LANES];

#[inline(always)]
fn across_lanes<L: Lanes>(sums: ByLane) -> u128 {
    sums[..L::COUNT].iter().fold(0, |total, &sum| total.wrapping_add(sum))
}

/// `Σ (2p + 1)·x[p]` over the positions up to `end`, from their sum and their sum of sums.
#[inline(always)]
fn weigh<L: Lanes>(sums: ByLane, running: ByLane, end: usize) -> u128 {
    let by_lane = across_lanes::<L>(std::array::from_fn(|lane| sums[lane].wrapping_mul(lane as u128)));
    // `Σ (end − p)·x[p]`
    let from_end = across_lanes::<L>(running).wrapping_mul(L::COUNT as u128).wrapping_sub(by_lane);
    across_lanes::<L>(sums).wrapping_mul(2 * end as u128 + 1).wrapping_sub(from_end << 1)
}

/// `−x`, for a canonical `x`. A check that repeats the operator's instructions takes its operand so, or a
/// bit that is stuck for a while would spoil both alike.
#[inline(always)]
pub fn negated<F: Field>(field: F, x: Vector<F>) -> Vector<F> {
    field.lanes().sub(field.modulus(), x)
}

/// A sum of words in each lane, with its carries.
#[derive(Clone, Copy)]
struct Exact<L: Lanes> {
    wrapped: L::Vector,
    /// The sum of the upper halves, from which the carries out of `wrapped` follow.
    upper: L::Vector,
    carries: bool,
}

impl<L: Lanes> Exact<L> {
    #[inline(always)]
    fn new(lanes: L, carries: bool) -> Self {
        Self { wrapped: lanes.splat(0), upper: lanes.splat(0), carries }
    }

    #[inline(always)]
    fn add(&mut self, lanes: L, words: L::Vector) {
        self.merge(lanes, Self { wrapped: words, carries: false, ..*self });
    }

    #[inline(always)]
    fn merge(&mut self, lanes: L, other: Self) {
        self.wrapped = lanes.add(self.wrapped, other.wrapped);
        if self.carries {
            let upper = if other.carries { other.upper } else { lanes.shift_right(other.wrapped, HALF_BITS) };
            self.upper = lanes.add(self.upper, upper);
        }
    }

    #[inline(always)]
    fn by_lane(self, lanes: L) -> ByLane {
        let (wrapped, upper) = (lanes.unpack(self.wrapped), lanes.unpack(self.upper));
        std::array::from_fn(|lane| {
            let upper = if self.carries { u128::from(upper[lane]) << HALF_BITS } else { 0 };
            upper + u128::from(wrapped[lane].wrapping_sub(upper as u64))
        })
    }
}

/// An exact `Sum` of words.
#[derive(Clone, Copy)]
pub struct Tally<F: Field> {
    field: F,
    sum: Exact<F::Lanes>,
    running: Exact<F::Lanes>,
    probes: Probes,
}

impl<F: Field> Tally<F> {
    /// For one block of residues. Narrow ones cannot carry out of a lane, nor their sums out of one of eight.
    #[inline(always)]
    pub fn of_block(field: F, probes: Probes) -> Self {
        Self::new(field, probes, [F::WIDE, F::WIDE || F::Lanes::COUNT < 8])
    }

    #[inline(always)]
    pub fn of_any(field: F, probes: Probes) -> Self {
        Self::new(field, probes, [true; 2])
    }

    #[inline(always)]
    fn new(field: F, probes: Probes, carries: [bool; 2]) -> Self {
        let lanes = field.lanes();
        Self { field, sum: Exact::new(lanes, carries[0]), running: Exact::new(lanes, carries[1]), probes }
    }

    /// Adds words at the current positions.
    #[inline(always)]
    pub fn add(&mut self, words: Vector<F>) {
        let field = self.field;
        if self.probes & probe::EAGER == 0 {
            self.sum.add(field.lanes(), words);
        } else {
            self.sum.wrapped = field.add(self.sum.wrapped, field.leave(field.enter(words)));
        }
    }

    /// Moves on by one vector.
    #[inline(always)]
    pub fn advance(&mut self) {
        if self.probes & probe::WEIGHTED != 0 {
            self.running.merge(self.field.lanes(), self.sum);
        }
    }

    /// `end` is the position that it has advanced to.
    #[inline(always)]
    pub fn total(self, end: usize) -> u128 {
        let lanes = self.field.lanes();
        if self.probes & probe::WEIGHTED == 0 {
            return across_lanes::<F::Lanes>(self.sum.by_lane(lanes));
        }
        weigh::<F::Lanes>(self.sum.by_lane(lanes), self.running.by_lane(lanes), end)
    }
}

/// An inner product that is reduced once in `s(q)` terms.
#[derive(Clone, Copy)]
pub struct Bucket<F: Field> {
    field: F,
    parts: F::Parts,
    /// How many terms `parts` is as large as.
    held: usize,
    /// Under [`probe::EAGER`], the canonical sum in place of `parts`.
    reduced: Option<Vector<F>>,
}

impl<F: Field> Bucket<F> {
    #[inline(always)]
    pub fn new(field: F, probes: Probes) -> Self {
        let zero = field.lanes().splat(0);
        let reduced = if probes & probe::EAGER != 0 { Some(zero) } else { None };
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

/// `Sum` of products, modulo `q`.
pub struct ProductTally<F: Field> {
    /// Takes the products at the current positions.
    pub sum: Bucket<F>,
    running: Bucket<F>,
    weighted: bool,
}

impl<F: Field> ProductTally<F> {
    #[inline(always)]
    pub fn new(field: F, probes: Probes) -> Self {
        let empty = Bucket::new(field, probes);
        Self { sum: empty, running: empty, weighted: probes & probe::WEIGHTED != 0 }
    }

    /// As [`Tally::advance`].
    #[inline(always)]
    pub fn advance(&mut self) {
        if self.weighted {
            let (sum, running) = (&mut self.sum, &mut self.running);
            if running.held + sum.held > sum.field.bucket() {
                sum.settle();
                running.settle();
            }
            running.held += sum.held;
            running.parts = sum.field.merge(running.parts, sum.parts);
        }
    }

    /// As [`Tally::total`].
    #[inline(always)]
    pub fn total(self, end: usize) -> u128 {
        if !self.weighted {
            return self.sum.total();
        }
        // The sum of sums is subtracted, so it goes in as a negative residue.
        let field = self.sum.field;
        let four_q = 4 * u128::from(field.lanes().unpack(field.modulus())[0]);
        weigh::<F::Lanes>(self.sum.by_lane(), self.running.by_lane().map(|sum| sum.wrapping_sub(four_q)), end)
    }
}

/// Watches for residues that are right mod `q` but too large: sums pass them, multipliers do not.
#[derive(Clone, Copy)]
pub struct Ceiling<F: Field> {
    field: F,
    largest: Vector<F>,
    /// The sum of the two top bits, which `max` need not see. A wide product with a wrong quotient
    /// sets them, and is still right mod `q`.
    top_bits: Vector<F>,
}

impl<F: Field> Ceiling<F> {
    #[inline(always)]
    pub fn new(field: F) -> Self {
        Self { field, largest: field.lanes().splat(0), top_bits: field.lanes().splat(0) }
    }

    #[inline(always)]
    pub fn see(&mut self, residues: Vector<F>) {
        let lanes = self.field.lanes();
        self.largest = lanes.max(self.largest, residues);
        if F::WIDE {
            self.top_bits = lanes.add(self.top_bits, lanes.shift_right(residues, 62));
        }
    }

    /// For the checker to compare with its own `q`. The kernel's would pass what it failed to reduce.
    #[inline(always)]
    pub fn largest(self) -> u64 {
        let lanes = self.field.lanes();
        let across =
            |words| lanes.unpack(words)[..F::Lanes::COUNT].iter().fold(0, |max, &word| word.max(max));
        if F::WIDE && across(self.top_bits) != 0 { u64::MAX } else { across(self.largest) }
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
            self.sums[result].advance();
            self.ceiling.see(residues);
        }
    }

    #[inline(always)]
    pub fn readings(self, end: usize) -> Readings {
        let mut readings = Readings::default();
        if self.on {
            for result in 0..RESULTS {
                readings.stored[result] = self.sums[result].total(end);
            }
            readings.largest = self.ceiling.largest();
        }
        readings
    }
}
