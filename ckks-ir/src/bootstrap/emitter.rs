//! The small instructions that the parts of a bootstrap are made of.

use super::diagonal::Diagonal;
use crate::circuit::{
    Baby, Builder, Giant, Key, KeyId, KeyShape, Linear, PlainId, Purpose, Row, Sum, Target, ValueId,
};

pub(super) struct Emitter<'a> {
    pub builder: &'a mut Builder,
    /// Gives each diagonal its number.
    pub vector: &'a mut dyn FnMut(Diagonal) -> u32,
}

impl Emitter<'_> {
    /// How many of these primes, from the bottom, lift `gain` to `least`, and what they lift it to.
    pub fn dividers(&self, primes: std::ops::Range<usize>, gain: f64, least: f64) -> (usize, f64) {
        let lifted = |count| gain * self.builder.divisor(primes.start, count);
        let count = (1..primes.len()).find(|&count| lifted(count) >= least).unwrap_or(primes.len());
        (count, lifted(count))
    }

    /// Multiplies the scale by a whole number.
    pub fn magnify(&mut self, x: ValueId, factor: f64, towers: usize) -> ValueId {
        if factor == 1.0 {
            return x;
        }
        let target = self.divided(x, factor, towers, 0);
        self.builder.sum(Sum { multiples: vec![(x, factor)], ..Sum::default() }, target)
    }

    /// A division on its own. One that is merged with a key switch is cheaper, but rounds once for
    /// each special prime too.
    pub fn rescale(&mut self, x: ValueId, towers: usize) -> ValueId {
        let target = self.divided(x, 1.0, self.builder.towers(x), self.builder.towers(x) - towers);
        self.builder.sum(Sum { multiples: vec![(x, 1.0)], ..Sum::default() }, target)
    }

    /// Where `x` ends up if its scale is multiplied by `gain` over `working` towers, and then rescaled.
    pub fn divided(&self, x: ValueId, gain: f64, working: usize, rescale: usize) -> Target {
        let towers = working - rescale;
        Target {
            towers,
            rescale,
            scale: self.builder.scale(x) * gain / self.builder.divisor(towers, rescale),
        }
    }

    /// `±i·x ± i·conj x`, rescaled to `towers`.
    pub fn with_conjugate(
        &mut self,
        x: ValueId,
        negative: [bool; 2],
        towers: usize,
        shape: KeyShape,
    ) -> ValueId {
        let shape = KeyShape { towers: self.builder.towers(x), ..shape };
        let key = self.key(Purpose::Galois(self.builder.parameters().conjugation()), shape);
        let weights =
            negative.map(|negative| Some(self.plaintext(Diagonal::ImaginaryUnit { negative }, 1.0)));
        self.with_switched(x, Some(key), weights, shape.towers - towers)
    }

    /// The weighted sum of `x` and its image under a key.
    pub fn with_switched(
        &mut self,
        x: ValueId,
        key: Option<KeyId>,
        weights: [Option<PlainId>; 2],
        rescale: usize,
    ) -> ValueId {
        let babies = vec![Baby { value: x, key: None }, Baby { value: x, key }];
        let giants = vec![Giant { terms: weights.into_iter().enumerate().collect(), key: None }];
        let target = self.divided(x, 1.0, self.builder.towers(x), rescale);
        self.builder.linear(Linear { babies, rows: vec![Row { giants, plain: None }] }, target)[0]
    }

    pub fn rotation_key(&mut self, steps: i32, shape: KeyShape) -> Option<KeyId> {
        let element = self.builder.parameters().galois_element(i64::from(steps));
        (element != 1).then(|| self.key(Purpose::Galois(element), shape))
    }

    pub fn key(&mut self, purpose: Purpose, KeyShape { towers, digit, special }: KeyShape) -> KeyId {
        self.builder.shaped_key(Key { purpose, towers, digit, special })
    }

    pub fn plaintext(&mut self, diagonal: Diagonal, scale: f64) -> PlainId {
        self.builder.plaintext((self.vector)(diagonal), diagonal.period(), scale)
    }
}
