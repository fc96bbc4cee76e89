//! A client for a bare circuit: slot vectors in, slot vectors out. Tests and benchmarks use it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use ckks_ir::circuit::Circuit;
use ckks_ir::protection::Protection;
use ckks_ir::schedule::{self, Policy};
use num_complex::Complex64;

use super::building::ring;
use super::encryption::Context;
use super::sampling::Seed;
use super::secret::{KeyMaker, Secret};
use super::vectors::Vectors;
use crate::error::Result;
use crate::executor::{Hooks, Machine, Report, Setup};
use crate::poly::{Ciphertext, SwitchKey};
use crate::redundancy::twice;
use crate::ring::Backend;

pub struct Keyholder {
    circuit: Circuit,
    context: Context,
    secret: Secret,
    seed: Seed,
    encryptions: AtomicUsize,
}

impl Keyholder {
    /// The same seed gives the same keys, and the same sequence of ciphertexts.
    pub fn new(circuit: &Circuit, seed: Seed) -> Result<Self> {
        Ok(Self {
            circuit: circuit.clone(),
            context: Context::new(circuit, Backend::default())?,
            secret: twice(|| Ok(Secret::generate(circuit.parameters.degree(), &seed)))?,
            seed,
            encryptions: AtomicUsize::new(0),
        })
    }

    /// One for each of the circuit's keys.
    pub fn switch_keys(&self) -> Result<Vec<SwitchKey>> {
        let parameters = &self.circuit.parameters;
        let ring = ring(parameters, parameters.primes.len(), Backend::default());
        let maker = KeyMaker { ring: &ring, secret: &self.secret, seed: &self.seed };
        let keys = self.circuit.keys.iter().enumerate();
        keys.map(|(index, &shape)| twice(|| Ok(maker.switch_key(index, shape).1))).collect()
    }

    /// A machine with this client's keys. `vector` gives one period of the slots of a plaintext's vector.
    pub fn machine(
        &self,
        vector: impl Fn(u32) -> Vec<Complex64> + Send + Sync + 'static,
        policy: &Policy,
        setup: &Setup,
    ) -> Result<Machine> {
        let vector = Arc::new(vector);
        let plaintexts =
            Vectors::new(&self.circuit, [vector.clone(), vector].map(|vector| move |id| vector(id)))?;
        let schedule = schedule::build(&self.circuit, policy);
        Machine::new(
            Arc::new(self.circuit.clone()),
            Arc::new(schedule),
            self.switch_keys()?,
            plaintexts,
            setup,
        )
    }

    /// Takes one period of slots for each input, a power of two.
    pub fn encrypt(&self, inputs: &[Vec<Complex64>]) -> Result<Vec<Ciphertext>> {
        let seed = self.next_seed();
        twice(|| Ok(self.context.encrypt(&self.circuit, &self.circuit.inputs, &self.secret, inputs, &seed).1))
    }

    /// As [`Self::encrypt`], with the larger noise of a public key.
    pub fn encrypt_public(&self, inputs: &[Vec<Complex64>]) -> Result<Vec<Ciphertext>> {
        let seed = self.next_seed();
        let maker = KeyMaker { ring: &self.context.ring, secret: &self.secret, seed: &self.seed };
        twice(|| {
            let (_, key) = maker.public_key(Context::towers(&self.circuit, &self.circuit.inputs));
            Ok(self.context.encrypt_public(&self.circuit, &self.circuit.inputs, &key, inputs, &seed))
        })
    }

    /// All slots of each output, not rounded.
    pub fn decrypt(&self, outputs: &[Ciphertext]) -> Result<Vec<Vec<Complex64>>> {
        // By their bits, since the outputs of an unprotected run may decrypt to NaN.
        let bits = |slots: &Vec<Complex64>| slots.iter().map(|z| [z.re, z.im].map(f64::to_bits)).collect();
        let decrypt = || self.context.decrypt(&self.circuit, &self.secret, outputs);
        let agreed: Vec<Vec<_>> = twice(|| Ok(decrypt()?.iter().map(bits).collect()))?;
        let number = |&[re, im]: &[u64; 2]| Complex64::new(f64::from_bits(re), f64::from_bits(im));
        Ok(agreed.iter().map(|slots| slots.iter().map(number).collect()).collect())
    }

    fn next_seed(&self) -> Seed {
        self.seed.child("encryption", self.encryptions.fetch_add(1, Ordering::Relaxed))
    }
}

/// Runs a verified circuit under a fixed, and so insecure, key. The encrypted twin of [`Circuit::simulate`].
pub fn run_circuit(
    circuit: &Circuit,
    inputs: &[Vec<Complex64>],
    vector: impl Fn(u32) -> Vec<Complex64> + Send + Sync + 'static,
    protection: Protection,
) -> Result<(Vec<Vec<Complex64>>, Report)> {
    let holder = Keyholder::new(circuit, Seed::insecure(0))?;
    let setup = Setup { plaintext_bytes: 1 << 30, ..Setup::default() };
    let machine = holder.machine(vector, &Policy { protection, ..Policy::default() }, &setup)?;
    let (outputs, report) = machine.run(&holder.encrypt(inputs)?, Hooks::default())?;
    Ok((holder.decrypt(&outputs)?, report))
}
