//! One ciphertext in a file: every tower of `c₀`, then every tower of `c₁`.
//!
//! Where `c₁` is uniform, a seed stands for its residues, and only its seals are stored.

use ckks_ir::circuit::{Parameters, Towers};
use rayon::prelude::*;

use super::Reader;
use super::residues::{self, SEAL_BYTES};
use crate::error::{Error, ErrorKind, Result};
use crate::heartbeat;
use crate::memory::Tower;
use crate::poly::{Ciphertext, Poly};
use crate::scheme::PublicSeed;

/// What a ciphertext's bytes mean. It always comes from a verified circuit, never from the bytes.
#[derive(Clone, Copy)]
pub struct Layout<'a> {
    pub parameters: &'a Parameters,
    pub basis: Towers,
    pub seeded: bool,
}

impl Layout<'_> {
    pub fn bytes(self) -> u64 {
        (self.poly_bytes(true) + self.poly_bytes(!self.seeded)) as u64
    }

    pub fn write(self, [c0, c1]: &Ciphertext, bytes: &mut Vec<u8>) -> Result<()> {
        heartbeat::tick();
        self.write_poly(c0, true, bytes).and_then(|()| self.write_poly(c1, !self.seeded, bytes))
    }

    /// `number` is that of the uniform half among those of `seed`, which counts only if it is seeded.
    pub fn read(self, reader: &mut Reader, seed: &PublicSeed, number: usize) -> Result<Ciphertext> {
        let uniform = self.seeded.then_some((seed, number));
        Ok([self.read_poly(reader, None)?, self.read_poly(reader, uniform)?])
    }

    /// The index, the prime and the bytes of each tower.
    fn towers(self, stored: bool) -> impl Iterator<Item = (usize, u64, usize)> {
        self.basis.iter().map(move |tower| {
            let prime = self.parameters.primes[tower];
            (
                tower,
                prime,
                SEAL_BYTES + usize::from(stored) * residues::packed_bytes(self.parameters.degree(), prime),
            )
        })
    }

    fn poly_bytes(self, stored: bool) -> usize {
        self.towers(stored).map(|(_, _, bytes)| bytes).sum()
    }

    /// Cuts the bytes of a polynomial into each tower's index, prime, seal and residues.
    fn split(self, stored: bool, mut rest: &mut [u8]) -> Vec<(usize, u64, &mut [u8; SEAL_BYTES], &mut [u8])> {
        let cut = |(tower, prime, bytes)| {
            let (seal, packed) = rest.split_off_mut(..bytes)?.split_first_chunk_mut()?;
            Some((tower, prime, seal, packed))
        };
        self.towers(stored).map_while(cut).collect()
    }

    fn write_poly(self, poly: &Poly, stored: bool, bytes: &mut Vec<u8>) -> Result<()> {
        let start = bytes.len();
        bytes.resize(start + self.poly_bytes(stored), 0);
        let records = self.split(stored, &mut bytes[start..]).into_par_iter();
        let sound =
            records.zip(&poly.towers).zip(&poly.seals).all(|(((_, prime, seal, packed), tower), &own)| {
                *seal = own.to_le_bytes();
                if stored {
                    residues::pack(tower, prime, packed);
                }
                residues::seal(tower, prime) == Some(own)
            });
        if sound && poly.basis == self.basis {
            Ok(())
        } else {
            Err(Error::new(
                ErrorKind::Fault,
                "hardware fault: a tower is out of range, or differs from its seal",
            ))
        }
    }

    fn read_poly(self, reader: &mut Reader, uniform: Option<(&PublicSeed, usize)>) -> Result<Poly> {
        let mut bytes = reader.take(self.poly_bytes(uniform.is_none()) as u64)?;
        let mut towers = Tower::slab(self.parameters.degree(), self.basis.len());
        let records = self.split(uniform.is_none(), &mut bytes).into_par_iter();
        let seals = records.zip(&mut towers).map(|((index, prime, seal, packed), tower)| {
            match uniform {
                Some((seed, number)) => seed.expand(number, index, prime, tower),
                None => residues::unpack(packed, prime, tower),
            }
            residues::seal(tower, prime).filter(|found| found.to_le_bytes() == *seal)
        });
        let seals = seals.collect::<Option<Vec<u64>>>().filter(|seals| seals.len() == self.basis.len());
        let seals = seals.ok_or_else(|| Error::damaged("a tower does not match its seal (checksum)"))?;
        Ok(Poly { basis: self.basis, towers, seals })
    }
}
