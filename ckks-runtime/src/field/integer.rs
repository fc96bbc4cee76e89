//! Integer arithmetic with lazy ranges, after Harvey, "Faster arithmetic for number-theoretic
//! transforms" (2014).

use super::modulus::Modulus;
use super::operations::{Factor, Field, Vector};
use crate::lanes::{Lanes, Scalar};

pub type Word<M> = <<M as Multiplier>::Lanes as Lanes>::Vector;

/// A hardware multiplier of `BITS`-bit words, for primes below `2^(BITS − 2)`.
pub trait Multiplier: Copy {
    type Lanes: Lanes;
    const BITS: u32;

    fn lanes(self) -> Self::Lanes;
    /// `w·x` in `0..2q`, for any word `x`.
    fn shoup(self, x: Word<Self>, w: [Word<Self>; 2], q: Word<Self>) -> Word<Self>;
    /// Adds `a·b` to `low + high·2^BITS`.
    fn multiply_add(self, sum: [Word<Self>; 2], a: Word<Self>, b: Word<Self>) -> [Word<Self>; 2];
    fn merge(self, a: [Word<Self>; 2], b: [Word<Self>; 2]) -> [Word<Self>; 2];

    /// `low + high·2^BITS` in `0..4q`, where that is below `2^(2·BITS)`.
    #[inline(always)]
    fn fold(self, [low, high]: [Word<Self>; 2], field: &Integer<Self>) -> Word<Self> {
        self.lanes().add(self.shoup(low, field.one, field.q), self.shoup(high, field.radix, field.q))
    }
}

/// The scalars that an [`Integer`] spreads over its lanes.
#[derive(Clone, Copy, PartialEq)]
pub struct Constants {
    pub(super) q: u64,
    one: [u64; 2],
    radix: [u64; 2],
    bucket: usize,
}

impl Constants {
    pub fn new(modulus: Modulus, bits: u32) -> Self {
        let q = modulus.value();
        // With spare bits in each half, it is the low halves that fill up first. Whole words take
        // products of minuends, which are below 2q·4q.
        let products = if bits < 64 { 1 << (64 - bits) } else { u128::MAX / (8 * u128::from(q).pow(2)) };
        Self {
            q,
            one: factor(modulus, 1, bits),
            radix: factor(modulus, modulus.reduce(1 << bits), bits),
            bucket: (products - 1).min(u32::MAX.into()) as usize,
        }
    }
}

pub fn factor(modulus: Modulus, w: u64, bits: u32) -> [u64; 2] {
    [w, ((u128::from(w) << bits) / u128::from(modulus.value())) as u64]
}

#[derive(Clone, Copy)]
pub struct Integer<M: Multiplier> {
    multiplier: M,
    pub q: Word<M>,
    twice_q: Word<M>,
    pub one: [Word<M>; 2],
    /// `2^BITS mod q`.
    pub radix: [Word<M>; 2],
    bucket: usize,
}

impl<M: Multiplier> Integer<M> {
    #[inline(always)]
    pub fn new(multiplier: M, &Constants { q, one, radix, bucket }: &Constants) -> Self {
        let lanes = multiplier.lanes();
        Self {
            multiplier,
            q: lanes.splat(q),
            twice_q: lanes.splat(q << 1),
            one: [lanes.splat(one[0]), lanes.splat(one[1])],
            radix: [lanes.splat(radix[0]), lanes.splat(radix[1])],
            bucket,
        }
    }
}

impl<M: Multiplier> Field for Integer<M> {
    type Lanes = M::Lanes;
    type Sum = [Word<M>; 2];
    type Parts = [Word<M>; 2];
    const WIDE: bool = M::BITS == 64;

    #[inline(always)]
    fn lanes(self) -> M::Lanes {
        self.multiplier.lanes()
    }

    #[inline(always)]
    fn modulus(self) -> Vector<Self> {
        self.q
    }

    #[inline(always)]
    fn enter(self, integer: Vector<Self>) -> Vector<Self> {
        integer
    }

    #[inline(always)]
    fn leave(self, x: Vector<Self>) -> Vector<Self> {
        self.lanes().reduce_once(self.lanes().reduce_once(x, self.twice_q), self.q)
    }

    /// Below `4q` in and out, so the multiplier sees every bit.
    #[inline(always)]
    fn forward(self, [x, y]: [Vector<Self>; 2], w: Factor<Self>, _trim: bool) -> [Vector<Self>; 2] {
        let lanes = self.lanes();
        let x = lanes.reduce_once(x, self.twice_q);
        let product = self.multiplier.shoup(y, w, self.q);
        [lanes.add(x, product), lanes.sub(lanes.add(x, self.twice_q), product)]
    }

    /// Below `2q` in and out.
    #[inline(always)]
    fn inverse(self, [x, y]: [Vector<Self>; 2], w: Factor<Self>, _trim: bool) -> [Vector<Self>; 2] {
        let lanes = self.lanes();
        let difference = lanes.sub(lanes.add(x, self.twice_q), y);
        [lanes.reduce_once(lanes.add(x, y), self.twice_q), self.multiplier.shoup(difference, w, self.q)]
    }

    #[inline(always)]
    fn scale(self, x: Vector<Self>, w: Factor<Self>) -> Vector<Self> {
        self.lanes().reduce_once(self.multiplier.shoup(x, w, self.q), self.q)
    }

    #[inline(always)]
    fn start(self, x: Vector<Self>) -> Self::Sum {
        [x, self.lanes().splat(0)]
    }

    #[inline(always)]
    fn multiply_add(self, sum: Self::Sum, a: Vector<Self>, b: Vector<Self>) -> Self::Sum {
        self.multiplier.multiply_add(sum, a, b)
    }

    /// Fifteen 100-bit products stay below 2^104. Products of wide words stay below 2^128, and are few
    /// enough for a check's bucket to take them at once.
    #[inline(always)]
    fn terms(self) -> usize {
        15
    }

    #[inline(always)]
    fn settle(self, sum: Self::Sum) -> Self::Sum {
        self.start(self.lazy(sum))
    }

    #[inline(always)]
    fn lazy(self, sum: Self::Sum) -> Vector<Self> {
        self.multiplier.fold(sum, &self)
    }

    #[inline(always)]
    fn reduce(self, sum: Self::Sum) -> Vector<Self> {
        self.leave(self.lazy(sum))
    }

    /// Below `(count + 1)·q`, so the multiplier sees every bit of what is left.
    #[inline(always)]
    fn minuend(self, integer: Vector<Self>, count: usize) -> Vector<Self> {
        let lanes = self.lanes();
        lanes.add(integer, if count == 1 { self.q } else { lanes.add(self.q, self.twice_q) })
    }

    #[inline(always)]
    fn subtract(self, a: Vector<Self>, b: Vector<Self>) -> Vector<Self> {
        self.lanes().sub(a, b)
    }

    #[inline(always)]
    fn parts(self, integer: Vector<Self>) -> Self::Parts {
        self.start(integer)
    }

    #[inline(always)]
    fn parts_of(self, sum: Self::Sum) -> Self::Parts {
        sum
    }

    #[inline(always)]
    fn add_product(self, parts: Self::Parts, a: Vector<Self>, b: Vector<Self>) -> Self::Parts {
        self.multiplier.multiply_add(parts, a, b)
    }

    #[inline(always)]
    fn merge(self, a: Self::Parts, b: Self::Parts) -> Self::Parts {
        self.multiplier.merge(a, b)
    }

    #[inline(always)]
    fn bucket(self) -> usize {
        self.bucket
    }

    #[inline(always)]
    fn residue(self, [low, high]: Self::Parts) -> Vector<Self> {
        // A full bucket's high half is wider than the multiplier.
        self.lazy([low, if Self::WIDE { high } else { self.reduce(self.start(high)) }])
    }
}

impl Multiplier for Scalar {
    type Lanes = Self;
    const BITS: u32 = 64;

    #[inline(always)]
    fn lanes(self) -> Self {
        self
    }

    #[inline(always)]
    fn shoup(self, x: u64, [w, quotient]: [u64; 2], q: u64) -> u64 {
        let estimate = ((u128::from(x) * u128::from(quotient)) >> 64) as u64;
        // Pinned, or the optimiser vectorises this with instructions that are slower.
        self.pin(x.wrapping_mul(w)).wrapping_sub(estimate.wrapping_mul(q))
    }

    #[inline(always)]
    fn multiply_add(self, sum: [u64; 2], a: u64, b: u64) -> [u64; 2] {
        let product = u128::from(a) * u128::from(b);
        self.merge(sum, [product as u64, (product >> 64) as u64])
    }

    #[inline(always)]
    fn merge(self, a: [u64; 2], b: [u64; 2]) -> [u64; 2] {
        let (low, carry) = a[0].overflowing_add(b[0]);
        [low, a[1].wrapping_add(b[1]).wrapping_add(carry.into())]
    }
}
