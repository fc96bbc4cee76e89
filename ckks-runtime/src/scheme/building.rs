//! Makes rings and sealed polynomials, a tower to a thread.

use ckks_ir::circuit::{Parameters, Towers};
use rayon::prelude::*;

use super::sampling::PublicSeed;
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

/// As [`build`], in towers that the caller has made. `fill` finds them as they are.
pub fn build_in(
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
