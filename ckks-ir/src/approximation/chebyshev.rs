//! Chebyshev series on `[-1, 1]`: evaluation, and the transforms between values and coefficients.

use std::f64::consts::PI;

/// Evaluates `Σ series[k]·T_k(t)` in each lane.
pub fn clenshaw<const N: usize>(series: &[f64], t: [f64; N]) -> [f64; N] {
    let twice = t.map(|t| 2.0 * t);
    let (mut b1, mut b2) = ([0.0; N], [0.0; N]);
    for coefficient in series[1..].iter().rev() {
        for lane in 0..N {
            (b1[lane], b2[lane]) = (twice[lane] * b1[lane] + (coefficient - b2[lane]), b1[lane]);
        }
    }
    std::array::from_fn(|lane| t[lane] * b1[lane] + (series[0] - b2[lane]))
}

pub fn evaluate(series: &[f64], t: f64) -> f64 {
    clenshaw(series, [t])[0]
}

pub fn derivative(series: &[f64]) -> Vec<f64> {
    let mut result = vec![0.0; series.len() + 1];
    for k in (1..series.len()).rev() {
        result[k - 1] = result[k + 1] + 2.0 * k as f64 * series[k];
    }
    result[0] /= 2.0;
    result.truncate(series.len());
    result
}

/// The points `cos(πj/m)` for `j` from 0 to `m`, a power of two. They crowd towards the ends, as
/// the ripples of a polynomial do.
pub struct Grid {
    pub points: Vec<f64>,
}

impl Grid {
    pub fn new(m: usize) -> Self {
        // As sines, the points are exactly symmetric.
        let point = |j: usize| libm::sin(PI * (m as f64 - 2.0 * j as f64) / (2 * m) as f64);
        Self { points: (0..=m).map(point).collect() }
    }

    pub fn intervals(&self) -> usize {
        self.points.len() - 1
    }

    /// The series through one value for each point.
    pub fn interpolate(&self, values: &[f64]) -> Vec<f64> {
        let m = self.intervals();
        let halve_ends = |mut values: Vec<f64>| {
            values[0] /= 2.0;
            values[m] /= 2.0;
            values
        };
        halve_ends(self.sample(&halve_ends(values.iter().map(|value| value * 2.0 / m as f64).collect())))
    }

    /// The largest slope of a series at the points.
    pub fn steepest(&self, series: &[f64]) -> f64 {
        self.sample(&derivative(series)).into_iter().map(f64::abs).fold(0.0, f64::max)
    }

    /// The values of a series of degree `m` at most: the real part of a Fourier transform of size `2m`.
    pub fn sample(&self, series: &[f64]) -> Vec<f64> {
        let (m, size) = (self.intervals(), 2 * self.intervals());
        let (mut re, mut im) = (vec![0.0; size], vec![0.0; size]);
        for (k, &coefficient) in series.iter().enumerate() {
            re[k.reverse_bits() >> (usize::BITS - size.ilog2())] = coefficient;
        }
        for half in (0..size.ilog2()).map(|level| 1 << level) {
            let angles = (0..m).step_by(m / half);
            let turns: Vec<_> = angles.map(|at| (self.points[at], self.points[at.abs_diff(m / 2)])).collect();
            for (re, im) in re.chunks_mut(2 * half).zip(im.chunks_mut(2 * half)) {
                for (low, &(cos, sin)) in turns.iter().enumerate() {
                    let high = low + half;
                    let (x, y) = (re[high] * cos - im[high] * sin, re[high] * sin + im[high] * cos);
                    (re[high], im[high]) = (re[low] - x, im[low] - y);
                    (re[low], im[low]) = (re[low] + x, im[low] + y);
                }
            }
        }
        re.truncate(m + 1);
        re
    }
}
