//! Lets any one tower of any key be rebuilt from the others, for one more tower per prime.

use std::sync::Arc;

use ckks_ir::circuit::Towers;
use rayon::prelude::*;

use crate::memory::Tower;
use crate::poly::{Poly, SwitchKey};
use crate::ring::Ring;

/// For each prime, the exclusive or of every key's towers.
pub struct Parity(Vec<Tower>);

fn polys(keys: &[Arc<SwitchKey>], tower: usize) -> impl Iterator<Item = &Poly> {
    keys.iter().flat_map(|key| key.digits.iter().flatten()).filter(move |poly| poly.basis.contains(tower))
}

fn mix(into: &mut [u64], words: &[u64]) {
    into.iter_mut().zip(words).for_each(|(into, word)| *into ^= word);
    crate::heartbeat::tick();
}

fn holds(ring: &Ring, poly: &Poly, tower: usize) -> bool {
    ring.prime(tower).seal(poly.tower(tower)) == Some(poly.seals[poly.basis.rank(tower)])
}

impl Parity {
    /// `None` if a key does not match its seals: the parity vouches for what went into it.
    pub fn new(ring: &Ring, keys: &[Arc<SwitchKey>]) -> Option<Self> {
        let all = keys.iter().fold(Towers::NONE, |all, key| all | key.shape.basis());
        let mut towers = Tower::slab(ring.degree(), all.iter().last().map_or(0, |last| last + 1));
        let sound = towers.par_iter_mut().enumerate().all(|(tower, parity)| {
            polys(keys, tower).all(|poly| {
                mix(parity, poly.tower(tower));
                holds(ring, poly, tower) || holds(ring, poly, tower)
            })
        });
        sound.then_some(Self(towers))
    }

    /// A repaired copy of key number `index`, if it has one damaged tower or seal at this prime.
    pub fn repair(
        &self,
        ring: &Ring,
        keys: &[Arc<SwitchKey>],
        index: usize,
        tower: usize,
    ) -> Option<SwitchKey> {
        let key = &keys[index];
        let is_broken = |poly: &Poly| poly.basis.contains(tower) && !holds(ring, poly, tower);
        let broken = key.digits.iter().flatten().position(is_broken)?;
        let mut damage = self.0[tower].clone();
        polys(keys, tower).for_each(|poly| mix(&mut damage, poly.tower(tower)));

        let mut digits = key.digits.clone();
        let poly = &mut digits.as_flattened_mut()[broken];
        let rank = poly.basis.rank(tower);
        mix(&mut poly.towers[rank], &damage);
        if damage.iter().all(|&word| word == 0) {
            // The residues are as they were, so it is the seal that changed.
            poly.seals[rank] = ring.prime(tower).seal(&poly.towers[rank])?;
        }
        holds(ring, poly, tower).then_some(SwitchKey { shape: key.shape, digits })
    }
}
