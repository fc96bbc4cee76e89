//! The sign function as a composite of minimax polynomials, after Lee, Lee, No and Kim, "Minimax
//! approximation of sign function by composite polynomial for homomorphic comparison".
//!
//! Each stage takes `[gap, 1]` as near to 1 as its degree allows, and what it leaves is the next gap.

use super::chebyshev;
use super::remez::{bisect, closest_sign, minimax_sign};
use super::{Approximation, Function};
use crate::interval::Interval;

/// The depths that are tried. The least has two stages of degree 3.
pub const DEPTHS: std::ops::RangeInclusive<u32> = 4..=26;
/// The most levels of a comparison.
const MAX_STEP_DEPTH: u32 = 40;
/// The points at which the error of a comparison is measured again.
const STEP_SAMPLES: u32 = 1024;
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
        let degrees = degrees(depth, 2);
        // A wide gap errs near zero and a narrow one ripples elsewhere. The best has both equal.
        let ripples_more = |log_gap: f64| {
            let gap = libm::exp2(log_gap);
            let (stages, ripple) = compose(&degrees, gap, minimax_sign);
            ripple > error_in_gap(&stages, gap)
        };
        let narrowest = -f64::from(depth);
        let gap = libm::exp2(bisect(narrowest, (narrowest + 7.0).min(-1.0), 11, ripples_more));
        let (stages, ripple) = compose(&degrees, gap, minimax_sign);
        let error = ripple.max(error_in_gap(&stages, gap)) * 1.001;
        Self { slope: largest_slope(&stages, gap, |x, sign, rate| sign + x * rate), stages, error }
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
            raise(last);
            fit.error /= 2.0;
            fit.slope = (1.0 + fit.slope) / 2.0;
        }
        fit
    }
}

/// The step from 0 to 1 at the centre of a domain, which is flat from `margin` on either side of it.
/// It has the least depth that keeps it within the tolerance there, or else it is the least error.
pub fn step(
    function: Function,
    centre: f64,
    radius: f64,
    margin: f64,
    tolerance: f64,
) -> Result<Approximation, f64> {
    let radius = radius * MARGIN;
    let gap = (margin / radius).min(0.5);
    let mut least = f64::INFINITY;
    // A level doubles the gap at most.
    for depth in (-libm::log2(gap) as u32).max(2)..=MAX_STEP_DEPTH {
        let (mut stages, ripple) = compose(&degrees(depth, 1), gap, closest_sign);
        let mut error = ripple / 2.0;
        if error <= tolerance {
            let flat = (0..=STEP_SAMPLES).map(|i| libm::pow(gap, f64::from(i) / f64::from(STEP_SAMPLES)));
            error = flat.map(|x| (1.0 - trace(&stages, &[], x).0).abs() / 2.0).fold(1.001 * error, f64::max);
            let rising = (0..=64).map(|i| trace(&stages, &[], gap * f64::from(i) / 64.0).0);
            error = rising.map(|sign| (sign.abs() - 1.0) / 2.0).fold(error, f64::max);
        }
        if error <= tolerance {
            let slope = largest_slope(&stages, gap, |_, _, rate| rate) / (2.0 * radius);
            raise(stages.last_mut().expect("a composite has a stage"));
            let domain = Interval::point(centre).widened(radius);
            return Ok(Approximation { function, domain, stages, times_argument: false, error, slope });
        }
        least = least.min(error);
    }
    Err(least)
}

/// From a sign to a step.
fn raise(series: &mut [f64]) {
    series.iter_mut().for_each(|c| *c /= 2.0);
    series[0] = 0.5;
}

/// Shares a depth among at least some stages.
fn degrees(depth: u32, least: u32) -> Vec<usize> {
    let count = depth.div_ceil(STAGE_DEPTH).max(least);
    (0..count).map(|stage| (1 << ((depth + stage) / count)) - 1).collect()
}

/// The stages, and how far they leave `[gap, 1]` from 1.
fn compose(
    degrees: &[usize],
    mut gap: f64,
    stage: fn(usize, f64) -> (Vec<f64>, f64),
) -> (Vec<Vec<f64>>, f64) {
    let mut stages = Vec::new();
    let mut ripple = 0.0;
    for (index, &degree) in degrees.iter().enumerate() {
        let (mut series, error) = stage(degree, gap);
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
    let error = |x: f64| x * (1.0 - trace(stages, &[], x).0);
    (1..=128).map(|i| error(gap * f64::from(i) / 128.0)).fold(0.0, f64::max)
}

/// The composite at a point, and its derivative if those of the stages are given.
fn trace(stages: &[Vec<f64>], slopes: &[Vec<f64>], x: f64) -> (f64, f64) {
    stages.iter().enumerate().fold((x, 1.0), |(t, rate), (index, stage)| {
        let slope = slopes.get(index).map_or(0.0, |slope| chebyshev::evaluate(slope, t));
        (chebyshev::evaluate(stage, t), rate * slope)
    })
}

/// Samples a slope in the gap, and on a grid over the rest. It follows from `x`, the sign and its derivative.
fn largest_slope(stages: &[Vec<f64>], gap: f64, slope: impl Fn(f64, f64, f64) -> f64) -> f64 {
    let slopes: Vec<Vec<f64>> = stages.iter().map(|stage| chebyshev::derivative(stage)).collect();
    let at = |x: f64| {
        let (sign, rate) = trace(stages, &slopes, x);
        slope(x, sign, rate).abs()
    };
    let in_gap = (0..=64).map(|i| gap * f64::from(i) / 64.0);
    let beyond = chebyshev::Grid::new(4096).points.into_iter().take(2048).map(|x| x / MARGIN);
    in_gap.chain(beyond).map(at).fold(0.0, f64::max)
}
