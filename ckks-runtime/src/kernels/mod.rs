//! The six operators, each written once over a field and an observer.
//!
//! The observer is a set of [`Probes`], fixed at compile time: checksums that ride on the
//! operator's own loads and stores. With no probes, nothing of a check is left in the code.

mod checksum;
pub mod combine;
pub mod ntt;
pub mod permute;
pub mod products;
pub mod scan;
#[cfg(test)]
mod tests;

use crate::field::{Field, Modulus};
use crate::lanes::Lanes;
use crate::memory::{BLOCK, Src};

/// A set of the flags in [`probe`].
pub type Probes = u8;

pub mod probe {
    use super::Probes;

    pub const NONE: Probes = 0;
    /// `Sum` of the operands.
    pub const LOAD_SUM: Probes = 1;
    /// `AtOne` of the operand.
    pub const LOAD_AT_ONE: Probes = 2;
    /// A product of the check's own, with `Sum` or `AtOne` of the operands that it multiplies.
    pub const PRODUCT: Probes = 4;
    /// The operator's own products, before their reduction.
    pub const OWN_PRODUCT: Probes = 8;
    /// `Sum` of each result, and whether it is canonical.
    pub const STORE_SUM: Probes = 16;
    /// `AtOne` of the result.
    pub const STORE_AT_ONE: Probes = 32;
    /// Reduces every term rather than every bucket, for the paper's ablation.
    pub const EAGER: Probes = 64;
    /// Every `Sum` gives each position a weight of its own.
    pub const WEIGHTED: Probes = 128;
}

/// What the probes of one kernel call saw. Unless said otherwise, only residues mod `q` matter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Readings {
    pub loaded: u128,
    pub at_one: u128,
    pub product: u128,
    /// For each result. Exact integers, unless the probes are eager.
    pub stored: [u128; 3],
    /// The first coefficient of each result.
    pub first: u128,
    /// What `Sum` cannot tell apart: which automorphism was followed, or which plaintexts were read.
    pub route: u128,
    /// The largest of the words that must be canonical.
    pub largest: u64,
    /// Two runs of the operator differed.
    pub differed: bool,
}

impl std::ops::AddAssign for Readings {
    #[inline]
    #[allow(clippy::suspicious_op_assign_impl, reason = "a flag has no sum")]
    fn add_assign(&mut self, other: Self) {
        self.loaded = self.loaded.wrapping_add(other.loaded);
        self.at_one = self.at_one.wrapping_add(other.at_one);
        self.product = self.product.wrapping_add(other.product);
        for (sum, more) in self.stored.iter_mut().zip(other.stored) {
            *sum = sum.wrapping_add(more);
        }
        self.first = self.first.wrapping_add(other.first);
        self.route = self.route.wrapping_add(other.route);
        self.differed |= other.differed;
        self.largest = self.largest.max(other.largest);
    }
}

impl Readings {
    pub fn is_canonical(&self, modulus: Modulus) -> bool {
        self.largest < modulus.value()
    }

    /// `Sum` over all results.
    pub fn all_stored(&self, modulus: Modulus) -> u64 {
        modulus.reduce(self.stored.iter().fold(0, |total, &sum| total.wrapping_add(sum)))
    }
}

/// Blocks that a kernel asks memory for while it computes, for the kernels after it: each a tower,
/// and how many blocks past the current one.
pub type Ahead<'a> = &'a [(Src<'a>, usize)];

/// A kernel with its probes as a type.
struct Observed<K, const PROBES: Probes>(K);

/// Runs the copy of a kernel that was compiled for `$probes`, out of those listed.
macro_rules! observe {
    ($arithmetic:expr, $kernel:expr, $probes:expr, [$($compiled:expr),+ $(,)?]) => {
        match $probes {
            $(probes if probes == $compiled => $arithmetic.run($crate::kernels::Observed::<_, { $compiled }>($kernel)),)+
            probes => unreachable!("no mode gives this kernel the probes {probes:#b}"),
        }
    };
}
use observe;

/// The position after a block.
const fn end_of(block: usize) -> usize {
    (block + 1) * BLOCK
}

/// Vectors in a block.
const fn vectors<F: Field>() -> usize {
    BLOCK / F::Lanes::COUNT
}
