//! Fits one Chebyshev series to a function, at the least depth that reaches a tolerance.

use super::chebyshev::Grid;
use super::{Approximation, Function, MAX_DEGREE};
use crate::interval::Interval;

/// Grid points for each coefficient. A ripple's peak is then missed by 2% at most.
const OVERSAMPLING: usize = 8;
const MISSED: f64 = 1.02;
/// Room for noise at each end of the range, as a share of its width.
pub const MARGIN: f64 = 1.0 / 4096.0;

/// A function on a grid that is fine enough to judge series up to one degree.
pub struct Samples {
    function: Function,
    domain: Interval,
    grid: Grid,
    values: Vec<f64>,
    coefficients: Vec<f64>,
}

impl Samples {
    pub fn new(function: Function, range: Interval, degree: usize) -> Self {
        let domain = with_margin(function, range);
        let grid = Grid::new(OVERSAMPLING * (degree + 1).next_power_of_two().max(8));
        let at = |t: f64| (domain.lo * (1.0 - t) + domain.hi * (1.0 + t)) / 2.0;
        let values: Vec<f64> = grid.points.iter().map(|&t| function.apply(at(t))).collect();
        let mut coefficients = grid.interpolate(&values);
        if domain.lo == -domain.hi {
            // Past a linear part these are odd or even, and the other half is rounding error.
            let vanishing = match function {
                Function::Sigmoid => 2,
                Function::Tanh | Function::Sin | Function::Erf => 0,
                Function::Relu | Function::Ramp | Function::Silu | Function::Gelu => 3,
                Function::Abs | Function::Cos => 1,
                _ => coefficients.len(),
            };
            coefficients.iter_mut().skip(vanishing).step_by(2).for_each(|c| *c = 0.0);
        }
        Self { function, domain, grid, values, coefficients }
    }

    pub fn size(&self) -> usize {
        self.values.len()
    }

    /// The series cut off at a degree: the least-squares fit, whose error is small away from kinks.
    pub fn truncated(&self, degree: usize) -> Approximation {
        self.measured(self.coefficients[..=degree].to_vec())
    }

    /// A fit within the tolerance, if the depth of `degree` has one.
    pub fn within(&self, tolerance: f64, degree: usize) -> Option<Approximation> {
        // No polynomial of this degree comes closer than π/4 of a coefficient that it lacks.
        if self.coefficients[degree + 1..].iter().any(|c| c.abs() > 1.28 * tolerance) {
            return None;
        }
        // Terms cost little within a depth, so take those that leave most of the tolerance unused.
        let mut tail = 0.0;
        let needed = self.coefficients.iter().rposition(|c| {
            tail += c.abs();
            tail > tolerance / 8.0
        });
        let truncated = self.truncated(needed.unwrap_or(1).clamp(1, degree));
        if truncated.error <= tolerance {
            return Some(truncated);
        }
        (truncated.error <= 2.5 * tolerance)
            .then(|| self.levelled(degree))
            .filter(|fit| fit.error <= tolerance)
    }

    /// Halfway between truncation and interpolation. Near a singularity one errs at it and the other
    /// beside it, so their mean comes close to the minimax fit.
    fn levelled(&self, degree: usize) -> Approximation {
        let mut series = self.coefficients[..=degree].to_vec();
        for (k, coefficient) in self.coefficients.iter().enumerate().skip(degree + 1) {
            let alias = k % (2 * degree);
            series[alias.min(2 * degree - alias)] += coefficient / 2.0;
        }
        self.measured(series)
    }

    fn measured(&self, mut series: Vec<f64>) -> Approximation {
        while series.len() > 2 && series.last() == Some(&0.0) {
            series.pop();
        }
        let errors = self.grid.sample(&series).into_iter().zip(&self.values).map(|(fit, exact)| fit - exact);
        let error = Interval::around(errors).magnitude();
        let steepest = self.grid.steepest(&series);
        let Self { function, domain, .. } = *self;
        let slope = MISSED * steepest * 2.0 / domain.width();
        let fit =
            Approximation { function, domain, stages: vec![series], times_argument: false, error, slope };
        // Every sharp feature of these functions is near zero, and may fall between grid points.
        let features = [0.0, -1.0, 1.0].into_iter().filter(|&x| domain.contains(x));
        let error = features.map(|x| (fit.evaluate(x) - function.apply(x)).abs()).fold(error, f64::max);
        Approximation { error: MISSED * error, ..fit }
    }
}

/// The degrees that fill each depth.
pub fn degrees() -> impl Iterator<Item = usize> {
    (1..=(MAX_DEGREE + 1).ilog2()).map(|depth| (1 << depth) - 1)
}

/// A margin must not bring a singularity nearer, nor raise the result's magnitude by much.
fn with_margin(function: Function, range: Interval) -> Interval {
    let margin = (MARGIN * range.width()).max(range.magnitude() * 1e-9).max(f64::MIN_POSITIVE);
    let Interval { lo, hi } = range;
    match function {
        _ if (function.has_pole() || function.root().is_some()) && lo >= 0.0 => {
            Interval::new(lo - margin.min(lo / 32.0), hi + margin)
        }
        Function::Recip => Interval::new(lo - margin, hi + margin.min(-hi / 32.0)),
        Function::Exp => Interval::new(lo - margin, hi + margin.min(1.0 / 32.0)),
        _ => range.widened(margin),
    }
}
