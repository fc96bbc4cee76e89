//! A model of the time that instructions take on one core with AVX-512 IFMA.
//!
//! It ranks choices and spaces checkpoints. Nothing that is promised depends on it.

use std::collections::BTreeSet;

use super::{Circuit, Instruction, Key, KeyShape, Linear, NARROW_BITS, Op, Parameters, Sum, Towers};

/// Seconds for each coefficient of a narrow tower.
const TRANSFORM_STAGE: f64 = 90e-6 / (16.0 * 65536.0);
const PRODUCT_IN_CACHE: f64 = 0.13e-9;
const STREAM: f64 = 8.0 / 15e9;
/// How many narrow towers a wide one costs.
const WIDE: f64 = 3.0;

/// Prices the steps of key switching for one set of parameters.
#[derive(Clone, Copy, Debug)]
pub struct Costs {
    log_n: u32,
    wide: Towers,
}

impl Costs {
    pub fn new(parameters: &Parameters) -> Self {
        let is_wide = |&tower: &usize| parameters.primes[tower] >> NARROW_BITS != 0;
        let towers = (0..parameters.primes.len()).filter(is_wide).map(Towers::only);
        Self { log_n: parameters.log_n, wide: towers.fold(Towers::NONE, |all, tower| all | tower) }
    }

    /// For a ring whose primes are not chosen yet.
    pub fn narrow(log_n: u32) -> Self {
        Self { log_n, wide: Towers::NONE }
    }

    fn coefficients(&self, towers: Towers) -> f64 {
        (towers.len() as f64 + (WIDE - 1.0) * (towers & self.wide).len() as f64) * f64::from(1 << self.log_n)
    }

    fn transforms(&self, towers: Towers) -> f64 {
        self.coefficients(towers) * f64::from(self.log_n) * TRANSFORM_STAGE
    }

    /// Reading one polynomial from memory.
    pub fn stream(&self, towers: Towers) -> f64 {
        (towers.len() << self.log_n) as f64 * STREAM
    }

    /// INTT, BConv and NTT of one polynomial.
    fn convert(&self, from: Towers, to: Towers) -> f64 {
        self.transforms(from | to) + (from.len() + 1) as f64 * self.coefficients(to) * PRODUCT_IN_CACHE
    }

    /// Splitting one polynomial into digits over the whole basis.
    pub fn decompose(&self, towers: usize, shape: KeyShape) -> f64 {
        let basis = Towers::first(towers) | shape.special;
        let digits =
            (0..towers).step_by(shape.digit).map(|at| Towers::range(at..towers.min(at + shape.digit)));
        digits.map(|digit| self.convert(digit, basis - digit)).sum()
    }

    /// Multiplying the digits by a key.
    pub fn key_product(&self, towers: usize, shape: KeyShape) -> f64 {
        (2 * towers.div_ceil(shape.digit) + 1) as f64 * self.stream(Towers::first(towers) | shape.special)
    }

    /// Dividing one polynomial by the primes `by`, which leaves `towers`.
    pub fn divide(&self, towers: usize, by: Towers) -> f64 {
        let kept = Towers::first(towers);
        if by.is_empty() { 0.0 } else { self.convert(by, kept) + self.stream(kept) }
    }

    /// A whole key switch.
    pub fn key_switch(&self, towers: usize, shape: KeyShape) -> f64 {
        self.decompose(towers, shape)
            + self.key_product(towers, shape)
            + 2.0 * self.divide(towers, shape.special)
    }

    /// Seconds for one instruction of a verified circuit.
    pub fn instruction(&self, circuit: &Circuit, instruction: &Instruction) -> f64 {
        let working = circuit.working_towers(instruction);
        let kept = working - instruction.rescale;
        let shape = instruction.op.keys().first().map(|key| circuit.keys[key.index()].shape());
        let divisor = Towers::range(kept..working) | shape.map_or(Towers::NONE, |shape| shape.special);
        let ending = (2 * instruction.results.len()) as f64 * self.divide(kept, divisor);
        ending
            + match &instruction.op {
                Op::Sum(sum) => self.sum(sum, working, shape),
                Op::Linear(linear) => self.linear(linear, working, shape),
                Op::Raise(value) => {
                    let from = Towers::first(circuit.values[value.index()].towers);
                    2.0 * self.convert(from, Towers::first(working) - from)
                }
            }
    }

    fn sum(&self, sum: &Sum, towers: usize, shape: Option<KeyShape>) -> f64 {
        let pairs = sum.products.as_ref().map_or(0, |products| products.pairs.len());
        let polynomials = 4 * pairs + 3 * sum.plain_products.len() + 2 * sum.multiples.len() + 2;
        let switch =
            shape.map_or(0.0, |shape| self.decompose(towers, shape) + self.key_product(towers, shape));
        polynomials as f64 * self.stream(Towers::first(towers)) + switch
    }

    fn linear(&self, linear: &Linear, towers: usize, shape: Option<KeyShape>) -> f64 {
        let basis = Towers::first(towers) | shape.map_or(Towers::NONE, |shape| shape.special);
        let giants = || linear.rows.iter().flat_map(|row| &row.giants);
        let terms: usize = giants().map(|giant| giant.terms.len() + 1).sum();
        let weighting =
            terms as f64 * (self.stream(basis) + 3.0 * self.coefficients(basis) * PRODUCT_IN_CACHE);
        let Some(shape) = shape else { return weighting };
        let switched = || linear.babies.iter().filter(|baby| baby.key.is_some());
        let sources = switched().map(|baby| baby.value).collect::<BTreeSet<_>>().len();
        let steps = giants().filter(|giant| giant.key.is_some()).count();
        weighting
            + (sources + steps) as f64 * self.decompose(towers, shape)
            + (switched().count() + steps) as f64 * (self.key_product(towers, shape) + self.stream(basis))
            + steps as f64 * self.divide(towers, shape.special)
    }
}

impl Key {
    pub fn shape(&self) -> KeyShape {
        KeyShape { towers: self.towers, digit: self.digit, special: self.special }
    }

    /// In memory: two polynomials for each digit, eight bytes a residue.
    pub fn bytes(&self, log_n: u32) -> u64 {
        ((2 * self.towers.div_ceil(self.digit) * self.basis().len()) as u64 * 8) << log_n
    }
}

impl Circuit {
    /// The estimated seconds of each instruction on one thread.
    pub fn instruction_seconds(&self) -> Vec<f64> {
        let costs = Costs::new(&self.parameters);
        self.instructions.iter().map(|instruction| costs.instruction(self, instruction)).collect()
    }

    /// The memory of all evaluation keys.
    pub fn key_bytes(&self) -> u64 {
        self.keys.iter().map(|key| key.bytes(self.parameters.log_n)).sum()
    }
}

impl KeyShape {
    /// Each width of digit for ciphertexts of `towers` primes, with the special primes that it needs
    /// from the top of the list. `P` may be smaller than the largest digit by `shortfall` bits, which
    /// adds as many to the noise of a switch.
    pub fn all(parameters: &Parameters, towers: usize, shortfall: f64) -> Vec<Self> {
        let count = parameters.primes.len();
        let bits: Vec<f64> = parameters.primes.iter().map(|&prime| libm::log2(prime as f64)).collect();
        let shapes = (1..=towers).map_while(|digit| {
            let largest = bits[..towers].chunks(digit).map(|digit| digit.iter().sum()).fold(0.0, f64::max);
            let mut missing = largest - shortfall - 0.5;
            let lowest = (towers..count).rev().find(|&tower| {
                missing -= bits[tower];
                missing <= 0.0
            })?;
            Some(Self { towers, digit, special: Towers::range(lowest..count) })
        });
        shapes.collect()
    }

    /// The one of [`all`](Self::all) that switches fastest. `None` if too few primes are left above `towers`.
    pub fn fastest(parameters: &Parameters, towers: usize, shortfall: f64) -> Option<Self> {
        let costs = Costs::new(parameters);
        let shapes = Self::all(parameters, towers, shortfall).into_iter();
        let priced = shapes.map(|shape| (costs.key_switch(towers, shape), shape));
        priced.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, shape)| shape)
    }
}
