//! Polynomials in the NTT domain, each tower with its seal.

use ckks_ir::circuit::{Key, Towers};

use crate::memory::Tower;
use crate::ring::Ring;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Poly {
    pub basis: Towers,
    /// One for each member of `basis`, in ascending order. A periodic plaintext's are shorter than `N`.
    pub towers: Vec<Tower>,
    /// `Σ (2p + 1)·x[p]` over each tower's residues, as stored, modulo its prime.
    pub seals: Vec<u64>,
}

/// `(c₀, c₁)`, which decrypts as `c₀ + c₁·s`.
pub type Ciphertext = [Poly; 2];

/// Each digit is a ciphertext over the key's whole basis.
#[derive(Debug, PartialEq, Eq)]
pub struct SwitchKey {
    pub shape: Key,
    pub digits: Vec<Ciphertext>,
}

impl Poly {
    /// Seals towers as they are now. One that is not canonical gets a seal that nothing matches.
    pub fn sealed(ring: &Ring, basis: Towers, towers: Vec<Tower>) -> Self {
        let seal = |(tower, words): (usize, &Tower)| ring.prime(tower).seal(words).unwrap_or(u64::MAX);
        let seals = basis.iter().zip(&towers).map(seal).collect();
        Self { basis, towers, seals }
    }

    /// The residues modulo prime number `tower`, which must be in the basis.
    pub fn tower(&self, tower: usize) -> &Tower {
        &self.towers[self.basis.rank(tower)]
    }

    /// The first prime whose tower is missing or does not match its seal.
    pub fn broken_seal(&self, ring: &Ring) -> Option<usize> {
        let holds = |rank: usize, tower: usize| {
            Some(ring.prime(tower).seal(self.towers.get(rank)?)? == *self.seals.get(rank)?)
        };
        self.basis
            .iter()
            .enumerate()
            .find(|&(rank, tower)| holds(rank, tower) != Some(true))
            .map(|(_, tower)| tower)
    }
}
