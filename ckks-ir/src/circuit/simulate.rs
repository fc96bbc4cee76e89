//! Runs a circuit on complex slots, with the noise that the model expects and no cryptography.
//!
//! Slots are held as they are before the division by their scale, so a scale that does not match
//! shows as a wrong result. A raise adds a true multiple of the modulus, so a bootstrap is run rather
//! than assumed.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::noise::Noise;
use super::security::SPARSE_WEIGHT;
use super::{Baby, Circuit, Instruction, KeyId, Linear, Op, PlainId, Purpose, Sum, Towers, ValueId};
use crate::diagnostic::Invalid;
use crate::ensure;

type Slots = Vec<Complex64>;

impl Circuit {
    /// Each input, and each plaintext's `vector`, is one period of slots. Each output has all slots.
    /// With no seed there is no noise.
    ///
    /// Fails if a value may have wrapped around its modulus where that matters: at a raise or an output.
    pub fn simulate(
        &self,
        inputs: &[Slots],
        vector: &dyn Fn(u32) -> Slots,
        seed: Option<u64>,
    ) -> Result<Vec<Slots>, Invalid> {
        let mut machine = Machine::new(self, vector, seed);
        for (&id, input) in self.inputs.iter().zip(inputs) {
            let scale = self.values[id.index()].scale;
            let mut slots = input.iter().cycle().take(self.parameters.slots()).map(|z| z * scale).collect();
            machine.add_noise(&mut slots, machine.noise.fresh());
            machine.values[id.index()] = slots;
        }
        let mut last_use = vec![0; self.values.len()];
        for (index, instruction) in self.instructions.iter().enumerate() {
            instruction.op.operands().iter().for_each(|value| last_use[value.index()] = index);
        }
        self.outputs.iter().for_each(|value| last_use[value.index()] = usize::MAX);
        for (index, instruction) in self.instructions.iter().enumerate() {
            machine.step(instruction)?;
            for value in instruction.op.operands().iter().filter(|value| last_use[value.index()] == index) {
                machine.values[value.index()] = Vec::new();
            }
        }
        let decrypt = |&id: &ValueId| {
            let scale = self.values[id.index()].scale;
            Ok(machine.unwrapped(id)?.iter().map(|z| z / scale).collect())
        };
        self.outputs.iter().map(decrypt).collect()
    }
}

struct Machine<'a> {
    circuit: &'a Circuit,
    vector: &'a dyn Fn(u32) -> Slots,
    values: Vec<Slots>,
    noise: Noise,
    noisy: bool,
    random: Random,
    /// The secret at each slot, of mean square 1. All noise shares it, which makes the tails heavy.
    secret: Slots,
}

impl<'a> Machine<'a> {
    fn new(circuit: &'a Circuit, vector: &'a dyn Fn(u32) -> Slots, seed: Option<u64>) -> Self {
        let mut random = Random(seed.unwrap_or(0));
        let secret = (0..circuit.parameters.slots()).map(|_| random.gaussian() / libm::sqrt(2.0)).collect();
        let (values, noise) = (vec![Vec::new(); circuit.values.len()], Noise::new(circuit.parameters.log_n));
        Self { circuit, vector, values, noise, noisy: seed.is_some(), random, secret }
    }

    fn step(&mut self, instruction: &Instruction) -> Result<(), Invalid> {
        let circuit = self.circuit;
        let working = circuit.working_towers(instruction);
        let results = match &instruction.op {
            Op::Sum(sum) => vec![self.sum(sum, working)],
            Op::Linear(linear) => self.linear(linear, working),
            Op::Raise(value) => vec![self.raise(*value)?],
        };
        let divisor = circuit.parameters.product(Towers::range(working - instruction.rescale..working));
        let special = instruction.op.keys().first().map_or(0, |key| circuit.keys[key.index()].special.len());
        for (id, mut slots) in instruction.results.iter().zip(results) {
            slots.iter_mut().for_each(|z| *z /= divisor);
            self.add_noise(&mut slots, self.noise.division(instruction.rescale + special));
            self.values[id.index()] = slots;
        }
        Ok(())
    }

    fn sum(&mut self, sum: &Sum, working: usize) -> Slots {
        let mut total = vec![Complex64::from(sum.constant); self.secret.len()];
        if let Some(products) = &sum.products {
            let mut pairs = vec![Complex64::ZERO; total.len()];
            for (a, b) in &products.pairs {
                add_product(&mut pairs, &self.values[a.index()], &self.values[b.index()]);
            }
            add_product(
                &mut total,
                &self.switch(pairs, Some(products.key), working),
                &[products.factor.into()],
            );
        }
        for &(value, plain) in &sum.plain_products {
            let plain = self.plaintext(plain);
            add_product(&mut total, &self.values[value.index()], &plain);
        }
        for &(value, factor) in &sum.multiples {
            add_product(&mut total, &self.values[value.index()], &[factor.into()]);
        }
        self.plus(total, sum.plain)
    }

    fn linear(&mut self, linear: &Linear, working: usize) -> Vec<Slots> {
        let switch = |baby: &Baby| self.switch(self.values[baby.value.index()].clone(), baby.key, working);
        let babies: Vec<Slots> = linear.babies.iter().map(switch).collect();
        let mut rows = Vec::new();
        for row in &linear.rows {
            let mut total = vec![Complex64::ZERO; self.secret.len()];
            for giant in &row.giants {
                for &(baby, weight) in &giant.terms {
                    let weight = weight.map_or(vec![Complex64::ONE], |plain| self.plaintext(plain));
                    add_product(&mut total, &babies[baby], &weight);
                }
                let special = giant.key.map_or(0, |key| self.circuit.keys[key.index()].special.len());
                self.add_noise(&mut total, self.noise.division(special));
                total = self.switch(total, giant.key, working);
            }
            rows.push(self.plus(total, row.plain));
        }
        rows
    }

    fn switch(&mut self, mut slots: Slots, key: Option<KeyId>, working: usize) -> Slots {
        let Some(key) = key.map(|key| self.circuit.keys[key.index()]) else { return slots };
        self.add_noise(&mut slots, self.noise.switch(&self.circuit.parameters, key.shape(), working));
        if let Purpose::Galois(element) = key.purpose {
            let (steps, conjugates) = self.circuit.parameters.rotation_of(element);
            slots.rotate_left(steps);
            if conjugates {
                slots.iter_mut().for_each(|z| *z = z.conj());
            }
        }
        slots
    }

    /// Each coefficient gains the modulus times the rounded sum of one uniform term for each
    /// non-zero coefficient of the sparse secret, and one for `c₀`.
    fn raise(&mut self, value: ValueId) -> Result<Slots, Invalid> {
        let mut slots = self.unwrapped(value)?.clone();
        let modulus =
            self.circuit.parameters.product(Towers::first(self.circuit.values[value.index()].towers));
        let mut multiple = || libm::round((0..=SPARSE_WEIGHT).map(|_| self.random.uniform() - 0.5).sum());
        let coefficients = (0..2 * slots.len()).map(|_| multiple()).collect::<Vec<_>>();
        add_product(&mut slots, &embed(&coefficients), &[modulus.into()]);
        Ok(slots)
    }

    /// The slots, if every coefficient is within half the modulus.
    fn unwrapped(&self, value: ValueId) -> Result<&Slots, Invalid> {
        let slots = &self.values[value.index()];
        let bits = libm::log2(largest_coefficient(slots));
        let room =
            self.circuit.parameters.bits(Towers::first(self.circuit.values[value.index()].towers)) - 1.0;
        ensure!(bits < room, "value {} has {bits:.1} bits where its modulus holds {room:.1}", value.0);
        Ok(slots)
    }

    fn plaintext(&mut self, id: PlainId) -> Slots {
        let plain = self.circuit.plaintexts[id.index()];
        let deviation = if self.noisy { Noise::encoding(plain.period) } else { 0.0 };
        let slots = (self.vector)(plain.vector);
        if let [constant] = slots[..] {
            // Its two parts are the coefficients of 1 and X^(N/2).
            let scaled = constant * plain.scale;
            return vec![Complex64::new(libm::round(scaled.re), libm::round(scaled.im))];
        }
        // The same rounding errors at every use.
        let mut random = Random(u64::from(id.0) << 32);
        slots.iter().map(|z| z * plain.scale + random.gaussian() * deviation).collect()
    }

    fn plus(&mut self, mut total: Slots, plain: Option<PlainId>) -> Slots {
        if let Some(plain) = plain {
            add_product(&mut total, &self.plaintext(plain), &[Complex64::ONE]);
        }
        total
    }

    fn add_noise(&mut self, slots: &mut Slots, deviation: f64) {
        if self.noisy && deviation > 0.0 {
            for (slot, secret) in slots.iter_mut().zip(&self.secret) {
                *slot += self.random.gaussian() * secret * deviation;
            }
        }
    }
}

/// `total += a·b`, with each factor repeated to the full length.
fn add_product(total: &mut [Complex64], a: &[Complex64], b: &[Complex64]) {
    for (index, slot) in total.iter_mut().enumerate() {
        *slot += a[index & (a.len() - 1)] * b[index & (b.len() - 1)];
    }
}

/// The slots of a real polynomial.
fn embed(coefficients: &[f64]) -> Slots {
    let n = coefficients.len();
    // Twisted, so that entry k of the cyclic transform is the value at ζ^(2k+1).
    let twisted = coefficients.iter().enumerate().map(|(k, c)| Complex64::cis(PI * k as f64 / n as f64) * c);
    let values = fourier(twisted.collect());
    slot_entries(n).map(|entry| values[entry]).collect()
}

/// The largest coefficient of the real polynomial with these slots.
fn largest_coefficient(slots: &[Complex64]) -> f64 {
    let n = 2 * slots.len();
    let mut values = vec![Complex64::ZERO; n];
    slot_entries(n).zip(slots).for_each(|(entry, slot)| values[entry] = slot.conj());
    let untwist = |(k, z): (usize, Complex64)| (z * Complex64::cis(PI * k as f64 / n as f64)).re.abs();
    let largest = fourier(values).into_iter().enumerate().map(untwist).max_by(f64::total_cmp);
    largest.unwrap_or(0.0) / slots.len() as f64
}

/// For each slot, the `k` for which it is the value at `ζ^(2k+1)`.
fn slot_entries(n: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(1), move |power| Some(power * 5 % (2 * n))).take(n / 2).map(|power| power / 2)
}

/// Entry `k` is `Σ xⱼ·e^(2πijk/n)`.
fn fourier(mut values: Slots) -> Slots {
    let n = values.len();
    let roots: Slots = (0..n).map(|k| Complex64::cis(PI * k as f64 / n as f64)).collect();
    for half in (0..n.ilog2()).rev().map(|stage| 1 << stage) {
        for block in values.chunks_mut(2 * half) {
            for k in 0..half {
                let (a, b) = (block[k], block[k + half]);
                (block[k], block[k + half]) = (a + b, (a - b) * roots[k * n / half]);
            }
        }
    }
    (0..n).map(|k| values[k.reverse_bits() >> (usize::BITS - n.ilog2())]).collect()
}

/// SplitMix64: the noise needs to be repeatable, not secret.
struct Random(u64);

impl Random {
    /// In `(0, 1]`.
    fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (((z ^ z >> 31) >> 11) + 1) as f64 / (1_u64 << 53) as f64
    }

    /// Each part has variance 1.
    fn gaussian(&mut self) -> Complex64 {
        Complex64::from_polar(libm::sqrt(-2.0 * libm::log(self.uniform())), TAU * self.uniform())
    }
}
