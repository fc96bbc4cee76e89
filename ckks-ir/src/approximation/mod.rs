//! Polynomials that stand for the non-polynomial functions.

use serde::{Deserialize, Serialize};

use crate::program::Interval;

/// `max` and `min` of ciphers are built on `Relu`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Function {
    Relu,
    Abs,
    Sigmoid,
    Tanh,
    Silu,
    Exp,
    Ln,
    Sqrt,
    Recip,
}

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
    /// The largest absolute error that was measured over the argument's range.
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
        let Interval { lo, hi } = self.domain;
        let t = (2.0 * x - (lo + hi)) / (hi - lo);
        let t = self.stages.iter().fold(t, |t, stage| {
            let (b1, b2) = stage[1..].iter().rfold((0.0, 0.0), |(b1, b2), c| (2.0 * t * b1 - b2 + c, b1));
            t * b1 - b2 + stage[0]
        });
        if self.times_argument { x * t } else { t }
    }
}
