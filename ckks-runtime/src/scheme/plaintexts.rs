//! The server's plaintexts: slot values to sealed towers.

use ckks_ir::circuit::{Parameters, Plaintext};
use num_complex::Complex64;
use rayon::prelude::*;

use super::building::build_in;
use super::embedding::Embedding;
use super::rounded::Rounded;
use crate::memory::{BLOCK, Tower};
use crate::poly::Poly;
use crate::ring::Ring;

/// One set of tables. A plaintext is made with one encoder and confirmed with another.
#[derive(PartialEq)]
pub struct Encoder(Embedding);

impl Encoder {
    pub fn new(parameters: &Parameters) -> Self {
        Self(Embedding::new(parameters.slots()))
    }

    /// `slots` repeat to fill the plaintext's period. What `blank` holds is overwritten.
    pub fn encode(&self, ring: &Ring, plaintext: &Plaintext, slots: &[Complex64], blank: Vec<Tower>) -> Poly {
        let coefficients = self.coefficients(plaintext, slots);
        build_in(ring, plaintext.towers, blank, |tower, residues| {
            coefficients.write(ring.prime(tower), residues);
            ring.prime(tower).forward(residues);
        })
    }

    /// Whether `poly` is, residue for residue, the encoding of `slots`.
    ///
    /// The two computations meet in the coefficient domain. That costs as much as a second forward NTT,
    /// but shares no twiddle and no instruction with the first, so it also sees a fault that lasts.
    pub fn confirms(&self, ring: &Ring, plaintext: &Plaintext, slots: &[Complex64], poly: &Poly) -> bool {
        let (coefficients, length) = (self.coefficients(plaintext, slots), BLOCK.max(2 * plaintext.period));
        let members: Vec<usize> = plaintext.towers.iter().collect();
        let shaped = poly.basis == plaintext.towers
            && [poly.towers.len(), poly.seals.len()] == [members.len(); 2]
            && poly.towers.iter().all(|tower| tower.len() == length);
        let scratch = || (Tower::zeroed(length), vec![0; length]);
        let check = |(found, expected): &mut (Tower, Vec<u64>), (rank, &tower): (usize, &usize)| {
            let prime = ring.prime(tower);
            found.copy_from_slice(&poly.towers[rank]);
            coefficients.write(prime, expected);
            prime.seal(found) == Some(poly.seals[rank]) && {
                prime.inverse(found);
                **found == **expected
            }
        };
        let share = members.len().div_ceil(rayon::current_num_threads()).max(1);
        shaped
            && members.par_iter().enumerate().with_min_len(share).map_init(scratch, check).all(|holds| holds)
    }

    fn coefficients(&self, plaintext: &Plaintext, slots: &[Complex64]) -> Rounded {
        Rounded::new(&self.0.coefficients(slots, plaintext.period, plaintext.scale))
    }
}
