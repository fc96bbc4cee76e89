//! The two AVX-512 multipliers: IFMA for narrow primes, and 32-bit pieces for wide ones.

use std::arch::x86_64::__m512i as V;

use super::integer::{Integer, Multiplier};
use crate::lanes::{Avx512, Ifma, Lanes};

const LOW_52: u64 = (1 << 52) - 1;

/// `x − estimate·q mod 2^52`.
#[inline(always)]
fn remainder(ifma: Ifma, x: V, estimate: V, q: V) -> V {
    let lanes = ifma.avx512();
    lanes.and(ifma.add_low(x, estimate, lanes.sub(lanes.splat(0), q)), lanes.splat(LOW_52))
}

impl Multiplier for Ifma {
    type Lanes = Avx512;
    const BITS: u32 = 52;

    #[inline(always)]
    fn lanes(self) -> Avx512 {
        self.avx512()
    }

    #[inline(always)]
    fn shoup(self, x: V, [w, quotient]: [V; 2], q: V) -> V {
        let zero = self.avx512().splat(0);
        remainder(self, self.add_low(zero, x, w), self.add_high(zero, x, quotient), q)
    }

    #[inline(always)]
    fn multiply_add(self, [low, high]: [V; 2], a: V, b: V) -> [V; 2] {
        [self.add_low(low, a, b), self.add_high(high, a, b)]
    }

    #[inline(always)]
    fn merge(self, a: [V; 2], b: [V; 2]) -> [V; 2] {
        [self.avx512().add(a[0], b[0]), self.avx512().add(a[1], b[1])]
    }

    /// Both Shoup products at once, with one subtraction of `q`'s multiple.
    #[inline(always)]
    fn fold(self, [low, high]: [V; 2], field: &Integer<Self>) -> V {
        let lanes = self.avx512();
        let high = lanes.add(high, lanes.shift_right(low, 52));
        let estimate = self.add_high(self.add_high(lanes.splat(0), low, field.one[1]), high, field.radix[1]);
        remainder(self, self.add_low(low, high, field.radix[0]), estimate, field.q)
    }
}

/// The high word of `a·b` without the carries from below, so up to 2 short; and the cross products.
#[inline(always)]
fn rough_high(lanes: Avx512, a: V, b: V) -> (V, [V; 2]) {
    let (a_high, b_high) = (lanes.shift_right(a, 32), lanes.shift_right(b, 32));
    // Pinned, or the optimiser recognises a 128-bit product and takes it apart into scalars.
    let cross = [lanes.pin(lanes.mul_low_halves(a_high, b)), lanes.mul_low_halves(a, b_high)];
    let carried = lanes.add(lanes.shift_right(cross[0], 32), lanes.shift_right(cross[1], 32));
    (lanes.add(lanes.mul_low_halves(a_high, b_high), carried), cross)
}

impl Multiplier for Avx512 {
    type Lanes = Self;
    const BITS: u32 = 64;

    #[inline(always)]
    fn lanes(self) -> Self {
        self
    }

    #[inline(always)]
    fn shoup(self, x: V, [w, quotient]: [V; 2], q: V) -> V {
        let (estimate, _) = rough_high(self, x, quotient);
        let below_4q = self.sub(self.mul_wrapping(x, w), self.mul_wrapping(estimate, q));
        self.reduce_once(below_4q, self.add(q, q))
    }

    #[inline(always)]
    fn multiply_add(self, sum: [V; 2], a: V, b: V) -> [V; 2] {
        let (high, cross) = rough_high(self, a, b);
        let half = self.splat(u32::MAX.into());
        let middle = self.add(self.and(cross[0], half), self.and(cross[1], half));
        let carries = self.shift_right(self.add(middle, self.shift_right(self.mul_low_halves(a, b), 32)), 32);
        self.merge(sum, [self.mul_wrapping(a, b), self.add(high, carries)])
    }

    #[inline(always)]
    fn merge(self, a: [V; 2], b: [V; 2]) -> [V; 2] {
        let low = self.add(a[0], b[0]);
        [low, self.increment_where_below(self.add(a[1], b[1]), low, b[0])]
    }
}
