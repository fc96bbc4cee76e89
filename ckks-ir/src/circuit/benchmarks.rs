//! The single operations that libraries are compared by.

use super::{Builder, Circuit, KeyShape, Parameters, PrimeSource, Target, Terms, ValueId};

/// The parameters of a benchmark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Set {
    /// N = 2^16 and 30 levels of 50 bits, at 128-bit security.
    One,
    /// N = 2^15 and 20 levels, with log Q about 700, at 128-bit security.
    Two,
    /// Six towers of 50 bits on a ring of any size, with no security. For tests and fault campaigns.
    Insecure { log_n: u32 },
}

impl Set {
    /// A builder whose keys serve the whole chain, the towers of that chain, and the scale of inputs.
    pub fn builder(self) -> (Builder, usize, f64) {
        // Runs of (count, bits): the first prime, the levels and the special primes.
        let (log_n, runs) = match self {
            Set::One => (16, [(1, 50.0), (30, 50.0), (4, 49.25)]),
            Set::Two => (15, [(1, 40.0), (20, 33.0), (4, 41.99)]),
            Set::Insecure { log_n } => (log_n, [(1, 50.0), (5, 50.0), (2, 50.0)]),
        };
        let mut source = PrimeSource::new(log_n);
        let sizes = runs.iter().flat_map(|&(count, bits)| std::iter::repeat_n(bits, count));
        let primes = sizes.map(|bits| source.below(bits).expect("primes of this size abound")).collect();
        let parameters = Parameters { log_n, primes, insecure: matches!(self, Set::Insecure { .. }) };
        let towers = 1 + runs[1].0;
        let shape = KeyShape::fastest(&parameters, towers, 4.5).expect("the set has special primes");
        (Builder::new(parameters, vec![shape]), towers, libm::exp2(runs[1].1))
    }
}

/// The product of two ciphertexts at the top level, relinearised and not rescaled.
pub fn hmult(set: Set) -> Circuit {
    let (mut builder, towers, scale) = set.builder();
    let pair: (ValueId, ValueId) = (builder.input(towers, scale), builder.input(towers, scale));
    let terms = Terms { pairs: vec![pair], weight: 1.0, ..Terms::default() };
    let product = builder.combine(terms, Target { towers, rescale: 0, scale: scale * scale });
    builder.finish(vec![product])
}

/// A rotation by one slot at the top level.
pub fn rotate(set: Set) -> Circuit {
    let (mut builder, towers, scale) = set.builder();
    let input = builder.input(towers, scale);
    let key = builder.rotation_key(1, towers).expect("one step moves the slots");
    let rotated = builder.switch(input, key, towers);
    builder.finish(vec![rotated])
}
