//! `max`, `min` and `clamp`, by way of `relu` of differences.

use super::accuracy::{Accuracy, Magnitudes};
use super::{Builder, Built, Cut};
use crate::approximation::Function;
use crate::program::{ClearOp, Interval, NodeId, Op};

impl ClearOp {
    fn of_ranges(self, a: Interval, b: Interval) -> Interval {
        a.corners(b, |a, b| self.apply(a, b))
    }
}

impl Builder {
    /// The larger or the smaller of two values.
    pub fn extremum(&mut self, which: ClearOp, a: NodeId, b: NodeId, accuracy: Option<Accuracy>) -> Built {
        self.extremum_within(which, a, b, accuracy, f64::INFINITY)
    }

    /// The same, where the author sees only values up to a magnitude.
    fn extremum_within(
        &mut self,
        which: ClearOp,
        a: NodeId,
        b: NodeId,
        accuracy: Option<Accuracy>,
        seen: f64,
    ) -> Built {
        let shape = self.broadcast("compare", a, b)?;
        let (a, b) = if self.node(a).is_cipher() { (a, b) } else { (b, a) };
        if !self.node(a).is_cipher() {
            return self.emit(Op::Clear(which, a, b), shape);
        }
        let range = which.of_ranges(self.node(a).range, self.node(b).range);
        let lead = if which == ClearOp::Max { self.sub(a, b)? } else { self.sub(b, a)? };
        if self.node(lead).range.lo >= 0.0 {
            return self.stretch(a, &shape);
        }
        if self.node(lead).range.hi <= 0.0 {
            return self.stretch(b, &shape);
        }
        let magnitudes = Magnitudes { seen: range.magnitude().min(seen), lenient: range.magnitude() };
        let gain = self.apply(Function::Relu, lead, accuracy, magnitudes)?;
        let result = if which == ClearOp::Max { self.add(b, gain)? } else { self.sub(b, gain)? };
        let reach =
            which.of_ranges(self.reach[a.index()], self.reach[b.index()]).widened(self.fit_error(gain));
        self.narrow(result, range, reach);
        self.note_result(result, Function::Relu, &[a, b], accuracy);
        Ok(result)
    }

    pub fn clamp(&mut self, x: NodeId, lo: NodeId, hi: NodeId, accuracy: Option<Accuracy>) -> Built {
        let clamped = |[x, lo, hi]: [Interval; 3]| ClearOp::Min.of_ranges(ClearOp::Max.of_ranges(x, lo), hi);
        let ranges @ [given, lower, upper] = [x, lo, hi].map(|id| self.node(id).range);
        let range = clamped(ranges);
        if range.magnitude() == 0.0 {
            let shape = self.add(x, lo).and_then(|both| self.broadcast("compare", both, hi))?;
            return self.constant(vec![0.0], shape);
        }
        let both_bind = given.lo < lower.hi && upper.lo < given.hi && self.node(x).is_cipher();
        // The errors of two fits add up.
        let seen = range.magnitude() / if both_bind { 2.0 } else { 1.0 };
        let side_by_side = both_bind && lower.hi <= upper.lo && lower.lo < given.hi && given.lo < upper.hi;
        if !side_by_side || self.coarse || matches!(accuracy, Some(Accuracy::Degree(_))) {
            let raised = self.extremum_within(ClearOp::Max, x, lo, accuracy, seen)?;
            return self.extremum_within(ClearOp::Min, raised, hi, accuracy, seen);
        }

        // `lo + relu(x − lo) − relu(x − hi)` takes the depth of one fit.
        self.broadcast("compare", x, lo).and(self.broadcast("compare", x, hi))?;
        let (above, beyond) = (self.sub(x, lo)?, self.sub(x, hi)?);
        let raised = ClearOp::Max.of_ranges(given, lower);
        let gain =
            self.apply(Function::Relu, above, accuracy, Magnitudes { seen, lenient: raised.magnitude() })?;
        // It is an error where `min` of the raised value would be.
        let lenient = range.magnitude() * (given - upper).magnitude() / (raised - upper).magnitude();
        let excess = self.apply(Function::Relu, beyond, accuracy, Magnitudes { seen, lenient })?;
        let (kept, error) = (self.sub(gain, excess)?, self.fit_error(gain) + self.fit_error(excess));
        let reach @ [_, lower_reach, upper_reach] = [x, lo, hi].map(|id| self.reach[id.index()]);
        let from_zero = |range: Interval| range.hull(Interval::point(0.0));
        self.narrow(kept, from_zero(upper - lower), from_zero(upper_reach - lower_reach).widened(error));
        let result = self.add(kept, lo)?;
        self.narrow(result, range, clamped(reach).widened(error));
        self.note_result(result, Function::Relu, &[x, lo, hi], accuracy);
        Ok(result)
    }

    /// The largest or the smallest element along axes, which it drops, by a tournament of halves.
    pub fn extreme(
        &mut self,
        which: ClearOp,
        x: NodeId,
        axes: &[usize],
        accuracy: Option<Accuracy>,
    ) -> Built {
        if axes.len() > 1 && axes.len() == self.shape(x).len() {
            let all = self.flatten(x)?;
            return self.extreme(which, all, &[0], accuracy);
        }
        let mut x = x;
        for &axis in axes {
            while let length @ 2.. = self.shape(x)[axis] {
                let half = length.div_ceil(2);
                let a = self.slice_axis(x, axis, Cut::span(0, half))?;
                let b = self.slice_axis(x, axis, Cut::span(length - half, half))?;
                x = self.extremum(which, a, b, accuracy)?;
            }
        }
        self.drop_axes(x, axes)
    }
}
