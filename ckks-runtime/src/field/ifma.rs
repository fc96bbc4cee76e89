//! The 52-bit multipliers of AVX-512, for narrow primes.

use super::integer::{Integer, Multiplier, Word};
use crate::lanes::{Avx512, Ifma, Lanes};

type V = Word<Ifma>;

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
