//! `softmax` and `layer_norm`. Each divides by something of a very wide range, and narrows that first
//! by a shift or a factor which cancels out, and so need not be precise.

use super::{Builder, Built, Cut};
use crate::approximation::Function;
use crate::program::evaluate::horner;
use crate::program::{ClearOp, Interval, NodeId};

/// Over logits of no more than this width, a constant shift will do.
const NARROW_LOGITS: f64 = 4.0;
/// How far the shift may miss the largest logit.
const SHIFT_ERROR: f64 = 1.0;
/// A series takes an inverse root whose argument varies by no more than this factor.
const NARROW_VARIANCE: f64 = 64.0;
/// No parameters hold the least of variances that vary by more.
const WIDEST_VARIANCE: f64 = (1u64 << 40) as f64;
/// The room above each scaled variance, which keeps the largest one from landing at zero.
const HEADROOM: f64 = 1.0 + 1.0 / 64.0;

impl Builder {
    pub fn softmax(&mut self, x: NodeId, axis: usize) -> Built {
        let (count, reach) = (self.shape(x)[axis] as f64, self.reach(x));
        if count == 1.0 {
            return self.constant(vec![1.0], self.shape(x).to_vec());
        }
        let is_narrow = self.node(x).is_cipher() && reach.width() <= NARROW_LOGITS;
        let (shift, miss) =
            if is_narrow { (self.scalar(reach.hi)?, 0.0) } else { self.rough_maximum(x, axis)? };
        let shifted = self.sub(x, shift)?;
        let mut least = count * libm::exp(-reach.width());
        let room = self.room(x);
        if !is_narrow {
            self.confine(shifted, Interval::new(-reach.width() - miss, miss), 2.0 * room);
            least = libm::exp(-miss);
        }
        // The result's magnitude, and what a relative error in the sum does to it.
        let top = 1.0 / (1.0 + (count - 1.0) * libm::exp(-self.node(x).range.width()));
        let tolerance = libm::ldexp(top, -(self.precision.max(4) as i32));
        let powers =
            self.function_within(Function::Exp, shifted, tolerance * least / (2.0 + 2.0 * count * top))?;
        let mean = self.mean_everywhere(powers, &[axis])?;
        let total = self.scale(mean, count)?;
        let totals = Interval::new(least, count * libm::exp(miss));
        let roomy = Interval::new(totals.lo * (1.0 - 4.0 * room), totals.hi * (1.0 + 4.0 * room));
        self.narrow(total, totals, roomy.widened(count * self.fit_error(powers)));
        let share = self.function_within(Function::Recip, total, tolerance / 2.0 / libm::exp(miss))?;
        let result = self.mul(powers, share)?;
        let widest = 1.0 / (1.0 + (count - 1.0) * libm::exp(-reach.width()));
        self.narrow(result, Interval::new(0.0, top), Interval::new(0.0, widest).widened(tolerance));
        Ok(result)
    }

    /// The largest element along an axis, which stays at length 1, and how far that may be off.
    fn rough_maximum(&mut self, x: NodeId, axis: usize) -> Built<(NodeId, f64)> {
        if !self.node(x).is_cipher() {
            let largest = self.extreme(ClearOp::Max, x, &[axis], None)?;
            return Ok((self.keep_axes(largest, x, &[axis])?, 0.0));
        }
        let error = SHIFT_ERROR / f64::from(self.shape(x)[axis].next_power_of_two().ilog2());
        let (mut largest, mut miss) = (x, 0.0);
        while let length @ 2.. = self.shape(largest)[axis] {
            let half = length.div_ceil(2);
            let a = self.slice_axis(largest, axis, Cut::span(0, half))?;
            let b = self.slice_axis(largest, axis, Cut::span(length - half, half))?;
            let lead = self.sub(a, b)?;
            let gain = self.function_within(Function::Ramp, lead, error)?;
            (largest, miss) = (self.add(b, gain)?, miss + self.fit_error(gain));
            // The ranges after this hold for the shift that the fits give, as well as for the exact one.
            let range = self.reach(x).widened(miss);
            (self.nodes[largest.index()].range, self.reach[largest.index()]) =
                (range, range.widened(self.room(x) * range.width() / 8.0));
            largest = self.forgive_noise(largest)?;
        }
        Ok((largest, miss))
    }

    /// Over the last `axes` axes, to a mean of 0 and a variance of 1.
    pub fn standardise(&mut self, x: NodeId, axes: usize, epsilon: f64) -> Built {
        let axes: Vec<usize> = (self.shape(x).len() - axes..self.shape(x).len()).collect();
        let limit = libm::sqrt(self.terms(x, &axes) as f64 - 1.0);
        let (mut deviations, variance) = self.spread(x, &axes, Self::mean_everywhere)?;
        let epsilon = self.scalar(epsilon)?;
        let mut variance = self.add(variance, epsilon)?;
        let up_to = |magnitude: f64| Interval::point(0.0).widened(magnitude);
        let is_cipher = self.node(variance).is_cipher();
        while let range @ Interval { lo, hi } = self.reach(variance)
            && is_cipher
            && hi > NARROW_VARIANCE * lo
        {
            if hi > WIDEST_VARIANCE * lo {
                let message =
                    format!("the variance of `layer_norm` spans {range}, past the limit of 40 bits");
                return self
                    .fail(message, "raise `eps`, or narrow the range with #[range] or bound(x, lo, hi)");
            }
            // Two steps at once are one series, whose true slope the error analysis sees.
            let first = narrowing_factor(lo / hi);
            let once = times(&[0.0, 1.0], &times(&first, &first));
            let second = narrowing_factor(horner(&once, lo / hi));
            let mut second_of_once: Vec<f64> = once.iter().map(|c| second[1] * c).collect();
            second_of_once[0] += second[0];
            let both = times(&first, &second_of_once);
            let unit = self.scale(variance, 1.0 / hi)?;
            let factor = self.polynomial(unit, &both)?;
            let factor = self.scale(factor, 1.0 / libm::sqrt(hi))?;
            variance = self.polynomial(unit, &times(&[0.0, 1.0], &times(&both, &both)))?;
            deviations = self.mul(deviations, factor)?;
            self.confine(deviations, up_to(limit), 0.0);
        }
        let tolerance = libm::ldexp(limit, -(self.precision as i32));
        let largest = self.reach(deviations).magnitude();
        let factor = self.function_within(Function::Power(-0.5), variance, tolerance / largest)?;
        let result = self.mul(deviations, factor)?;
        Ok(self.confine(result, up_to(limit), largest * self.fit_error(factor)))
    }
}

/// The line `f` for which `v·f(v)²` takes `[least, 1]` into the narrowest range that ends at 1. That
/// brings the ends up to 6.75 times closer.
fn narrowing_factor(least: f64) -> [f64; 2] {
    let ratio = least / HEADROOM;
    let slope = 1.0 / (HEADROOM * (1.0 + libm::sqrt(ratio) + ratio));
    let gain = libm::sqrt(6.75 * slope);
    [gain, -slope * gain]
}

/// The product of two polynomials.
fn times(a: &[f64], b: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; a.len() + b.len() - 1];
    for (i, a) in a.iter().enumerate() {
        b.iter().enumerate().for_each(|(j, b)| product[i + j] += a * b);
    }
    product
}
