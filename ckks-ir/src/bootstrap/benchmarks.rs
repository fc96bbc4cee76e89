//! Circuits of one bootstrap: to measure it, to inject faults into it, and to price it.

use std::collections::BTreeMap;

use super::{Design, Diagonal, Refresh, Request, special_bits};
use crate::circuit::security::max_modulus_bits;
use crate::circuit::{Builder, Circuit, KeyShape, Parameters, PrimeSource};

/// A product is about to be divided by a whole prime, which leaves room for this much more noise.
const RELINEARISATION_SHORTFALL: f64 = 16.0;

/// Bootstraps one input of real slots in `[-1, 1]`.
#[derive(Clone, Debug)]
pub struct Benchmark {
    pub circuit: Circuit,
    /// What [`Plaintext::vector`](crate::circuit::Plaintext::vector) indexes.
    pub diagonals: Vec<Diagonal>,
    pub design: Design,
    pub period: usize,
}

/// Set 1: N = 2^16 and 2^15 slots on a chain of 31 primes, at 128-bit security.
pub fn set1() -> Benchmark {
    let request =
        Request { log_n: 16, period: 1 << 15, precision_bits: 16.5, scale_bits: 50.0, first_bits: None };
    Benchmark::new(request, 16, false).expect("this precision is in reach")
}

/// Like [`set1`], for 26 bits on average.
pub fn precise() -> Benchmark {
    let request =
        Request { log_n: 16, period: 1 << 15, precision_bits: 24.0, scale_bits: 50.0, first_bits: None };
    Benchmark::new(request, 12, false).expect("this precision is in reach")
}

/// Two levels on a ring of any size, with no security. For tests and fault campaigns.
pub fn insecure(log_n: u32, period: usize) -> Benchmark {
    let request = Request { log_n, period, precision_bits: 18.0, scale_bits: 40.0, first_bits: None };
    Benchmark::new(request, 2, true).expect("this precision is in reach")
}

impl Benchmark {
    /// Leaves `levels` levels at the request's scale. `None` if the precision or the security is out of reach.
    pub fn new(request: Request, levels: usize, insecure: bool) -> Option<Self> {
        let design = Design::new(request)?;
        let mut sizes = [design.base_bits(), vec![request.scale_bits; levels], design.upper_bits()].concat();
        let chain: f64 = sizes.iter().sum();
        let budget = if insecure { chain / 2.0 } else { f64::from(max_modulus_bits(request.log_n)) - chain };
        let special = special_bits(budget);
        if sizes.iter().any(|&bits| bits > special.iter().sum()) {
            return None;
        }
        sizes.extend(special);
        let mut source = PrimeSource::new(request.log_n);
        let primes = sizes.into_iter().map(|bits| source.near(bits)).collect();
        let parameters = Parameters { log_n: request.log_n, primes, insecure };
        let towers = design.input_towers() + levels;
        let (circuit, diagonals) =
            design.alone(parameters, towers, request.period, libm::exp2(request.scale_bits));
        Some(Self { circuit, diagonals, design, period: request.period })
    }

    /// The multiplications that the result allows before the next bootstrap.
    pub fn levels_left(&self) -> usize {
        self.circuit.values[self.circuit.outputs[0].index()].towers - self.design.input_towers()
    }
}

impl Design {
    /// The estimated seconds of one bootstrap to `towers`, on one thread.
    pub fn seconds(&self, parameters: &Parameters, towers: usize, period: usize) -> f64 {
        self.priced(parameters, towers, period).instruction_seconds().iter().sum()
    }

    /// The memory of its keys. Smaller periods share nearly all of them.
    pub fn key_bytes(&self, parameters: &Parameters, towers: usize, period: usize) -> u64 {
        self.priced(parameters, towers, period).key_bytes()
    }

    fn priced(&self, parameters: &Parameters, towers: usize, period: usize) -> Circuit {
        self.alone(parameters.clone(), towers, period, parameters.primes[0] as f64).0
    }

    fn alone(
        &self,
        parameters: Parameters,
        towers: usize,
        period: usize,
        scale: f64,
    ) -> (Circuit, Vec<Diagonal>) {
        let (mut builder, mut numbering) = (self.builder(parameters, towers), Numbering::default());
        let refresh =
            Refresh { value: builder.input(self.input_towers(), scale), period, bound: 1.0, towers, scale };
        let result = self.emit(&mut builder, &mut |diagonal| numbering.number(diagonal), refresh);
        (builder.finish(vec![result]), numbering.diagonals)
    }

    /// A builder for nothing but bootstraps to `towers`.
    pub(super) fn builder(&self, parameters: Parameters, towers: usize) -> Builder {
        let shape =
            KeyShape::fastest(&parameters, self.relinearised_towers(towers), RELINEARISATION_SHORTFALL);
        let mut builder = Builder::new(parameters, Vec::from_iter(shape));
        builder.bootstrap = Some(0);
        builder
    }
}

/// Numbers diagonals where there is no packing to do it.
#[derive(Default)]
pub(super) struct Numbering {
    pub diagonals: Vec<Diagonal>,
    numbers: BTreeMap<Diagonal, u32>,
}

impl Numbering {
    pub fn number(&mut self, diagonal: Diagonal) -> u32 {
        *self.numbers.entry(diagonal).or_insert_with(|| {
            self.diagonals.push(diagonal);
            self.diagonals.len() as u32 - 1
        })
    }
}
