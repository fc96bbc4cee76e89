//! Telling one sealed ciphertext from another.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::poly::Ciphertext;

/// A hash of seals, which travels apart from the ciphertexts that it stands for.
///
/// Seals lie beside their towers. So a pointer that strays to another ciphertext finds both in order,
/// and only a stamp that came another way shows the mistake. No stamp outlives its process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Stamp(u64);

impl Stamp {
    pub fn of([c0, c1]: &Ciphertext) -> Self {
        Self::hashing([&c0.seals, &c1.seals])
    }

    /// Their order counts.
    pub fn of_all(ciphertexts: &[Ciphertext]) -> Self {
        ciphertexts.iter().map(Self::of).collect()
    }

    fn hashing(parts: impl IntoIterator<Item: Hash>) -> Self {
        let mut hasher = DefaultHasher::new();
        parts.into_iter().for_each(|part| part.hash(&mut hasher));
        Self(hasher.finish())
    }
}

impl FromIterator<Self> for Stamp {
    fn from_iter<I: IntoIterator<Item = Self>>(stamps: I) -> Self {
        Self::hashing(stamps)
    }
}
