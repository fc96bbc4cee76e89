//! Exact arithmetic in doubles for primes below 2^50, after van der Hoeven, Lecerf and Quintin,
//! "Modular SIMD arithmetic in Mathemagix" (2016). Entered values are whole and signed.

use super::modulus::Modulus;
use super::operations::{Factor, Field, Vector};
use crate::lanes::Doubles;

/// From here to twice this, a double is a whole number whose low bits are that number.
const TWO_52: f64 = (1u64 << 52) as f64;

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
    bucket: usize,
}

impl Constants {
    pub fn new(modulus: Modulus) -> Self {
        let prime = modulus.value();
        // Sums are exact up to 2^53, and a reduced product is within 5q/4.
        Self { prime, reciprocal: 1.0 / prime as f64, bucket: ((4 << 53) / (5 * prime) - 1) as usize }
    }
}

#[derive(Clone, Copy)]
pub struct Float<L: Doubles> {
    lanes: L,
    prime: L::Vector,
    q: L::Vector,
    reciprocal: L::Vector,
    bucket: usize,
}

impl<L: Doubles> Float<L> {
    #[inline(always)]
    pub fn new(lanes: L, &Constants { prime, reciprocal, bucket }: &Constants) -> Self {
        Self {
            lanes,
            prime: lanes.splat(prime),
            q: lanes.splat((prime as f64).to_bits()),
            reciprocal: lanes.splat(reciprocal.to_bits()),
            bucket,
        }
    }

    /// `a·b` to the nearest whole number, where adding `shift` brings it into `2^52..2^53`.
    #[inline(always)]
    fn round(self, a: L::Vector, b: L::Vector, shift: f64) -> L::Vector {
        let shift = self.lanes.splat(shift.to_bits());
        self.lanes.minus(self.lanes.mul_add(a, b, shift), shift)
    }

    /// `a·b − quotient·q` exactly, given the rounded product.
    #[inline(always)]
    fn remainder(self, [a, b]: [L::Vector; 2], product: L::Vector, quotient: L::Vector) -> L::Vector {
        let excess = self.lanes.neg_mul_add(a, b, product);
        self.lanes.minus(self.lanes.neg_mul_add(quotient, self.q, product), excess)
    }

    /// `w·x` within `5q/8`, for `x` within `4q`.
    #[inline(always)]
    fn multiply(self, x: L::Vector, [w, ratio]: Factor<Self>) -> L::Vector {
        self.remainder([x, w], self.lanes.times(x, w), self.round(x, ratio, 1.5 * TWO_52))
    }

    /// The integer `x + q`, for `x` within `q`.
    #[inline(always)]
    fn positive(self, x: L::Vector) -> L::Vector {
        let shift = self.lanes.splat(TWO_52.to_bits());
        self.lanes.sub(self.lanes.plus(x, self.lanes.plus(self.q, shift)), shift)
    }
}

impl<L: Doubles> Field for Float<L> {
    type Lanes = L;
    type Sum = L::Vector;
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
        let shift = self.lanes.splat(TWO_52.to_bits());
        self.lanes.minus(self.lanes.or(integer, shift), shift)
    }

    #[inline(always)]
    fn leave(self, x: Vector<Self>) -> Vector<Self> {
        self.reduce(x)
    }

    /// A trim leaves `q/2` and each layer adds `5q/8`, so four layers stay within `3q`.
    #[inline(always)]
    fn forward(self, [x, y]: [Vector<Self>; 2], w: Factor<Self>, trim: bool) -> [Vector<Self>; 2] {
        let x = if trim { self.settle(x) } else { x };
        let product = self.multiply(y, w);
        [self.lanes.plus(x, product), self.lanes.minus(x, product)]
    }

    /// Within `q` after a trim and `2q` without, so a difference is within `4q`.
    #[inline(always)]
    fn inverse(self, [x, y]: [Vector<Self>; 2], w: Factor<Self>, trim: bool) -> [Vector<Self>; 2] {
        let sum = self.lanes.plus(x, y);
        [if trim { self.settle(sum) } else { sum }, self.multiply(self.lanes.minus(x, y), w)]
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
        x
    }

    /// Neither factor is negative, so the quotient may take all 52 bits.
    #[inline(always)]
    fn multiply_add(self, sum: Self::Sum, a: Vector<Self>, b: Vector<Self>) -> Self::Sum {
        let product = self.lanes.times(a, b);
        self.lanes.plus(sum, self.remainder([a, b], product, self.round(product, self.reciprocal, TWO_52)))
    }

    #[inline(always)]
    fn merge(self, a: Self::Sum, b: Self::Sum) -> Self::Sum {
        self.lanes.plus(a, b)
    }

    #[inline(always)]
    fn terms(self) -> usize {
        self.bucket.min(15)
    }

    #[inline(always)]
    fn bucket(self) -> usize {
        self.bucket
    }

    #[inline(always)]
    fn settle(self, sum: Self::Sum) -> Self::Sum {
        self.lanes.neg_mul_add(self.round(sum, self.reciprocal, 1.5 * TWO_52), self.q, sum)
    }

    #[inline(always)]
    fn lazy(self, sum: Self::Sum) -> Vector<Self> {
        self.positive(self.settle(sum))
    }

    #[inline(always)]
    fn reduce(self, sum: Self::Sum) -> Vector<Self> {
        self.lanes.reduce_once(self.lazy(sum), self.prime)
    }

    #[inline(always)]
    fn lazy_down(self, sum: Self::Sum) -> Vector<Self> {
        self.positive(self.floor(self.settle(sum)))
    }

    #[inline(always)]
    fn reduce_down(self, sum: Self::Sum) -> Vector<Self> {
        self.lanes.reduce_once(self.lazy_down(sum), self.prime)
    }
}
