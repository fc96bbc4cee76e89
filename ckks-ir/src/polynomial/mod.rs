//! Evaluates Chebyshev series on a circuit, at the least depth and at an exact scale.
//!
//! Baby steps and giant steps, with the leading block split further to save a level, and scales
//! passed from the result down to the coefficients (Bossuat et al., Eurocrypt 2021). All products
//! that meet in one sum share a relinearisation and a rescale.

mod blocks;
mod noise;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

pub use self::blocks::Work;
use self::blocks::{Block, factors};
use crate::circuit::{Builder, Target, Terms, ValueId};

/// A family of polynomials with `P(a+b) = 2·P(a)·P(b) − sign(b)·P(a−b)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basis {
    /// `Tₖ(x)`, for `x` in `[-1, 1]`.
    Chebyshev,
    /// `iᵏ·Tₖ(y)` as a polynomial in `x = iy`. It gives `exp(x)` real coefficients.
    Imaginary,
}

impl Basis {
    fn sign(self, index: usize) -> f64 {
        if self == Basis::Imaginary && index % 2 == 1 { -1.0 } else { 1.0 }
    }
}

/// `Σ cₖ·Pₖ(x)`. Coefficients that are exactly zero cost nothing, so odd and even series are cheaper.
#[derive(Clone, Copy, Debug)]
pub struct Series<'a> {
    pub basis: Basis,
    /// From `P₀` up, none of them halved.
    pub coefficients: &'a [f64],
}

impl Series<'_> {
    /// The levels that it takes: `⌈log₂(degree + 1)⌉`.
    pub fn depth(&self) -> usize {
        self.coefficients.len().next_power_of_two().ilog2() as usize
    }

    pub fn work(&self) -> Work {
        Block::cheapest(self).work()
    }

    /// The series of `x` at exactly the target's towers and scale. Each level divides by
    /// `target.rescale` primes, whose product should be at least the scale of `x`.
    pub fn evaluate(&self, builder: &mut Builder, x: ValueId, target: Target) -> ValueId {
        self.evaluate_from(builder, &[x], target)
    }

    /// The same, where the caller has made `P₁`, `P₂` and so on for some way.
    pub fn evaluate_from(&self, builder: &mut Builder, powers: &[ValueId], target: Target) -> ValueId {
        let top = target.towers + self.depth() * target.rescale;
        let powers = (1..).zip(powers.iter().copied()).collect();
        let mut evaluator = Evaluator { builder, basis: self.basis, top, stride: target.rescale, powers };
        let rescale = if self.depth() == 0 { 0 } else { target.rescale };
        evaluator.block(&Block::cheapest(self), Target { rescale, ..target })
    }
}

struct Evaluator<'a> {
    builder: &'a mut Builder,
    basis: Basis,
    /// The towers of `x` that are used.
    top: usize,
    /// Towers to a level.
    stride: usize,
    powers: BTreeMap<usize, ValueId>,
}

impl Evaluator<'_> {
    fn block(&mut self, block: &Block, target: Target) -> ValueId {
        let mut terms = Terms { weight: 1.0, constant: block.constant, ..Terms::default() };
        for (index, quotient) in &block.products {
            let power = self.power(*index);
            let scale = self.builder.working_scale(target) / self.builder.scale(power);
            let quotient = self.block(quotient, Target { towers: target.working(), scale, ..target });
            terms.pairs.push((quotient, power));
        }
        terms.multiples = block.multiples.iter().map(|&(index, c)| (self.power(index), c)).collect();
        let result = self.builder.combine(terms, target);
        // The builder's own figure differs by the rounding of a double.
        self.builder.set_scale(result, target.scale);
        result
    }

    /// `P(index)`, at a scale between two thirds of that of `x` and all of it.
    fn power(&mut self, index: usize) -> ValueId {
        if let Some(&known) = self.powers.get(&index) {
            return known;
        }
        let (a, b) = factors(index);
        let pair = (self.power(a), self.power(b));
        let mut terms = Terms { pairs: vec![pair], weight: 2.0, ..Terms::default() };
        if a == b {
            terms.constant = -self.basis.sign(b);
        } else {
            terms.multiples.push((self.power(a - b), -self.basis.sign(b)));
        }
        let towers = self.top - self.stride * index.next_power_of_two().ilog2() as usize;
        let [x, a, b] = [self.powers[&1], pair.0, pair.1].map(|value| self.builder.scale(value));
        let least = a * b / 2.0 / self.builder.divisor(towers, self.stride);
        // Rounded down, because squaring would compound an excess.
        let scale = least * libm::floor(x / least + 1e-9);
        let power = self.builder.combine(terms, Target { towers, rescale: self.stride, scale });
        self.powers.insert(index, power);
        power
    }
}
