//! What a kernel reports to the checker.

use crate::field::Modulus;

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
