//! The sign function as a composite of minimax polynomials, after Lee, Lee, No and Kim, "Minimax
//! approximation of sign function by composite polynomial for homomorphic comparison".
//!
//! Each stage takes `[gap, 1]` as near to 1 as its degree allows, and what it leaves is the next gap.

use super::chebyshev;
use super::remez::{bisect, minimax_sign};
use super::{Approximation, Function};
use crate::interval::Interval;

/// The depths that are tried. The least has two stages of degree 3.
pub const DEPTHS: std::ops::RangeInclusive<u32> = 4..=26;
/// Degree 31 takes about ten products. A higher one saves too little depth for its cost.
const STAGE_DEPTH: u32 = 5;
/// Every stage leaves this much room for noise, since the next explodes outside `[-1, 1]`.
const MARGIN: f64 = 1.0 + 1.0 / 512.0;

pub struct Sign {
    stages: Vec<Vec<f64>>,
    /// The largest `|x·sign(x) − |x||` on `[-1, 1]`.
    error: f64,
    /// The largest slope of `x·sign(x)`.
    slope: f64,
}

impl Sign {
    /// The composite of a depth that serves `abs` best.
    pub fn new(depth: u32) -> Self {
        let count = depth.div_ceil(STAGE_DEPTH).max(2);
        let degrees: Vec<usize> = (0..count).map(|stage| (1 << ((depth + stage) / count)) - 1).collect();
        // A wide gap errs near zero and a narrow one ripples elsewhere. The best has both equal.
        let ripples_more = |log_gap: f64| {
            let gap = libm::exp2(log_gap);
            let (stages, ripple) = compose(&degrees, gap);
            ripple > error_in_gap(&stages, gap)
        };
        let narrowest = -f64::from(depth);
        let gap = libm::exp2(bisect(narrowest, (narrowest + 7.0).min(-1.0), 11, ripples_more));
        let (stages, ripple) = compose(&degrees, gap);
        let error = ripple.max(error_in_gap(&stages, gap)) * 1.001;
        Self { slope: steepest(&stages, gap), stages, error }
    }

    /// `abs` or `relu` on `[-radius, radius]`.
    pub fn applied(&self, function: Function, radius: f64) -> Approximation {
        let radius = radius * MARGIN;
        let mut fit = Approximation {
            function,
            domain: Interval::new(-radius, radius),
            stages: self.stages.clone(),
            times_argument: true,
            error: self.error * radius,
            slope: self.slope,
        };
        if let (Function::Relu, Some(last)) = (function, fit.stages.last_mut()) {
            last.iter_mut().for_each(|c| *c /= 2.0);
            last[0] = 0.5;
            fit.error /= 2.0;
            fit.slope = (1.0 + fit.slope) / 2.0;
        }
        fit
    }
}

/// The stages, and how far they leave `[gap, 1]` from 1.
fn compose(degrees: &[usize], mut gap: f64) -> (Vec<Vec<f64>>, f64) {
    let mut stages = Vec::new();
    let mut ripple = 0.0;
    for (index, &degree) in degrees.iter().enumerate() {
        let (mut series, error) = minimax_sign(degree, gap);
        if index + 1 < degrees.len() {
            let top = (1.0 + error) * MARGIN;
            series.iter_mut().for_each(|c| *c /= top);
            gap = (1.0 - error) / top;
        }
        ripple = error;
        stages.push(series);
    }
    (stages, ripple)
}

fn error_in_gap(stages: &[Vec<f64>], gap: f64) -> f64 {
    let error = |x: f64| x * (1.0 - stages.iter().fold(x, |t, stage| chebyshev::evaluate(stage, t)));
    (1..=128).map(|i| error(gap * f64::from(i) / 128.0)).fold(0.0, f64::max)
}

/// Samples the slope of `x·sign(x)` in the gap, and on a grid over the rest.
fn steepest(stages: &[Vec<f64>], gap: f64) -> f64 {
    let slopes: Vec<Vec<f64>> = stages.iter().map(|stage| chebyshev::derivative(stage)).collect();
    let slope = |x: f64| {
        let chain = |(t, rate), (stage, slope): (&Vec<f64>, &Vec<f64>)| {
            (chebyshev::evaluate(stage, t), rate * chebyshev::evaluate(slope, t))
        };
        let (sign, rate): (f64, f64) = stages.iter().zip(&slopes).fold((x, 1.0), chain);
        (sign + x * rate).abs()
    };
    let in_gap = (1..=64).map(|i| gap * f64::from(i) / 64.0);
    let beyond = chebyshev::Grid::new(4096).points.into_iter().take(2048).map(|x| x / MARGIN);
    in_gap.chain(beyond).map(slope).fold(0.0, f64::max)
}
