//! Comparisons, which give 1 or 0, and choices by them.

use super::{Accuracy, Builder, Built};
use crate::approximation::Function;
use crate::program::{Interval, NodeId, Op};

/// A gap is this part of the width of the differences, unless it is given.
const GAP_SHARE: f64 = 1.0 / 256.0;
/// The part of a gap that the errors of earlier fits may take up at each end, as a power of two.
const SLACK_BITS: u32 = 2;

impl Builder {
    pub fn greater(&mut self, a: NodeId, b: NodeId, gap: Option<f64>, bits: Option<u32>) -> Built {
        self.broadcast("compare", a, b)?;
        let difference = self.sub(a, b)?;
        let gap = gap.unwrap_or_else(|| self.default_gap(difference));
        self.positive(difference, gap, bits)
    }

    pub(super) fn default_gap(&self, difference: NodeId) -> f64 {
        GAP_SHARE * self.node(difference).range.width()
    }

    /// 1 where `x` is above zero, and else 0.
    pub(super) fn positive(&mut self, x: NodeId, gap: f64, bits: Option<u32>) -> Built {
        let (range, shape) = (self.node(x).range, self.shape(x).to_vec());
        if !self.node(x).is_cipher() {
            let function = Function::Positive { gap: 0.0, slack: 0.0 };
            return self.emit(Op::Function { x, function, approximation: None }, shape);
        }
        if range.lo > 0.0 || range.hi <= 0.0 {
            return self.constant(vec![f64::from(u8::from(range.lo > 0.0))], shape);
        }
        let mut slack = 0.0;
        if self.approximate[x.index()] {
            slack = libm::ldexp(gap, -(SLACK_BITS as i32));
            self.demand(x, gap, SLACK_BITS + 1);
        }
        self.function(Function::Positive { gap, slack }, x, bits.map(Accuracy::Bits))
    }

    /// `1 − x`.
    pub fn not(&mut self, x: NodeId) -> Built {
        let one = self.scalar(1.0)?;
        self.sub(one, x)
    }

    /// 1 where `a` and `b` differ.
    pub fn unequal(&mut self, a: NodeId, b: NodeId) -> Built {
        let (above, below) = (self.greater(a, b, None, None)?, self.greater(b, a, None, None)?);
        let either = self.add(above, below)?;
        Ok(self.confine(either, Interval::new(0.0, 1.0), self.overshoot(above) + self.overshoot(below)))
    }

    pub fn select(&mut self, condition: NodeId, a: NodeId, b: NodeId) -> Built {
        self.broadcast("choose between", a, b)?;
        let difference = self.sub(a, b)?;
        self.broadcast("choose by", condition, difference)?;
        let change = self.mul(condition, difference)?;
        let chosen = self.add(b, change)?;
        let truth = self.node(condition).range;
        if 0.0 <= truth.lo && truth.hi <= 1.0 {
            let excess = self.overshoot(condition) * self.reach(difference).magnitude();
            let reach = self.reach(a).hull(self.reach(b)).widened(excess);
            self.narrow(chosen, self.node(a).range.hull(self.node(b).range), reach);
        }
        Ok(chosen)
    }
}
