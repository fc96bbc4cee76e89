//! Exact sums of words, plain or weighted.

use crate::field::{Field, Vector};
use crate::kernels::observed::vectors;
use crate::kernels::probes::Sums;
use crate::lanes::{Lanes, MAX_LANES};

/// Where a word is split, so that neither half of a tower's sum of sums outgrows a lane.
const HALF_BITS: u32 = 30;

pub type ByLane = [u128; MAX_LANES];

#[inline(always)]
pub fn across_lanes<L: Lanes>(sums: ByLane) -> u128 {
    sums[..L::COUNT].iter().fold(0, |total, &sum| total.wrapping_add(sum))
}

/// `Σ (2p + 1)·x[p]` over the positions up to `end`, from their sum and their sum of sums.
#[inline(always)]
pub fn weigh<L: Lanes>(sums: ByLane, running: ByLane, end: usize) -> u128 {
    let by_lane = across_lanes::<L>(std::array::from_fn(|lane| sums[lane].wrapping_mul(lane as u128)));
    // `Σ (end − p)·x[p]`
    let from_end = across_lanes::<L>(running).wrapping_mul(L::COUNT as u128).wrapping_sub(by_lane);
    across_lanes::<L>(sums).wrapping_mul(2 * end as u128 + 1).wrapping_sub(from_end << 1)
}

/// A lane's sum of sums from its low 64 bits, after up to 256 `steps` with words below 2^50.
///
/// The words count `steps` times down to once. Around the mean of those counts, they can add no more than
/// `2^50·steps²/8 = 2^63` in either direction.
#[inline(always)]
fn unwrapped(wrapped: u64, sum: u128, steps: usize) -> u128 {
    let mean = sum * (steps as u128 + 1) / 2;
    mean.wrapping_add_signed((wrapped.wrapping_sub(mean as u64) as i64).into())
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
    pub(super) field: F,
    sum: Exact<F::Lanes>,
    running: Exact<F::Lanes>,
    sums: Sums,
}

impl<F: Field> Tally<F> {
    /// For one block of residues. Narrow ones cannot carry out of a lane. On four lanes or more,
    /// [`unwrapped`] finds the carries of their sum of sums.
    #[inline(always)]
    pub fn of_block(field: F, sums: Sums) -> Self {
        Self::new(field, sums, [F::WIDE, F::WIDE || F::Lanes::COUNT < 4])
    }

    #[inline(always)]
    pub fn of_any(field: F, sums: Sums) -> Self {
        Self::new(field, sums, [true; 2])
    }

    #[inline(always)]
    fn new(field: F, sums: Sums, carries: [bool; 2]) -> Self {
        let lanes = field.lanes();
        Self { field, sum: Exact::new(lanes, carries[0]), running: Exact::new(lanes, carries[1]), sums }
    }

    /// Adds words at the current positions.
    #[inline(always)]
    pub fn add(&mut self, words: Vector<F>) {
        let field = self.field;
        if self.sums != Sums::Eager {
            self.sum.add(field.lanes(), words);
        } else {
            self.sum.wrapped = field.add(self.sum.wrapped, field.leave(field.enter(words)));
        }
    }

    /// Moves on by one vector.
    #[inline(always)]
    pub fn advance(&mut self) {
        if self.sums == Sums::Weighted {
            self.running.merge(self.field.lanes(), self.sum);
        }
    }

    /// `end` is the position that it has advanced to.
    #[inline(always)]
    pub fn total(self, end: usize) -> u128 {
        let lanes = self.field.lanes();
        if self.sums != Sums::Weighted {
            return across_lanes::<F::Lanes>(self.sum.by_lane(lanes));
        }
        let (sums, mut running) = (self.sum.by_lane(lanes), self.running.by_lane(lanes));
        if !self.running.carries {
            running = std::array::from_fn(|lane| unwrapped(running[lane] as u64, sums[lane], vectors::<F>()));
        }
        weigh::<F::Lanes>(sums, running, end)
    }
}
