//! EvalMod: removes the whole number from `x = I + θ/2π` by a short sine series in `θ`.
//!
//! A Chebyshev series gives `e^(iθ/8)`, and three squarings give `E = e^(iθ)`. Squaring doubles an
//! error in the angle and keeps an error in the modulus out of the sine, where the usual double
//! angles of a cosine quadruple both. One or two more squarings add the harmonics that straighten
//! the sine, each in one level where an arcsine takes two.

use std::f64::consts::{PI, TAU};

use super::emitter::Emitter;
use super::overflow::MAX_OVERFLOW;
use crate::circuit::{KeyShape, Target, Terms, ValueId};
use crate::polynomial::{Basis, Series};

const DOUBLINGS: usize = 3;
const SERIES_DEPTH: usize = 5;
/// Beyond this the harmonics gain little, and the estimate in [`Sine::new`] is off.
const MAX_ANGLE: f64 = 0.5;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Sine {
    /// The angle `θ` that a value at its bound maps to.
    pub angle: f64,
    /// `θ ≈ Σ aₖ·sin kθ`, from `a₁` up. There are 1, 2 or 4.
    harmonics: Vec<f64>,
    /// Of the exponential, in the imaginary basis.
    series: Vec<f64>,
    /// What cutting that series off can add to `θ`.
    truncation: f64,
}

/// `x ← x² + linear·E + constant`.
#[derive(Clone, Copy, Default)]
struct Squaring {
    linear: f64,
    constant: f64,
}

impl Sine {
    /// The widest angle at which this many harmonics stay within about `distortion` of the bound.
    pub fn new(harmonics: usize, distortion: f64) -> Self {
        // Matching derivatives at 0 leaves θ^2h·h!²/(2h+1)!, and Chebyshev nodes a 4^h-th of that.
        let leading: f64 = (1..=harmonics).map(|k| k as f64 / (8 * (2 * k + 1)) as f64).product();
        let angle = libm::pow(distortion / leading, 0.5 / harmonics as f64).min(MAX_ANGLE);
        let mut sine = Self { angle, harmonics: fit(harmonics, angle), series: Vec::new(), truncation: 0.0 };
        // Jacobi and Anger: e^(iay) = J₀(a) + 2·Σ Jₖ(a)·iᵏ·Tₖ(y).
        let frequency = TAU * sine.range() / f64::from(1 << DOUBLINGS);
        let coefficient = |k: usize| if k == 0 { 1.0 } else { 2.0 } * libm::jn(k as i32, frequency);
        let tail = |from| f64::from(1 << DOUBLINGS) * (coefficient(from) + coefficient(from + 1));
        let most = 1 << SERIES_DEPTH;
        let length = (most / 2 + 1..most).find(|&k| tail(k) < distortion * angle / 4.0).unwrap_or(most);
        (sine.series, sine.truncation) = ((0..length).map(coefficient).collect(), tail(length));
        sine
    }

    /// The largest `|x|`.
    pub fn range(&self) -> f64 {
        MAX_OVERFLOW as f64 + self.angle / TAU
    }

    pub fn depth(&self) -> usize {
        SERIES_DEPTH + DOUBLINGS + self.harmonics.len().ilog2() as usize
    }

    /// The largest error without noise, relative to the bound.
    pub fn distortion(&self) -> f64 {
        let sines = self.harmonics.iter().zip(1..).map(|(a, k)| a * libm::sin(f64::from(k) * self.angle));
        (libm::fabs(sines.sum::<f64>() - self.angle) + self.truncation) / self.angle
    }

    /// The steps from `e^(iθ/8)` to a monic polynomial in `E` with the harmonics as its coefficients.
    fn squarings(&self) -> Vec<Squaring> {
        let mut steps = vec![Squaring::default(); DOUBLINGS];
        match self.harmonics[..] {
            [a1, a2] => steps.push(Squaring { linear: a1 / a2, constant: 0.0 }),
            [a1, a2, a3, a4] => {
                let linear = a3 / a4 / 2.0;
                let constant = (a2 / a4 - linear * linear) / 2.0;
                steps.push(Squaring { linear, constant });
                steps.push(Squaring { linear: a1 / a4 - 2.0 * linear * constant, constant: 0.0 });
            }
            _ => {}
        }
        steps
    }
}

/// The largest scale that the series keeps up on the top of these primes. It is twice a prime, since
/// the factor 2 of the recurrence can be taken from the scale.
pub(super) fn input_scale(primes: &[u64]) -> f64 {
    2.0 * primes.iter().rev().take(SERIES_DEPTH).fold(f64::INFINITY, |least, &prime| least.min(prime as f64))
}

/// The sine series that equals `θ` at the Chebyshev nodes of `[-angle, angle]`.
fn fit(count: usize, angle: f64) -> Vec<f64> {
    let equation = |node: usize| {
        let theta = angle * libm::sin(PI * node as f64 / (2 * count + 1) as f64);
        (1..=count).map(|k| libm::sin(k as f64 * theta)).chain([theta]).collect()
    };
    let mut rows: Vec<Vec<f64>> = (1..=count).map(equation).collect();
    // No leading minor vanishes, since each is the same problem with fewer harmonics.
    for column in 0..count {
        let (above, below) = rows.split_at_mut(column + 1);
        for row in below {
            let ratio = row[column] / above[column][column];
            row.iter_mut().zip(&above[column]).for_each(|(entry, pivot)| *entry -= ratio * pivot);
        }
    }
    let mut solution = vec![0.0; count];
    for (k, row) in rows.iter().enumerate().rev() {
        let known: f64 = row.iter().zip(&solution).map(|(entry, a)| entry * a).sum();
        solution[k] = (row[count] - known) / row[k];
    }
    solution
}

impl Emitter<'_> {
    /// From `i·x/range` in each slot to the real number `bound·θ/angle`, at exactly `scale`.
    pub(super) fn sine(
        &mut self,
        sine: &Sine,
        x: ValueId,
        bound: f64,
        scale: f64,
        shape: KeyShape,
    ) -> ValueId {
        let (squarings, towers) = (sine.squarings(), self.builder.towers(x) - sine.depth());
        let leading = sine.harmonics[sine.harmonics.len() - 1];
        // The last factor is folded into the scales, which a square root carries up each squaring.
        let last = scale * bound * libm::fabs(leading) / (2.0 * sine.angle);
        let root = |above: f64, tower| libm::sqrt(above * self.builder.divisor(tower, 1));
        let middle = towers + squarings.len();
        let first = Target { towers: middle, rescale: 1, scale: (towers..middle).fold(last, root) };

        let series = Series { basis: Basis::Imaginary, coefficients: &sine.series };
        // The rounding of P₂ is amplified most, so it gets a division of its own.
        let terms = Terms { pairs: vec![(x, x)], weight: 2.0, constant: 1.0, ..Terms::default() };
        let top = self.builder.towers(x);
        let square = self.builder.combine(terms, Target { towers: top, rescale: 0, scale: 0.0 });
        let square = self.rescale(square, top - 1);
        let mut powers = vec![series.evaluate_from(self.builder, &[x, square], first)];
        for (step, &Squaring { linear, constant }) in squarings.iter().enumerate() {
            let multiples = powers.get(DOUBLINGS).map(|&exponential| (exponential, linear));
            let pairs = vec![(powers[step], powers[step])];
            let terms = Terms { pairs, weight: 1.0, multiples: Vec::from_iter(multiples), constant };
            // The last rescale waits for the conjugation, whose noise it then removes.
            let rescale = usize::from(step + 1 < squarings.len());
            let towers = self.builder.towers(powers[step]) - rescale;
            powers.push(self.builder.combine(terms, Target { towers, rescale, scale: 0.0 }));
        }
        // 2·Im z = −i·z + i·conj z.
        let negative = [leading > 0.0, leading < 0.0];
        let result = self.with_conjugate(powers[squarings.len()], negative, towers, shape);
        self.builder.set_scale(result, scale);
        result
    }
}
