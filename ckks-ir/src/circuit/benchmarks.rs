//! The single operations that libraries are compared by.

use super::{
    Baby, Builder, Circuit, Giant, KeyShape, Linear, Parameters, PrimeSource, Row, Target, Terms, Towers,
    ValueId,
};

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

/// A matrix of `babies · giants` diagonals, with no security: slot `i` becomes `Σ_k vector_k[i + k − k mod babies]·x[i + k]`.
///
/// It has three primes in two digits, and two special ones, with these numbers of bits. Every fourth
/// vector has the period 16.
pub fn linear_map(log_n: u32, bits: [f64; 5], babies: usize, giants: usize) -> Circuit {
    let mut source = PrimeSource::new(log_n);
    let primes = bits.map(|bits| source.below(bits).expect("primes of this size abound")).into();
    let parameters = Parameters { log_n, primes, insecure: true };
    let (slots, scale) = (parameters.slots(), libm::exp2(36.0));
    let mut builder =
        Builder::new(parameters, vec![KeyShape { towers: 3, digit: 2, special: Towers::range(3..5) }]);
    let (x, target) = (builder.input(3, scale), Target { towers: 2, rescale: 1, scale });
    let weight_scale = builder.working_scale(target) / scale;
    let mut giant = |giant: usize| {
        let weight = |baby: usize| {
            let vector = giant * babies + baby;
            (
                baby,
                Some(builder.plaintext(
                    vector as u32,
                    if vector % 4 == 3 { 16 } else { slots },
                    weight_scale,
                )),
            )
        };
        let terms = (0..babies).map(weight).collect();
        Giant { terms, key: builder.rotation_key((giant.min(1) * babies) as i64, 3) }
    };
    let rows = vec![Row { giants: (0..giants).rev().map(&mut giant).collect(), plain: None }];
    let babies =
        (0..babies).map(|steps| Baby { value: x, key: builder.rotation_key(steps as i64, 3) }).collect();
    let mapped = builder.linear(Linear { babies, rows }, target);
    builder.finish(mapped)
}
