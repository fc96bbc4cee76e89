//! Non-polynomial functions, and the promises that keep their arguments narrow.

use super::accuracy::{Accuracy, Magnitudes};
use super::{Builder, Built};
use crate::approximation::{DRIFT, Function};
use crate::program::{Interval, NodeId, Op, ranges};

/// A `bound` that narrows the result of a fit this many times is what the fit is precise relative to.
const NARROWING: f64 = 4.0;

impl Builder {
    pub fn function(&mut self, function: Function, x: NodeId, accuracy: Option<Accuracy>) -> Built {
        // What the key's holder computes may be infinite, as it is in NumPy.
        if !self.is_revealed(x) {
            self.check_domain(function, x)?;
        }
        let magnitude = function.image(self.node(x).range).magnitude();
        let result = self.apply(function, x, accuracy, Magnitudes { seen: magnitude, lenient: magnitude })?;
        self.note_result(result, function, &[x], accuracy);
        Ok(result)
    }

    /// Records a result that the author sees. If it is a small part of its operands, their fits must suit it.
    pub(super) fn note_result(
        &mut self,
        result: NodeId,
        function: Function,
        operands: &[NodeId],
        accuracy: Option<Accuracy>,
    ) {
        let range =
            Interval::around(operands.iter().flat_map(|&x| [self.node(x).range.lo, self.node(x).range.hi]));
        let Some(bits) = self.bits(function, range, accuracy).filter(|_| !operands.contains(&result)) else {
            return;
        };
        self.result_bits.insert(result, bits);
        let magnitude = self.node(result).range.magnitude();
        if function.has_kink() && 1.1 * magnitude < range.magnitude() {
            self.demand(result, magnitude, bits.min(function.sure_bits(self.precision)));
        }
    }

    pub fn bound(&mut self, x: NodeId, promise: Interval) -> Built {
        if self.is_revealed(x) {
            return self.fail("what is revealed needs no bound", "put it inside: reveal(bound(x, lo, hi))");
        }
        let node = self.node(x);
        let Interval { lo, hi } = node.range;
        if promise.lo > promise.hi {
            return self.fail(format!("the bound {promise} is an empty range"), "give the lower end first");
        }
        let is_constant = matches!(node.op, Op::Constant(_));
        if hi < promise.lo || promise.hi < lo || is_constant && node.range.within(promise) != node.range {
            let message =
                format!("the bound {promise} cannot hold for a value whose range is {}", node.range);
            return self.fail(message, "correct the bound");
        }
        let (derived, shape) = (node.range, node.shape.clone());
        let (bounded, magnitude) =
            (self.emit(Op::Bound { x, promise }, shape)?, derived.within(promise).magnitude());
        if let Some(&bits) = self.result_bits.get(&x)
            && 0.0 < magnitude
            && NARROWING * magnitude < derived.magnitude()
        {
            self.demand(bounded, magnitude, bits);
        }
        Ok(bounded)
    }

    /// Marks a value whose small errors do not reach any result, as a `bound` that always holds. Only a
    /// coarse program has it, since it costs the kernel its bound on the noise from end to end.
    pub(super) fn forgive_noise(&mut self, x: NodeId) -> Built {
        self.sharpened = true;
        if !self.coarse {
            return Ok(x);
        }
        let (shape, reach) = (self.shape(x).to_vec(), self.reach(x));
        let id = self.emit(Op::Bound { x, promise: reach }, shape)?;
        self.reach[id.index()] = reach;
        Ok(id)
    }

    pub fn bootstrap(&mut self, x: NodeId) -> Built {
        if self.node(x).is_cipher() { self.emit(Op::Bootstrap(x), self.shape(x).to_vec()) } else { Ok(x) }
    }

    /// What an operation can give when its operands carry the error of approximations.
    pub(super) fn reach_of(&self, op: &Op, shape: &[usize], range: Interval) -> Interval {
        let reach = match *op {
            Op::Bound { x, promise } => {
                let (exact, reach) = (self.node(x).range, self.reach[x.index()]);
                range.widened((exact.lo - reach.lo).max(reach.hi - exact.hi).min(DRIFT * promise.width()))
            }
            Op::Function { x, function, .. } => {
                function.image(function.inside(self.node(x).range, self.reach[x.index()]))
            }
            _ => ranges::range(op, shape, &self.nodes, |id| self.reach[id.index()]),
        };
        // Worst cases compound without end, and past the range's own size they say nothing.
        reach.within(range.widened(range.magnitude().clamp(1.0, f64::MAX / 4.0))).hull(range)
    }

    fn check_domain(&self, function: Function, x: NodeId) -> Built<()> {
        let range = self.node(x).range;
        let inside = match &self.node(x).op {
            Op::Constant(values) if function == Function::Recip => !values.contains(&0.0),
            _ => function.is_defined_on(range),
        };
        if !inside {
            let message = format!("the range {range} leaves the domain of `{function}`");
            let help = format!("{}: narrow it with #[range] or bound(x, lo, hi)", function.domain());
            return self.fail(message, help);
        }
        if !function.image(range).is_finite() {
            let message = format!("`{function}` over the range {range} passes the limit of an f64");
            return self.fail(message, "narrow the range with #[range] or bound(x, lo, hi)");
        }
        Ok(())
    }

    pub(super) fn apply(
        &mut self,
        function: Function,
        x: NodeId,
        accuracy: Option<Accuracy>,
        magnitudes: Magnitudes,
    ) -> Built {
        let (range, shape) = (self.node(x).range, self.shape(x).to_vec());
        if !self.node(x).is_cipher() {
            return self.emit(Op::Function { x, function, approximation: None }, shape);
        }
        match function {
            _ if range.width() == 0.0 => return self.constant(vec![function.apply(range.lo)], shape),
            Function::Relu | Function::Abs if range.lo >= 0.0 => return Ok(x),
            Function::Relu if range.hi <= 0.0 => return self.constant(vec![0.0], shape),
            Function::Abs if range.hi <= 0.0 => return self.scale(x, -1.0),
            // Every result underflows.
            _ if magnitudes.seen == 0.0 && !function.has_kink() => return self.constant(vec![0.0], shape),
            _ => {}
        }
        let (covered, fresh) = (self.fitted_range(function, x)?, self.nodes.len());
        let id = self.fitted(function, x, covered, accuracy, magnitudes)?;
        if id.index() == fresh {
            self.reach[fresh] = self.reach[fresh].widened(self.fit_error(id));
        }
        Ok(id)
    }

    /// A polynomial explodes outside its range, so that must cover the error of earlier fits.
    fn fitted_range(&self, function: Function, x: NodeId) -> Built<Interval> {
        let (node, reach) = (self.node(x), self.reach[x.index()]);
        let covered = function.inside(node.range, reach);
        if covered != reach && !matches!(node.op, Op::Bound { .. }) {
            let message = format!(
                "earlier approximations widen the range to {reach}, which leaves the domain of `{function}`"
            );
            return self
                .fail(message, "ask them for more bits, as in exp(x, bits = 30), or keep further from zero");
        }
        Ok(covered)
    }
}
