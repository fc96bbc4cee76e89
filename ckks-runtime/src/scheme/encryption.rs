//! Encryption of a circuit's inputs, and decryption of its outputs.

use ckks_ir::circuit::{Circuit, Towers, Value, ValueId};
use num_complex::Complex64;
use rayon::prelude::*;
use zeroize::Zeroizing;

use super::building::{build, ring};
use super::crt::Crt;
use super::embedding::Embedding;
use super::rounded::Rounded;
use super::sampling::{PublicSeed, Seed};
use super::secret::{Masker, Private, Secret, noisy};
use crate::error::{Error, ErrorKind, Result};
use crate::poly::Ciphertext;
use crate::redundancy::twice;
use crate::ring::{Backend, Modulus, Ring};

/// The tables that a client needs: those of the primes that inputs and outputs have.
pub struct Context {
    pub ring: Ring,
    embedding: Embedding,
}

impl Context {
    pub fn new(circuit: &Circuit, backend: Backend) -> Result<Self> {
        let towers = || Self::towers(circuit, &circuit.inputs).max(Self::towers(circuit, &circuit.outputs));
        Self::with_towers(circuit, towers, backend)
    }

    pub fn with_towers(circuit: &Circuit, towers: impl Fn() -> usize, backend: Backend) -> Result<Self> {
        Ok(Self {
            ring: ring(&circuit.parameters, twice(|| Ok(towers()))?, backend),
            embedding: twice(|| Ok(Embedding::new(circuit.parameters.slots())))?,
        })
    }

    /// The most towers that any of these values has.
    pub fn towers(circuit: &Circuit, values: &[ValueId]) -> usize {
        values.iter().map(|id| circuit.values[id.index()].towers).max().unwrap_or(1)
    }

    /// Each of the values `ids` takes one period of slots. The `i`th has the uniform half number `i` of the
    /// seed returned.
    pub fn encrypt(
        &self,
        circuit: &Circuit,
        ids: &[ValueId],
        secret: &Secret,
        inputs: &[Vec<Complex64>],
        seed: &Seed,
    ) -> (PublicSeed, Vec<Ciphertext>) {
        let masker = Masker::new(&self.ring, Towers::first(Self::towers(circuit, ids)), secret, seed);
        let encrypt = |number, basis, message: &Rounded| masker.mask(number, basis, Some(message), |_, _| ());
        (seed.public(), self.each_input(circuit, ids, inputs, encrypt))
    }

    /// `v·key + (message + e₀, e₁)` for a fresh ternary `v`.
    pub fn encrypt_public(
        &self,
        circuit: &Circuit,
        ids: &[ValueId],
        key: &Ciphertext,
        inputs: &[Vec<Complex64>],
        seed: &Seed,
    ) -> Vec<Ciphertext> {
        let (ring, degree) = (&self.ring, self.ring.degree());
        self.each_input(circuit, ids, inputs, |number, basis, message| {
            let mut sampler = seed.child("public-key encryption", number).sampler();
            let v = Private::small(ring, basis, &sampler.ternary(degree));
            [(&key[0], Some(message)), (&key[1], None)].map(|(half, message)| {
                let error = sampler.gaussian(degree);
                build(ring, basis, |tower, residues| {
                    noisy(ring, tower, message, &error, residues);
                    ring.prime(tower).multiply_add(residues, v.tower(tower), half.tower(tower));
                })
            })
        })
    }

    fn each_input(
        &self,
        circuit: &Circuit,
        ids: &[ValueId],
        inputs: &[Vec<Complex64>],
        encrypt: impl Fn(usize, Towers, &Rounded) -> Ciphertext + Sync,
    ) -> Vec<Ciphertext> {
        let encode = |(number, (id, slots)): (usize, (&ValueId, &Vec<Complex64>))| {
            let Value { towers, scale } = circuit.values[id.index()];
            let coefficients = self.embedding.coefficients(slots, slots.len().next_power_of_two(), scale);
            encrypt(number, Towers::first(towers), &Rounded::new(&coefficients))
        };
        ids.par_iter().zip(inputs).enumerate().map(encode).collect()
    }

    /// All slots of each output, noise included.
    pub fn decrypt(
        &self,
        circuit: &Circuit,
        secret: &Secret,
        outputs: &[Ciphertext],
    ) -> Result<Vec<Vec<Complex64>>> {
        let s = secret.transform(&self.ring, Towers::first(Self::towers(circuit, &circuit.outputs)));
        let decrypt = |(id, ciphertext): (&ValueId, &Ciphertext)| {
            let slots =
                self.embedding.slots(&mut self.phase(&s, ciphertext), circuit.values[id.index()].scale);
            // Last, so that the seals vouch for the towers up to the moment that they were used.
            match ciphertext.iter().find_map(|half| half.broken_seal(&self.ring)) {
                Some(tower) => Err(Error::new(
                    ErrorKind::Fault,
                    format!("tower {tower} of a result does not match its seal"),
                )),
                None => Ok(slots),
            }
        };
        circuit.outputs.par_iter().zip(outputs).map(decrypt).collect()
    }

    /// The centred coefficients of `c₀ + c₁·s`.
    pub(super) fn phase(&self, s: &Private, [c0, c1]: &Ciphertext) -> Zeroizing<Vec<f64>> {
        let ring = &self.ring;
        let phase = Private::build(ring, c0.basis, |tower, residues| {
            residues.copy_from_slice(c0.tower(tower));
            ring.prime(tower).multiply_add(residues, c1.tower(tower), s.tower(tower));
            ring.prime(tower).inverse(residues);
        });
        let moduli: Vec<Modulus> = c0.basis.iter().map(|tower| ring.modulus(tower)).collect();
        let crt = Crt::new(&moduli);
        let scratch = || Zeroizing::new(Vec::with_capacity(moduli.len()));
        let coefficients = (0..ring.degree())
            .into_par_iter()
            .with_min_len(1024)
            .map_init(scratch, |digits, k| crt.centred(phase.towers.iter().map(|tower| tower[k]), digits));
        Zeroizing::new(coefficients.collect())
    }
}
