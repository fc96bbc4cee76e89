//! Polynomials that stand for the non-polynomial functions.

mod chebyshev;
mod fits;
mod function;
mod remez;
mod series;
mod sign;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

pub(crate) use self::chebyshev::Grid;
pub(crate) use self::fits::{Aim, Fits, Request};
pub use self::function::Function;
pub(crate) use self::remez::bisect;
pub(crate) use self::series::MARGIN;
use crate::diagnostic::Invalid;
use crate::ensure;
use crate::interval::Interval;

/// The highest degree of a stage.
pub const MAX_DEGREE: usize = 8191;
/// How far approximations may carry a value past a `bound`, as a share of its width.
pub(crate) const DRIFT: f64 = 1.0 / 128.0;

/// A chain of Chebyshev series:
///
/// ```text
/// t = (x − centre of domain) / radius of domain
/// for stage in stages { t = Σ stage[k]·T_k(t) }
/// if times_argument { x·t } else { t }
/// ```
///
/// Every stage takes values in `[-1, 1]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Approximation {
    pub function: Function,
    /// The argument's range, with a margin for the error that it arrives with. Never a point.
    pub domain: Interval,
    /// Coefficients from `T_0` up, none of them halved. Those that symmetry removes are exactly zero.
    pub stages: Vec<Vec<f64>>,
    /// Set for `relu` and `abs`, whose stages make a step and a sign. The domain's centre is then 0.
    pub times_argument: bool,
    /// The largest absolute error that was measured over the argument's range, outside any gap.
    pub error: f64,
    /// The largest slope of the whole approximation: what it multiplies its argument's error by.
    pub slope: f64,
}

impl Approximation {
    pub fn degrees(&self) -> Vec<usize> {
        self.stages.iter().map(|stage| stage.len() - 1).collect()
    }

    /// Multiplicative depth, once the argument is on `[-1, 1]`.
    pub fn depth(&self) -> u32 {
        let stages: u32 = self.stages.iter().map(|stage| stage.len().next_power_of_two().ilog2()).sum();
        stages + u32::from(self.times_argument)
    }

    pub fn evaluate(&self, x: f64) -> f64 {
        self.evaluate_lanes([x])[0]
    }

    /// The same values as [`Self::evaluate`], many at a time.
    pub fn evaluate_all(&self, values: &[f64]) -> Vec<f64> {
        let (chunks, rest) = values.as_chunks::<32>();
        let mut results = Vec::with_capacity(values.len());
        chunks.iter().for_each(|&chunk| results.extend(self.evaluate_lanes(chunk)));
        results.extend(rest.iter().map(|&x| self.evaluate(x)));
        results
    }

    fn evaluate_lanes<const N: usize>(&self, x: [f64; N]) -> [f64; N] {
        let Interval { lo, hi } = self.domain;
        let t = x.map(|x| (2.0 * x - (lo + hi)) / (hi - lo));
        let t = self.stages.iter().fold(t, |t, stage| chebyshev::clenshaw(stage, t));
        if self.times_argument { std::array::from_fn(|lane| x[lane] * t[lane]) } else { t }
    }

    pub(crate) fn verify(&self) -> Result<(), Invalid> {
        let is_series = |stage: &Vec<f64>| {
            (2..=MAX_DEGREE + 1).contains(&stage.len()) && stage.iter().all(|c| c.is_finite())
        };
        let name = self.function;
        ensure!(self.domain.is_finite() && self.domain.width() > 0.0, "a fit of {name} has no domain");
        ensure!(
            !self.stages.is_empty() && self.stages.iter().all(is_series),
            "a fit of {name} has a bad stage"
        );
        ensure!(self.error.is_finite() && self.slope.is_finite(), "a fit of {name} has no finite error");
        Ok(())
    }
}
