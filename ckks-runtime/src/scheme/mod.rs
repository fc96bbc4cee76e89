//! The CKKS scheme outside the executor: encoding, keys, encryption and decryption.
//!
//! Everything here is a deterministic function of its arguments and a [`Seed`], so that callers can
//! run it [twice](crate::redundancy::twice) and compare.

mod crt;
mod embedding;
mod encryption;
#[cfg(feature = "testing")]
mod keyholder;
mod plaintexts;
mod rounded;
mod sampling;
mod secret;
#[cfg(test)]
mod tests;
mod vectors;

use ckks_ir::circuit::{Parameters, Towers};
use rayon::prelude::*;

pub use self::encryption::Context;
#[cfg(feature = "testing")]
pub use self::keyholder::{Keyholder, run_circuit};
pub use self::plaintexts::Encoder;
pub use self::sampling::{PublicSeed, Seed};
pub use self::secret::{KeyMaker, Secret};
pub use self::vectors::Vectors;
use crate::heartbeat;
use crate::memory::Tower;
use crate::poly::Poly;
use crate::ring::{Backend, Ring};

/// The tables for the primes `0..towers`.
pub fn ring(parameters: &Parameters, towers: usize, backend: Backend) -> Ring {
    Ring::new(parameters.log_n, &parameters.primes[..towers], backend)
}

/// Has `fill` compute each tower from zeros, in parallel, and seals it while it is in the cache.
pub fn build(ring: &Ring, basis: Towers, fill: impl Fn(usize, &mut [u64]) + Sync) -> Poly {
    build_in(ring, basis, Tower::slab(ring.degree(), basis.len()), fill)
}

fn build_in(
    ring: &Ring,
    basis: Towers,
    mut towers: Vec<Tower>,
    fill: impl Fn(usize, &mut [u64]) + Sync,
) -> Poly {
    let members: Vec<usize> = basis.iter().collect();
    let seal = |(residues, tower): (&mut Tower, usize)| {
        fill(tower, residues);
        ring.prime(tower).seal(residues).unwrap_or(u64::MAX)
    };
    let seals = towers.par_iter_mut().zip(members).map(seal).collect();
    heartbeat::tick();
    Poly { basis, towers, seals }
}

/// The uniform polynomial with this number.
pub fn uniform(ring: &Ring, basis: Towers, seed: &PublicSeed, number: usize) -> Poly {
    build(ring, basis, |tower, residues| {
        seed.expand(number, tower, ring.modulus(tower).value(), residues);
    })
}
