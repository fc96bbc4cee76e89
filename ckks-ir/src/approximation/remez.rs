//! The Remez exchange algorithm, for the odd polynomial that is nearest to 1 on `[gap, 1]`.

use std::f64::consts::PI;

use super::chebyshev::{self, Grid};

/// The exchange is reliable down to about this error.
const LEAST_ERROR: f64 = 1e-10;
/// What evaluating a short series loses.
const ROUNDING: f64 = 1e-14;

/// Where a predicate changes, given that it differs at the two ends.
pub fn bisect(mut lo: f64, mut hi: f64, steps: u32, predicate: impl Fn(f64) -> bool) -> f64 {
    let at_lo = predicate(lo);
    for _ in 0..steps {
        let middle = lo / 2.0 + hi / 2.0;
        if predicate(middle) == at_lo { lo = middle } else { hi = middle }
    }
    lo / 2.0 + hi / 2.0
}

/// The Chebyshev series of the minimax polynomial of an odd degree, and its error.
pub fn minimax_sign(degree: usize, gap: f64) -> (Vec<f64>, f64) {
    let count = degree.div_ceil(2);
    let start = |i: usize| {
        libm::sqrt(gap * gap + (1.0 - gap * gap) * (1.0 - libm::cos(PI * i as f64 / count as f64)) / 2.0)
    };
    let mut reference: Vec<f64> = (0..=count).map(start).collect();
    let grid = Grid::new((degree + 1).next_power_of_two());
    let mut best = (Vec::new(), f64::INFINITY);
    for _ in 0..16 {
        let (mut series, level) = equioscillating(&reference, &grid);
        series.truncate(degree + 1);
        // Points of the reference can meet when the error is down to rounding.
        if !series.iter().all(|c| c.is_finite()) {
            break;
        }
        // The ends stay. Each turning point lies between the crossings of 1 on either side of it.
        let slope = chebyshev::derivative(&series);
        let crossing = |pair: &[f64]| bisect(pair[0], pair[1], 10, |x| chebyshev::evaluate(&series, x) > 1.0);
        let crossings: Vec<f64> = reference.windows(2).map(crossing).collect();
        for (point, pair) in reference[1..].iter_mut().zip(crossings.windows(2)) {
            *point = bisect(pair[0], pair[1], 24, |x| chebyshev::evaluate(&slope, x) > 0.0);
        }
        let error =
            reference.iter().map(|&x| (chebyshev::evaluate(&series, x) - 1.0).abs()).fold(0.0, f64::max);
        if error < best.1 {
            best = (series, error);
        }
        // An error near 1 leaves a narrow gap for the next stage, which has to be as accurate.
        if error - level <= 1e-4 * level.min(1.0 - level) + 1e-14 {
            break;
        }
    }
    best
}

/// The odd polynomial `x·q(x²)` whose error alternates with equal size on the reference, and that
/// size. It comes from the barycentric formula, so no system is solved.
fn equioscillating(reference: &[f64], grid: &Grid) -> (Vec<f64>, f64) {
    let others = |i: usize| reference.iter().enumerate().filter(move |(j, _)| *j != i).map(|(_, &x)| x);
    let product = |i: usize, x: f64| others(i).map(|other| (x - other) * (x + other)).product::<f64>();
    let weights: Vec<f64> = reference.iter().enumerate().map(|(i, &x)| 1.0 / (x * product(i, x))).collect();
    let level = weights.iter().sum::<f64>() / weights.iter().map(|weight| weight.abs()).sum::<f64>();
    let value = |x: f64| {
        let terms =
            weights.iter().enumerate().map(|(i, weight)| (weight - level * weight.abs()) * product(i, x));
        x * terms.sum::<f64>()
    };
    (odd_series(grid, value), level.abs())
}

/// The same where the gap is so wide that doubles cannot tell the minimax polynomial from its neighbours.
pub fn closest_sign(degree: usize, gap: f64) -> (Vec<f64>, f64) {
    // Each term divides the error by about this much.
    let gain = (1.0 + gap) / (1.0 - gap);
    let terms = (libm::log(1.0 / LEAST_ERROR) / libm::log(gain)) as usize;
    let (series, least) = minimax_sign(degree.min(2 * terms.max(2) - 1), gap);
    let points = Grid::new(32 * (degree + 1)).points.into_iter().map(|t| gap + (1.0 - gap) * (1.0 + t) / 2.0);
    let error = points.map(|x| (chebyshev::evaluate(&series, x) - 1.0).abs()).fold(least, f64::max);
    let flat = flat_sign(degree, gap);
    if error < flat.1 { (series, error) } else { flat }
}

/// The odd polynomial that is flattest at 1, and its error: `Σ C(2i, i)/4^i·x·(1 − x²)^i`, of Cheon, Kim
/// and Kim, "Efficient homomorphic comparison methods with optimal complexity".
fn flat_sign(degree: usize, gap: f64) -> (Vec<f64>, f64) {
    let value = |x: f64| {
        let next = |rest: f64, i: usize| 1.0 + rest * (1.0 - x * x) * (1.0 - 0.5 / i as f64);
        x * (1..=degree / 2).rev().fold(1.0, next)
    };
    let grid = Grid::new(degree + 1);
    (odd_series(&grid, value), (1.0 - value(gap)).max(ROUNDING))
}

/// The series of an odd polynomial whose degree is below the grid's.
fn odd_series(grid: &Grid, value: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut series = grid.interpolate(&grid.points.iter().map(|&x| value(x)).collect::<Vec<_>>());
    series.pop();
    series.iter_mut().step_by(2).for_each(|even| *even = 0.0);
    series
}
