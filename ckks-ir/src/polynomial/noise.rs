//! How much the roundings inside a series move its result.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use super::Series;
use super::blocks::{Block, factors};

/// Sensitivities peak where the powers do, at the points `cos(πj/2ᵏ)`.
const INTERVALS: u32 = 32;
/// The scale of a power may be this much below that of `x`.
const SCALE_SLACK: f64 = 1.5;

impl Series<'_> {
    /// The noise that the inner rescales of a Chebyshev series add, at the worst `x`, in units of
    /// one rounding at the scale of `x`. `scale_ratio` is that scale over the result's.
    pub fn noise_gain(&self, scale_ratio: f64) -> f64 {
        let block = Block::cheapest(self);
        let variance = |point: u32| {
            let mut slopes =
                Slopes { angle: PI * f64::from(point) / f64::from(INTERVALS), ..Slopes::default() };
            slopes.visit(&block, 1.0);
            slopes.quotients * scale_ratio * scale_ratio + slopes.powers() * SCALE_SLACK * SCALE_SLACK
        };
        libm::sqrt((0..=INTERVALS).map(variance).fold(0.0, f64::max))
    }
}

/// Derivatives of the result at `x = cos(angle)`, by reverse accumulation.
#[derive(Default)]
struct Slopes {
    angle: f64,
    by_power: BTreeMap<usize, f64>,
    /// The sum of the squared derivatives by the quotients.
    quotients: f64,
}

impl Slopes {
    fn power(&self, index: usize) -> f64 {
        libm::cos(index as f64 * self.angle)
    }

    /// The value of a block that the result depends on with this slope.
    fn visit(&mut self, block: &Block, slope: f64) -> f64 {
        let mut value = block.constant;
        let mut weights = block.multiples.clone();
        for (index, quotient) in &block.products {
            let slope = slope * self.power(*index);
            self.quotients += slope * slope;
            weights.push((*index, self.visit(quotient, slope)));
        }
        for (index, weight) in weights {
            value += weight * self.power(index);
            *self.by_power.entry(index).or_default() += weight * slope;
        }
        value
    }

    /// The sum of the squared derivatives by the powers above `x`.
    fn powers(mut self) -> f64 {
        let mut sum = 0.0;
        while let Some((index, slope)) = self.by_power.pop_last().filter(|&(index, _)| index > 1) {
            sum += slope * slope;
            let (a, b) = factors(index);
            for (operand, partial) in [(a, 2.0 * self.power(b)), (b, 2.0 * self.power(a)), (a - b, -1.0)] {
                *self.by_power.entry(operand).or_default() += partial * slope;
            }
        }
        sum
    }
}
