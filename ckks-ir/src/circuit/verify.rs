//! The verifier. A circuit that passes can be indexed, lowered and run without further checks.

use std::collections::BTreeSet;

use super::security::max_modulus_bits;
use super::{
    Circuit, Instruction, Key, KeyId, Linear, MAX_LOG_N, MAX_PRIMES, MIN_LOG_N, Op, Parameters, Purpose, Sum,
    Towers, ValueId, WIDE_BITS, is_prime,
};
use crate::diagnostic::Invalid;
use crate::ensure;

/// The sparse secret is weak, so the one key that is encrypted under it must have a small modulus.
/// This many bits for each 2^16 coefficients leave a wide margin over 128-bit security.
const SPARSE_KEY_BITS: f64 = 250.0;

impl Parameters {
    pub fn verify(&self) -> Result<(), Invalid> {
        let log_n = self.log_n;
        ensure!((MIN_LOG_N..=MAX_LOG_N).contains(&log_n), "a ring of 2^{log_n} is not supported");
        let count = self.primes.len();
        ensure!((1..=MAX_PRIMES).contains(&count), "there are {count} primes, not 1 to {MAX_PRIMES}");
        let mut seen = BTreeSet::new();
        for &prime in &self.primes {
            ensure!(prime >> WIDE_BITS == 0, "the modulus {prime} has over {WIDE_BITS} bits");
            ensure!(prime % (2 << log_n) == 1 && is_prime(prime), "{prime} is not a prime that is 1 mod 2N");
            ensure!(seen.insert(prime), "the prime {prime} is repeated");
        }
        ensure!(
            self.insecure || self.is_secure(),
            "a modulus of {:.0} bits is below 128-bit security, which allows {} on a ring of 2^{log_n}",
            self.modulus_bits(),
            max_modulus_bits(log_n)
        );
        Ok(())
    }

    fn verify_key(&self, key: &Key) -> Result<(), Invalid> {
        let count = self.primes.len();
        ensure!((1..count).contains(&key.towers), "it has {} of {count} towers", key.towers);
        ensure!((1..=MAX_PRIMES).contains(&key.digit), "its digits have {} towers", key.digit);
        let idle = Towers::range(key.towers..count);
        ensure!(
            !key.special.is_empty() && idle.covers(key.special),
            "its special primes are {:?}",
            key.special
        );
        match key.purpose {
            Purpose::Galois(element) => ensure_galois(element, self.log_n),
            Purpose::ToSparse if !self.insecure => {
                let bits = self.bits(key.basis());
                let limit = SPARSE_KEY_BITS * self.degree() as f64 / 65536.0;
                ensure!(bits <= limit, "{bits:.0} bits are too many for the sparse secret on this ring");
                Ok(())
            }
            _ => Ok(()),
        }
    }
}

fn ensure_galois(element: u32, log_n: u32) -> Result<(), Invalid> {
    ensure!(element % 2 == 1 && (3..2 << log_n).contains(&element), "{element} is not a Galois element");
    Ok(())
}

impl Circuit {
    pub fn verify(&self) -> Result<(), Invalid> {
        self.parameters.verify()?;
        for (index, key) in self.keys.iter().enumerate() {
            self.parameters.verify_key(key).map_err(within("key", index))?;
        }
        let count = self.parameters.primes.len();
        for (index, plain) in self.plaintexts.iter().enumerate() {
            let period = plain.period;
            let fits = period.is_power_of_two() && period <= self.parameters.slots();
            ensure!(fits, "plaintext {index} has the period {period}");
            ensure!(is_scale(plain.scale.abs()), "plaintext {index} has the scale {}", plain.scale);
            ensure!(Towers::first(count).covers(plain.towers), "plaintext {index} has too many towers");
        }
        for (index, value) in self.values.iter().enumerate() {
            ensure!((1..=count).contains(&value.towers), "value {index} has {} towers", value.towers);
            ensure!(is_scale(value.scale), "value {index} has the scale {}", value.scale);
        }

        let mut scope = Scope { circuit: self, defined: vec![false; self.values.len()] };
        self.inputs.iter().try_for_each(|&input| scope.define(input))?;
        for (index, instruction) in self.instructions.iter().enumerate() {
            scope.instruction(instruction).map_err(within("instruction", index))?;
        }
        ensure!(!self.outputs.is_empty(), "the circuit has no output");
        self.outputs.iter().try_for_each(|&output| scope.read(output, 1))?;
        ensure!(scope.defined.iter().all(|&defined| defined), "a value is never defined");
        Ok(())
    }
}

fn within(kind: &'static str, index: usize) -> impl Fn(Invalid) -> Invalid {
    move |Invalid(why)| Invalid(format!("{kind} {index}: {why}"))
}

fn is_scale(scale: f64) -> bool {
    scale.is_normal() && scale > 0.0
}

fn is_whole(factor: f64) -> bool {
    factor.is_finite() && libm::trunc(factor) == factor
}

/// The values that are defined so far.
struct Scope<'a> {
    circuit: &'a Circuit,
    defined: Vec<bool>,
}

impl Scope<'_> {
    fn define(&mut self, value: ValueId) -> Result<(), Invalid> {
        ensure!(
            self.defined.get(value.index()) == Some(&false),
            "value {} is unknown or defined twice",
            value.0
        );
        self.defined[value.index()] = true;
        Ok(())
    }

    fn read(&self, value: ValueId, towers: usize) -> Result<(), Invalid> {
        ensure!(
            self.defined.get(value.index()) == Some(&true),
            "value {} is read before it is defined",
            value.0
        );
        let has = self.circuit.values[value.index()].towers;
        ensure!(has >= towers, "value {} has {has} towers where {towers} are needed", value.0);
        Ok(())
    }

    fn key(&self, id: KeyId, towers: usize) -> Result<&Key, Invalid> {
        let key = self.circuit.keys.get(id.index()).filter(|key| key.towers >= towers);
        key.ok_or_else(|| Invalid(format!("key {} is unknown or has under {towers} towers", id.0)))
    }

    fn instruction(&mut self, instruction: &Instruction) -> Result<(), Invalid> {
        let circuit = self.circuit;
        let Instruction { op, results, rescale, .. } = instruction;
        let expected = if let Op::Linear(linear) = op { linear.rows.len() } else { 1 };
        ensure!(expected > 0 && results.len() == expected, "it has {} results", results.len());
        let towers = |result: &ValueId| circuit.values.get(result.index()).map(|value| value.towers);
        let kept =
            towers(&results[0]).filter(|&kept| results.iter().all(|result| towers(result) == Some(kept)));
        let kept = kept.ok_or_else(|| Invalid("its results are unknown or differ in towers".into()))?;
        ensure!(*rescale <= circuit.parameters.primes.len() - kept, "it divides by {rescale} primes");
        let working = kept + rescale;

        match op {
            Op::Sum(sum) => self.sum(sum, working)?,
            Op::Linear(linear) => self.linear(linear, working)?,
            Op::Raise(value) => {
                self.read(*value, 1)?;
                let raises = *rescale == 0 && circuit.values[value.index()].towers < kept;
                ensure!(raises, "a raise must add towers and divide by none");
            }
        }
        for (plain, towers) in op.plaintext_uses(working, &circuit.keys) {
            let covered =
                circuit.plaintexts.get(plain.index()).is_some_and(|plain| plain.towers.covers(towers));
            ensure!(covered, "plaintext {} is unknown or lacks some of the towers {towers}", plain.0);
        }
        results.iter().try_for_each(|&result| self.define(result))
    }

    fn sum(&self, sum: &Sum, working: usize) -> Result<(), Invalid> {
        if let Some(products) = &sum.products {
            ensure!(!products.pairs.is_empty(), "it relinearises no products");
            ensure!(is_whole(products.factor), "the factor {} is not whole", products.factor);
            let key = self.key(products.key, working)?;
            ensure!(key.purpose == Purpose::Relinearise, "key {} does not relinearise", products.key.0);
        }
        ensure!(sum.multiples.iter().all(|term| is_whole(term.1)), "a factor is not whole");
        ensure!(is_whole(sum.constant), "the constant {} is not whole", sum.constant);
        ensure!(sum.operands().next().is_some(), "it reads no ciphertext");
        sum.operands().try_for_each(|value| self.read(value, working))
    }

    fn linear(&self, linear: &Linear, working: usize) -> Result<(), Invalid> {
        linear.babies.iter().try_for_each(|baby| self.read(baby.value, working))?;
        let mut shape = None;
        for id in linear.keys() {
            let key = self.key(id, working)?;
            ensure!(key.purpose != Purpose::Relinearise, "key {} relinearises", id.0);
            let own = (key.digit, key.special);
            ensure!(*shape.get_or_insert(own) == own, "its keys differ in digits or special primes");
        }
        for row in &linear.rows {
            ensure!(
                row.giants.first().is_some_and(|giant| !giant.terms.is_empty()),
                "a row starts with no terms"
            );
            let mut terms = row.giants.iter().flat_map(|giant| &giant.terms);
            ensure!(terms.all(|term| term.0 < linear.babies.len()), "a term names an unknown baby step");
        }
        Ok(())
    }
}
