//! Appends instructions to a circuit, tracks exact scales, and interns keys and plaintexts.

use std::collections::BTreeMap;

use super::{
    Baby, Circuit, Giant, Instruction, Key, KeyId, Linear, Op, Parameters, PlainId, Plaintext, Products,
    Purpose, Row, Sum, Towers, Value, ValueId, primes,
};
use crate::diagnostic::Origin;

/// How the keys for ciphertexts of up to `towers` primes are made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyShape {
    pub towers: usize,
    pub digit: usize,
    pub special: Towers,
}

/// `weight·Σ a·b + Σ c·x + constant` on the messages, with real coefficients.
#[derive(Clone, Debug, Default)]
pub struct Terms {
    /// The products of their scales must all be equal.
    pub pairs: Vec<(ValueId, ValueId)>,
    pub weight: f64,
    pub multiples: Vec<(ValueId, f64)>,
    pub constant: f64,
}

/// Where an instruction leaves its results: over `towers` primes at `scale`, after dividing by the
/// `rescale` primes above them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Target {
    pub towers: usize,
    pub rescale: usize,
    pub scale: f64,
}

impl Target {
    /// The towers that the instruction works over.
    pub fn working(&self) -> usize {
        self.towers + self.rescale
    }
}

#[derive(Clone, Debug)]
pub struct Builder {
    /// Stamped on each new instruction.
    pub origin: Origin,
    /// Stamped on each new instruction.
    pub bootstrap: Option<u32>,
    circuit: Circuit,
    shapes: Vec<KeyShape>,
    keys: BTreeMap<(Purpose, usize, Towers), KeyId>,
    plaintexts: BTreeMap<(u32, u64), PlainId>,
}

impl Builder {
    /// `shapes` ascend in `towers`, and a key takes the first that is high enough.
    pub fn new(parameters: Parameters, shapes: Vec<KeyShape>) -> Self {
        let circuit = Circuit {
            parameters,
            keys: Vec::new(),
            plaintexts: Vec::new(),
            values: Vec::new(),
            inputs: Vec::new(),
            instructions: Vec::new(),
            outputs: Vec::new(),
        };
        let (keys, plaintexts) = Default::default();
        Self { origin: Origin::default(), bootstrap: None, circuit, shapes, keys, plaintexts }
    }

    pub fn finish(self, outputs: Vec<ValueId>) -> Circuit {
        Circuit { outputs, ..self.circuit }
    }

    /// What has been built so far.
    pub fn circuit(&self) -> &Circuit {
        &self.circuit
    }

    pub fn parameters(&self) -> &Parameters {
        &self.circuit.parameters
    }

    pub fn towers(&self, value: ValueId) -> usize {
        self.circuit.values[value.index()].towers
    }

    pub fn scale(&self, value: ValueId) -> f64 {
        self.circuit.values[value.index()].scale
    }

    /// Reads the same ciphertext at another scale, which multiplies its message by a constant for free.
    pub fn set_scale(&mut self, value: ValueId, scale: f64) {
        self.circuit.values[value.index()].scale = scale;
    }

    /// The product of the primes `towers..towers + rescale`.
    pub fn divisor(&self, towers: usize, rescale: usize) -> f64 {
        self.parameters().product(Towers::range(towers..towers + rescale))
    }

    /// The scale that every term has before the division.
    pub fn working_scale(&self, target: Target) -> f64 {
        target.scale * self.divisor(target.towers, target.rescale)
    }

    /// The shape of the keys for ciphertexts over this many towers.
    pub fn shape(&self, towers: usize) -> KeyShape {
        *self.shapes.iter().find(|shape| shape.towers >= towers).expect("the shapes cover the chain")
    }

    /// A key for ciphertexts over this many towers. It grows with its highest use.
    pub fn key(&mut self, purpose: Purpose, towers: usize) -> KeyId {
        let KeyShape { digit, special, .. } = self.shape(towers);
        self.shaped_key(Key { purpose, towers, digit, special })
    }

    /// Like [`key`](Self::key), with the digits and special primes chosen by the caller.
    pub fn shaped_key(&mut self, key: Key) -> KeyId {
        let keys = &mut self.circuit.keys;
        let id = *self.keys.entry((key.purpose, key.digit, key.special)).or_insert_with(|| {
            keys.push(key);
            KeyId(keys.len() as u32 - 1)
        });
        keys[id.index()].towers = keys[id.index()].towers.max(key.towers);
        id
    }

    /// The key that rotates left by `steps`, or `None` if that moves nothing.
    pub fn rotation_key(&mut self, steps: i64, towers: usize) -> Option<KeyId> {
        let element = self.parameters().galois_element(steps);
        (element != 1).then(|| self.key(Purpose::Galois(element), towers))
    }

    pub fn conjugation_key(&mut self, towers: usize) -> KeyId {
        self.key(Purpose::Galois(self.parameters().conjugation()), towers)
    }

    /// The encoding of a vector at a scale. Its towers follow from the instructions that use it.
    pub fn plaintext(&mut self, vector: u32, period: usize, scale: f64) -> PlainId {
        let plaintexts = &mut self.circuit.plaintexts;
        *self.plaintexts.entry((vector, scale.to_bits())).or_insert_with(|| {
            plaintexts.push(Plaintext { vector, period, scale, towers: Towers::NONE });
            PlainId(plaintexts.len() as u32 - 1)
        })
    }

    pub fn input(&mut self, towers: usize, scale: f64) -> ValueId {
        let value = self.value(towers, scale);
        self.circuit.inputs.push(value);
        value
    }

    /// Turns real coefficients into whole factors.
    ///
    /// Without pairs the result has exactly the target's scale. With pairs it has the nearest that a
    /// whole, non-zero factor on them gives, so a target scale of 0 asks for the smallest.
    pub fn combine(&mut self, terms: Terms, mut target: Target) -> ValueId {
        let mut sum = Sum::default();
        if let Some(&(a, b)) = terms.pairs.first() {
            let unit = self.scale(a) * self.scale(b) / terms.weight.abs();
            let factor = libm::round(self.working_scale(target) / unit).max(1.0);
            target.scale = factor * unit / self.divisor(target.towers, target.rescale);
            let key = self.key(Purpose::Relinearise, target.working());
            sum.products = Some(Products { pairs: terms.pairs, factor: factor.copysign(terms.weight), key });
        }
        let working = self.working_scale(target);
        let whole = |&(x, c): &(ValueId, f64)| (x, libm::round(c * working / self.scale(x)));
        sum.multiples = terms.multiples.iter().map(whole).collect();
        sum.constant = libm::round(terms.constant * working);
        self.sum(sum, target)
    }

    /// A lone rotation, conjugation or change of secret, over `towers` primes.
    pub fn switch(&mut self, value: ValueId, key: KeyId, towers: usize) -> ValueId {
        let row = Row { giants: vec![Giant { terms: vec![(0, None)], key: None }], plain: None };
        let linear = Linear { babies: vec![Baby { value, key: Some(key) }], rows: vec![row] };
        self.linear(linear, Target { towers, rescale: 0, scale: self.scale(value) })[0]
    }

    pub fn sum(&mut self, sum: Sum, target: Target) -> ValueId {
        self.push(Op::Sum(sum), 1, target)[0]
    }

    /// One result for each row.
    pub fn linear(&mut self, linear: Linear, target: Target) -> Vec<ValueId> {
        let rows = linear.rows.len();
        self.push(Op::Linear(linear), rows, target)
    }

    pub fn raise(&mut self, value: ValueId, towers: usize, scale: f64) -> ValueId {
        self.push(Op::Raise(value), 1, Target { towers, rescale: 0, scale })[0]
    }

    fn value(&mut self, towers: usize, scale: f64) -> ValueId {
        self.circuit.values.push(Value { towers, scale });
        ValueId(self.circuit.values.len() as u32 - 1)
    }

    fn push(&mut self, op: Op, results: usize, target: Target) -> Vec<ValueId> {
        for (plain, towers) in op.plaintext_uses(target.working(), &self.circuit.keys) {
            let plaintext = &mut self.circuit.plaintexts[plain.index()];
            plaintext.towers = plaintext.towers | towers;
        }
        let results: Vec<_> = (0..results).map(|_| self.value(target.towers, target.scale)).collect();
        self.circuit.instructions.push(Instruction {
            op,
            rescale: target.rescale,
            results: results.clone(),
            origin: self.origin,
            bootstrap: self.bootstrap,
        });
        results
    }
}

impl Parameters {
    /// The product of some primes. It is infinite beyond 1,024 bits.
    pub fn product(&self, towers: Towers) -> f64 {
        towers.iter().map(|tower| self.primes[tower] as f64).product()
    }

    /// log₂ of the product of some primes.
    pub fn bits(&self, towers: Towers) -> f64 {
        towers.iter().map(|tower| libm::log2(self.primes[tower] as f64)).sum()
    }

    /// The automorphism that rotates left by `steps`.
    pub fn galois_element(&self, steps: i64) -> u32 {
        primes::power(5, steps.rem_euclid(self.slots() as i64) as u64, 2 << self.log_n) as u32
    }

    /// The automorphism that conjugates each slot.
    pub fn conjugation(&self) -> u32 {
        (2 << self.log_n) - 1
    }

    /// What an automorphism does: the steps that it rotates left by, and whether it conjugates.
    pub fn rotation_of(&self, element: u32) -> (usize, bool) {
        let order = 2_u64 << self.log_n;
        let conjugates = element % 4 == 3;
        let element = if conjugates { order - u64::from(element) } else { u64::from(element) };
        // 5^(2^k) is 1 + 2^(k+2) modulo 2^(k+3), so each bit of the exponent fixes one of the element.
        let steps = (0..self.log_n - 1).fold(0, |steps, bit| {
            steps | ((primes::power(5, steps, order) ^ element) >> (bit + 2) & 1) << bit
        });
        (steps as usize, conjugates)
    }
}
