//! Exact arithmetic in doubles for primes below 2^50, after van der Hoeven, Lecerf and Quintin,
//! "Modular SIMD arithmetic in Mathemagix" (2016). Entered values are whole and signed.
//!
//! Sums of products are not reduced term by term. A fused multiply-add rounds a product to its high part,
//! and a second one finds what was rounded off, as in Emmart, Zheng and Weems, "Faster modular
//! exponentiation using double precision floating point arithmetic on the GPU" (2018).

use super::modulus::Modulus;
use super::operations::{Factor, Field, Vector};
use crate::lanes::Doubles;

/// From here to twice this, a double is a whole number whose low bits are that number.
const TWO_52: f64 = (1u64 << 52) as f64;
/// Doubles that are 2^51 and 1 apart, in the middle of their binades. Added to a part of either sign,
/// they leave it in the low bits.
const HIGH_BIAS: f64 = (3u128 << 102) as f64;
const LOW_BIAS: f64 = 1.5 * TWO_52;

/// Centred, so that quotients have a bit to spare.
pub fn factor(modulus: Modulus, w: u64) -> [u64; 2] {
    let q = modulus.value() as f64;
    let centred = if w > modulus.value() / 2 { w as f64 - q } else { w as f64 };
    [centred.to_bits(), (centred / q).to_bits()]
}

#[derive(Clone, Copy, PartialEq)]
pub struct Constants {
    pub(super) prime: u64,
    reciprocal: f64,
    terms: usize,
    /// The factors 2^51 and 2^83, for the two limbs of a sum of high parts.
    limbs: [[u64; 2]; 2],
}

impl Constants {
    pub fn new(modulus: Modulus) -> Self {
        let prime = modulus.value();
        let limbs = [51, 83].map(|bits| factor(modulus, modulus.reduce(1 << bits)));
        Self { prime, reciprocal: 1.0 / prime as f64, terms: terms(prime), limbs }
    }
}

/// How many products a [`Sum`] takes before [`Float::collapse`] could pass 2^53: 9 at 50 bits.
fn terms(q: u64) -> usize {
    // Everything is in eighths. The low part starts within q.
    let (q, mut low) = (u128::from(q), 8 * u128::from(q));
    let fits = |terms: &u128| {
        // The high part is now below (terms + 1)·q·2^50. It was rounded by half of its last place.
        low += 1 << ((terms + 1) * q).ilog2();
        // Its quotient is off by 2^−53 of itself for the reciprocal, and by half a place or a half.
        let rounding = (1 << (terms + 1).ilog2()) + if *terms < 3 { 4 } else { 0 };
        low + (terms + 1 + rounding) * q <= 8 << 53
    };
    (1..=MOST_TERMS).take_while(fits).count()
}

/// More would save under a tenth of an operation for each.
const MOST_TERMS: u128 = 64;

/// `high + low`, exactly. `high` starts at `q·2^50`, which is zero mod `q` and no less than any product.
#[derive(Clone, Copy)]
pub struct Sum<V> {
    high: V,
    low: V,
}

/// `high·2^51 + low`, once `count` biases are taken off each: wrapping sums of the bits of doubles.
#[derive(Clone, Copy)]
pub struct Parts<V> {
    high: V,
    low: V,
    count: u64,
}

#[derive(Clone, Copy)]
pub struct Float<L: Doubles> {
    lanes: L,
    prime: L::Vector,
    q: L::Vector,
    reciprocal: L::Vector,
    terms: usize,
    limbs: [[u64; 2]; 2],
}

impl<L: Doubles> Float<L> {
    #[inline(always)]
    pub fn new(lanes: L, &Constants { prime, reciprocal, terms, limbs }: &Constants) -> Self {
        Self {
            lanes,
            prime: lanes.splat(prime),
            q: lanes.splat((prime as f64).to_bits()),
            reciprocal: lanes.splat(reciprocal.to_bits()),
            terms,
            limbs,
        }
    }

    #[inline(always)]
    fn double(self, x: f64) -> L::Vector {
        self.lanes.splat(x.to_bits())
    }

    /// `a·b` to the nearest whole number, where that is within 2^51.
    #[inline(always)]
    fn round(self, a: L::Vector, b: L::Vector) -> L::Vector {
        let shift = self.double(LOW_BIAS);
        self.lanes.minus(self.lanes.mul_add(a, b, shift), shift)
    }

    /// `w·x` within `5q/8`, for `x` within `4q` or 2^50.
    #[inline(always)]
    fn multiply(self, x: L::Vector, [w, ratio]: Factor<Self>) -> L::Vector {
        let lanes = self.lanes;
        let product = lanes.times(x, w);
        let excess = lanes.neg_mul_add(x, w, product);
        lanes.minus(lanes.neg_mul_add(self.round(x, ratio), self.q, product), excess)
    }

    /// The same residue within `q/2` and a little, for `x` within 2^53.
    #[inline(always)]
    fn trim(self, x: L::Vector) -> L::Vector {
        self.lanes.neg_mul_add(self.round(x, self.reciprocal), self.q, x)
    }

    /// The same residue in one double, within 2^53. The quotient is too large for [`Self::round`].
    #[inline(always)]
    fn collapse(self, Sum { high, low }: Sum<L::Vector>) -> L::Vector {
        let lanes = self.lanes;
        let quotient = lanes.nearest(lanes.times(high, self.reciprocal));
        lanes.plus(lanes.neg_mul_add(quotient, self.q, high), low)
    }

    /// The integer `x + q`, for `x` within `q`.
    #[inline(always)]
    fn positive(self, x: L::Vector) -> L::Vector {
        let shift = self.double(TWO_52);
        self.lanes.sub(self.lanes.plus(x, self.lanes.plus(self.q, shift)), shift)
    }
}

impl<L: Doubles> Field for Float<L> {
    type Lanes = L;
    type Sum = Sum<L::Vector>;
    type Parts = Parts<L::Vector>;
    const WIDE: bool = false;

    #[inline(always)]
    fn lanes(self) -> L {
        self.lanes
    }

    #[inline(always)]
    fn modulus(self) -> Vector<Self> {
        self.prime
    }

    #[inline(always)]
    fn enter(self, integer: Vector<Self>) -> Vector<Self> {
        let shift = self.double(TWO_52);
        self.lanes.minus(self.lanes.or(integer, shift), shift)
    }

    #[inline(always)]
    fn leave(self, x: Vector<Self>) -> Vector<Self> {
        self.lanes.reduce_once(self.positive(self.trim(x)), self.prime)
    }

    /// A trim leaves `q/2` and each layer adds `5q/8`, so four layers stay within `3q`.
    #[inline(always)]
    fn forward(self, [x, y]: [Vector<Self>; 2], w: Factor<Self>, trim: bool) -> [Vector<Self>; 2] {
        let x = if trim { self.trim(x) } else { x };
        let product = self.multiply(y, w);
        [self.lanes.plus(x, product), self.lanes.minus(x, product)]
    }

    /// Within `q` after a trim and `2q` without, so a difference is within `4q`.
    #[inline(always)]
    fn inverse(self, [x, y]: [Vector<Self>; 2], w: Factor<Self>, trim: bool) -> [Vector<Self>; 2] {
        let sum = self.lanes.plus(x, y);
        [if trim { self.trim(sum) } else { sum }, self.multiply(self.lanes.minus(x, y), w)]
    }

    #[inline(always)]
    fn scale(self, x: Vector<Self>, w: Factor<Self>) -> Vector<Self> {
        self.lanes.reduce_once(self.positive(self.multiply(x, w)), self.prime)
    }

    #[inline(always)]
    fn floor(self, x: Vector<Self>) -> Vector<Self> {
        self.lanes.floor(x)
    }

    #[inline(always)]
    fn start(self, x: Vector<Self>) -> Self::Sum {
        Sum { high: self.lanes.times(self.q, self.double(TWO_52 / 4.0)), low: x }
    }

    /// Four operations. `high` at most doubles, so the difference of its two values is exact (Sterbenz),
    /// and so is what the rounding took off: a whole number within half a place of `high`.
    #[inline(always)]
    fn multiply_add(self, sum: Self::Sum, a: Vector<Self>, b: Vector<Self>) -> Self::Sum {
        let lanes = self.lanes;
        let high = lanes.mul_add(a, b, sum.high);
        Sum { high, low: lanes.plus(sum.low, lanes.mul_add(a, b, lanes.minus(sum.high, high))) }
    }

    #[inline(always)]
    fn terms(self) -> usize {
        self.terms
    }

    #[inline(always)]
    fn settle(self, sum: Self::Sum) -> Self::Sum {
        self.start(self.trim(self.collapse(sum)))
    }

    #[inline(always)]
    fn lazy(self, sum: Self::Sum) -> Vector<Self> {
        self.positive(self.trim(self.collapse(sum)))
    }

    #[inline(always)]
    fn reduce(self, sum: Self::Sum) -> Vector<Self> {
        self.leave(self.collapse(sum))
    }

    #[inline(always)]
    fn lazy_down(self, sum: Self::Sum) -> Vector<Self> {
        self.positive(self.floor(self.trim(self.collapse(sum))))
    }

    #[inline(always)]
    fn reduce_down(self, sum: Self::Sum) -> Vector<Self> {
        self.lanes.reduce_once(self.lazy_down(sum), self.prime)
    }

    /// What is left is within `q` after one subtraction, and within `2q` after three.
    #[inline(always)]
    fn minuend(self, integer: Vector<Self>, count: usize) -> Vector<Self> {
        let shift = self.double(TWO_52);
        let less = if count == 1 { shift } else { self.lanes.minus(shift, self.q) };
        self.lanes.minus(self.lanes.or(integer, shift), less)
    }

    #[inline(always)]
    fn subtract(self, a: Vector<Self>, b: Vector<Self>) -> Vector<Self> {
        self.lanes.minus(a, b)
    }

    #[inline(always)]
    fn subtract_twice(self, a: Vector<Self>, b: Vector<Self>) -> Vector<Self> {
        self.lanes.neg_mul_add(b, self.double(2.0), a)
    }

    #[inline(always)]
    fn parts(self, integer: Vector<Self>) -> Self::Parts {
        Parts { high: self.lanes.splat(0), low: integer, count: 0 }
    }

    #[inline(always)]
    fn parts_of(self, sum: Self::Sum) -> Self::Parts {
        self.add_product(self.parts(self.lanes.splat(0)), self.collapse(sum), self.double(1.0))
    }

    /// Five operations, of which only two integer additions wait for the term before. The product is within
    /// `4q² < 2^102`, so its high part is within 2^51 places and its low part within 2^50.
    #[inline(always)]
    fn add_product(self, parts: Self::Parts, a: Vector<Self>, b: Vector<Self>) -> Self::Parts {
        let lanes = self.lanes;
        let high = lanes.mul_add(a, b, self.double(HIGH_BIAS));
        let low = lanes.mul_add(a, b, lanes.minus(self.double(HIGH_BIAS + LOW_BIAS), high));
        self.merge(parts, Parts { high, low, count: 1 })
    }

    #[inline(always)]
    fn merge(self, a: Self::Parts, b: Self::Parts) -> Self::Parts {
        let lanes = self.lanes;
        Parts {
            high: lanes.add(a.high, b.high),
            low: lanes.add(a.low, b.low),
            count: a.count.wrapping_add(b.count),
        }
    }

    /// Each term is within 2^52 in both parts, so both sums keep their signs.
    #[inline(always)]
    fn bucket(self) -> usize {
        2047
    }

    #[inline(always)]
    fn residue(self, Parts { high, low, count }: Self::Parts) -> Vector<Self> {
        let lanes = self.lanes;
        // Shifts have no sign, so each sum is lifted by 2^63. The low one carries that on as 2^12.
        let unbias = |bias: f64, lift: u64| lift.wrapping_sub(count.wrapping_mul(bias.to_bits()));
        let low = lanes.add(low, lanes.splat(unbias(LOW_BIAS, 1 << 63)));
        let high = lanes.add(high, lanes.splat(unbias(HIGH_BIAS, (1 << 63) - (1 << 12))));
        let high = lanes.add(high, lanes.shift_right(low, 51));
        let limbs = [
            self.enter(lanes.and(high, lanes.splat(u32::MAX.into()))),
            lanes.minus(self.enter(lanes.shift_right(high, 32)), self.double((1u64 << 31) as f64)),
        ];
        let mut sum = self.enter(lanes.and(low, lanes.splat((1 << 51) - 1)));
        for (limb, [w, ratio]) in limbs.into_iter().zip(self.limbs) {
            sum = lanes.plus(sum, self.multiply(limb, [lanes.splat(w), lanes.splat(ratio)]));
        }
        self.positive(self.trim(sum))
    }
}
