//! Circuits to inject into, for those who have no kernel at hand.

use ckks_ir::{
    bootstrap::{self, Diagonal},
    circuit::{
        Baby, Builder, Circuit, Giant, KeyShape, Linear, Parameters, PrimeSource, Row, Target, Terms, Towers,
        benchmarks::{self, Set},
    },
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Builtin {
    /// A product, a rotation, plaintext products and sums, with N = 2^11 and no security
    Operators,
    /// The same with N = 2^10, which is one block
    Small,
    /// The same with N = 2^10 and two primes of 60 bits
    Wide,
    /// A linear map of 8 baby steps and 2 giant steps, with N = 2^12 and no security
    Map,
    /// The same with N = 2^10 and two primes of 60 bits
    WideMap,
    /// HMult with N = 2^15 and 20 levels, at 128-bit security
    Hmult,
    /// One bootstrap with N = 2^10 and no security
    Bootstrap,
}

impl Builtin {
    /// The circuit, and its plaintext vectors if any numbers will not do.
    pub fn build(self) -> (Circuit, Vec<Diagonal>) {
        match self {
            Self::Operators => (operators(11, 50.0), Vec::new()),
            Self::Small => (operators(10, 50.0), Vec::new()),
            Self::Wide => (operators(10, 60.0), Vec::new()),
            Self::Map => (benchmarks::linear_map(12, [50.0, 40.0, 40.0, 50.0, 50.0], 8, 2), Vec::new()),
            Self::WideMap => (benchmarks::linear_map(10, [60.0, 40.0, 40.0, 50.0, 60.0], 8, 2), Vec::new()),
            Self::Hmult => (benchmarks::hmult(Set::Two), Vec::new()),
            Self::Bootstrap => {
                let benchmark = bootstrap::benchmarks::insecure(10, 16);
                (benchmark.circuit, benchmark.diagonals)
            }
        }
    }
}

/// The least circuit that takes every kernel through a full and a partial digit.
fn operators(log_n: u32, outer_bits: f64) -> Circuit {
    let mut source = PrimeSource::new(log_n);
    let primes = [outer_bits, 40.0, 40.0, 50.0, outer_bits]
        .map(|bits| source.below(bits).expect("such primes abound"));
    let parameters = Parameters { log_n, primes: primes.into(), insecure: true };
    let (slots, scale) = (parameters.slots(), 40_f64.exp2());
    let mut builder =
        Builder::new(parameters, vec![KeyShape { towers: 3, digit: 2, special: Towers::range(3..5) }]);

    let (x, y) = (builder.input(3, scale), builder.input(3, scale));
    let terms = Terms { pairs: vec![(x, y)], weight: 1.0, multiples: vec![(x, 0.5)], constant: 0.25 };
    let product = builder.combine(terms, Target { towers: 2, rescale: 1, scale });

    let target = Target { towers: 1, rescale: 1, scale };
    let weight_scale = builder.working_scale(target) / builder.scale(product);
    let babies = [None, builder.rotation_key(5, 2)].map(|key| Baby { value: product, key }).into();
    let terms = vec![
        (0, Some(builder.plaintext(0, slots, weight_scale))),
        (1, Some(builder.plaintext(1, 16, weight_scale))),
    ];
    let plain = Some(builder.plaintext(2, 16, builder.working_scale(target)));
    let row = Row { giants: vec![Giant { terms, key: None }], plain };
    let mapped = builder.linear(Linear { babies, rows: vec![row] }, target)[0];

    let terms = Terms { multiples: vec![(mapped, 1.0), (y, -3.0)], ..Terms::default() };
    let sum = builder.combine(terms, Target { towers: 1, rescale: 0, scale });
    builder.finish(vec![sum])
}

#[cfg(test)]
mod tests {
    use super::Builtin;

    #[test]
    fn the_small_circuits_verify() {
        for builtin in [Builtin::Operators, Builtin::Small, Builtin::Wide, Builtin::Map, Builtin::WideMap] {
            assert_eq!(builtin.build().0.verify(), Ok(()));
        }
    }
}
