//! A multiplier of whole words for wide primes, put together from products of 32 bits.

use super::integer::Multiplier;
use crate::lanes::{Lanes, Words};

/// The high word of `a·b` without the carries from below, so up to 2 short; and the cross products.
#[inline(always)]
fn rough_high<L: Lanes>(lanes: L, a: L::Vector, b: L::Vector) -> (L::Vector, [L::Vector; 2]) {
    let (a_high, b_high) = (lanes.shift_right(a, 32), lanes.shift_right(b, 32));
    // Pinned, or the optimiser recognises a 128-bit product and takes it apart into scalars.
    let cross = [lanes.pin(lanes.mul_low_halves(a_high, b)), lanes.mul_low_halves(a, b_high)];
    let carried = lanes.add(lanes.shift_right(cross[0], 32), lanes.shift_right(cross[1], 32));
    (lanes.add(lanes.mul_low_halves(a_high, b_high), carried), cross)
}

impl<L: Words> Multiplier for L {
    type Lanes = Self;
    const BITS: u32 = 64;

    #[inline(always)]
    fn lanes(self) -> Self {
        self
    }

    #[inline(always)]
    fn shoup(self, x: L::Vector, [w, quotient]: [L::Vector; 2], q: L::Vector) -> L::Vector {
        let (estimate, _) = rough_high(self, x, quotient);
        let below_4q = self.sub(self.mul_wrapping(x, w), self.mul_wrapping(estimate, q));
        self.reduce_once(below_4q, self.add(q, q))
    }

    #[inline(always)]
    fn multiply_add(self, sum: [L::Vector; 2], a: L::Vector, b: L::Vector) -> [L::Vector; 2] {
        let (high, cross) = rough_high(self, a, b);
        let half = self.splat(u32::MAX.into());
        let middle = self.add(self.and(cross[0], half), self.and(cross[1], half));
        let carries = self.shift_right(self.add(middle, self.shift_right(self.mul_low_halves(a, b), 32)), 32);
        self.merge(sum, [self.mul_wrapping(a, b), self.add(high, carries)])
    }

    #[inline(always)]
    fn merge(self, a: [L::Vector; 2], b: [L::Vector; 2]) -> [L::Vector; 2] {
        let low = self.add(a[0], b[0]);
        [low, self.increment_where_below(self.add(a[1], b[1]), low, b[0])]
    }
}
