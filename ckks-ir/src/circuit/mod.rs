//! The circuit: ciphertext operations with their levels, scales, plaintexts and keys.
//!
//! A ciphertext is a pair `(c₀, c₁)` with `c₀ + c₁·s ≈ scale·m`. Slot `j` of its `N/2` complex
//! slots is `m(ζ^(5^j))` for `ζ = e^(iπ/N)`, so the Galois element `5^r` rotates left by `r`.
//!
//! The instructions are coarse on purpose: each is the unit within which lowering can share one
//! decomposition, one relinearisation and one division.

pub mod benchmarks;
mod builder;
mod cost;
pub mod noise;
mod primes;
pub mod security;
mod simulate;
#[cfg(test)]
mod tests;
mod text;
mod towers;
mod uses;
mod verify;

use serde::{Deserialize, Serialize};

pub use self::builder::{Builder, KeyShape, Target, Terms};
pub use self::cost::Costs;
pub use self::primes::{PrimeSource, is_prime};
pub use self::towers::{MAX_PRIMES, Towers};
use crate::diagnostic::Origin;

/// The smallest ring: kernels work on blocks of 2^10 coefficients.
pub const MIN_LOG_N: u32 = 10;
/// The largest ring that the security table covers.
pub const MAX_LOG_N: u32 = 17;
/// Primes below `2^NARROW_BITS` take the fast lanes.
pub const NARROW_BITS: u32 = 50;
/// Every prime is below `2^WIDE_BITS`.
pub const WIDE_BITS: u32 = 60;

macro_rules! index_types {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(pub u32);

        impl $name {
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

index_types! {
    /// Index into [`Circuit::values`].
    ValueId;
    /// Index into [`Circuit::plaintexts`].
    PlainId;
    /// Index into [`Circuit::keys`].
    KeyId;
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Circuit {
    pub parameters: Parameters,
    pub keys: Vec<Key>,
    pub plaintexts: Vec<Plaintext>,
    /// Each is an input or the result of exactly one instruction.
    pub values: Vec<Value>,
    pub inputs: Vec<ValueId>,
    /// In an order that defines each value before its use.
    pub instructions: Vec<Instruction>,
    /// These leave with the towers that they have, so they should have no more than decryption needs.
    pub outputs: Vec<ValueId>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Parameters {
    pub log_n: u32,
    /// Distinct primes that are 1 mod 2N: the modulus chain from the bottom up, then those that
    /// only keys use. Their product is the QP that security limits.
    pub primes: Vec<u64>,
    /// The author waived 128-bit security.
    pub insecure: bool,
}

impl Parameters {
    pub fn degree(&self) -> usize {
        1 << self.log_n
    }

    pub fn slots(&self) -> usize {
        self.degree() / 2
    }
}

/// A ciphertext over the primes `0..towers`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Value {
    pub towers: usize,
    pub scale: f64,
}

/// A vector that the server encodes as `round(scale · m)`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plaintext {
    /// Names the slot values. The packing that goes with the circuit computes them.
    pub vector: u32,
    /// The slots repeat with this period, a power of two. Memory and encoding time shrink with it.
    pub period: usize,
    /// Negative where the vector is subtracted.
    pub scale: f64,
    /// All that any use reads. That includes the special primes where it multiplies a switched [`Baby`].
    pub towers: Towers,
}

/// A key for hybrid key switching.
///
/// It serves ciphertexts of up to `towers` primes. Digit `j` is the towers
/// `j·digit..(j + 1)·digit`, and `P` is the product of the `special` primes. Those may be any
/// primes from `towers` up, so a key for a low level can borrow the idle top of the chain.
/// Digit `j` encrypts `P·from` on its own towers, and zero on the others, under `to`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Key {
    pub purpose: Purpose,
    pub towers: usize,
    pub digit: usize,
    pub special: Towers,
}

impl Key {
    /// The digits of a ciphertext over `0..towers`.
    pub fn digits(&self, towers: usize) -> impl Iterator<Item = Towers> + use<> {
        let digit = self.digit;
        (0..towers).step_by(digit).map(move |start| Towers::range(start..towers.min(start + digit)))
    }

    /// The towers of each stored polynomial.
    pub fn basis(&self) -> Towers {
        Towers::first(self.towers) | self.special
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Purpose {
    /// From `s²` to `s`.
    Relinearise,
    /// From `s` to `s(X^(1/g))`. The automorphism `X → X^g` follows the switch, so that hoisted
    /// rotations permute two polynomials each rather than every digit. `2N − 1` conjugates.
    Galois(u32),
    /// From `s` to the sparse secret that bootstrapping raises the modulus under.
    ToSparse,
    /// From the sparse secret back to `s`.
    FromSparse,
}

/// An instruction works over the primes `0..towers + rescale`, where `towers` is that of its
/// results, and ignores any further towers of its operands. It ends by dividing by the top
/// `rescale` of them.
///
/// That division merges with the one by `P` that ends a key switch. Dividing by `k` primes at
/// once leaves a rounding error of variance `k/12` in each coefficient of `c₀` and `c₁`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Instruction {
    pub op: Op,
    pub rescale: usize,
    /// One for each row of a [`Linear`], otherwise one. All have the same towers.
    pub results: Vec<ValueId>,
    pub origin: Origin,
    /// The number of the bootstrap that this is a part of.
    pub bootstrap: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Op {
    Sum(Sum),
    Linear(Linear),
    /// Reads the centred coefficients of the value, over all its towers, modulo more primes.
    Raise(ValueId),
}

/// A slot-wise polynomial of degree two at most. Factors are whole numbers, and every term has
/// the same scale. With one multiple and nothing else it is a rescale, or a drop of towers.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sum {
    pub products: Option<Products>,
    pub plain_products: Vec<(ValueId, PlainId)>,
    pub multiples: Vec<(ValueId, f64)>,
    pub plain: Option<PlainId>,
    /// Added to every slot, already scaled.
    pub constant: f64,
}

/// `factor · Σ a·b`, relinearised once.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Products {
    pub pairs: Vec<(ValueId, ValueId)>,
    pub factor: f64,
    pub key: KeyId,
}

/// A linear map of slots by baby steps and giant steps, hoisted twice: the babies of one value
/// share its decomposition, and everything stays modulo `QP` until a row ends. All its keys have
/// the same `digit` and `special`.
///
/// A lone rotation, conjugation or change of secret is one baby with one unweighted term. For
/// plaintexts without special primes, make the babies rows of one map and weight them in a second.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Linear {
    pub babies: Vec<Baby>,
    pub rows: Vec<Row>,
}

/// A value, switched by the key if there is one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Baby {
    pub value: ValueId,
    pub key: Option<KeyId>,
}

/// One result, by Horner's rule so that even giant steps share one key:
/// `sum = 0; for giant in giants { sum = giant.key(sum + giant.terms) }; sum + plain`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Row {
    pub giants: Vec<Giant>,
    pub plain: Option<PlainId>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Giant {
    /// Indices of babies, each with its weight if that is not 1. Only the first giant must have terms.
    pub terms: Vec<(usize, Option<PlainId>)>,
    pub key: Option<KeyId>,
}
