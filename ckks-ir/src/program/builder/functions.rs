//! Non-polynomial functions, and the promises that keep their arguments narrow.

use super::{Builder, Built, Cut};
use crate::approximation::{Accuracy, DRIFT, Function, Request};
use crate::program::{ClearOp, Interval, NodeId, Op, ranges};

impl Builder {
    pub fn function(&mut self, function: Function, x: NodeId, accuracy: Option<Accuracy>) -> Built {
        self.check_domain(function, x)?;
        let image = function.image(self.node(x).range);
        self.apply(function, x, accuracy, image.magnitude())
    }

    /// The larger or the smaller of two values, by way of `relu` of their difference.
    pub fn extremum(&mut self, which: ClearOp, a: NodeId, b: NodeId, accuracy: Option<Accuracy>) -> Built {
        let shape = self.broadcast("compare", a, b)?;
        let (a, b) = if self.node(a).is_cipher() { (a, b) } else { (b, a) };
        if !self.node(a).is_cipher() {
            return self.emit(Op::Clear(which, a, b), shape);
        }
        let extreme = |a: Interval, b| a.corners(b, |a, b| which.apply(a, b));
        let range = extreme(self.node(a).range, self.node(b).range);
        let lead = if which == ClearOp::Max { self.sub(a, b)? } else { self.sub(b, a)? };
        if self.node(lead).range.lo >= 0.0 {
            return self.stretch(a, &shape);
        }
        if self.node(lead).range.hi <= 0.0 {
            return self.stretch(b, &shape);
        }
        let gain = self.apply(Function::Relu, lead, accuracy, range.magnitude())?;
        let result = if which == ClearOp::Max { self.add(b, gain)? } else { self.sub(b, gain)? };
        let reach = extreme(self.reach[a.index()], self.reach[b.index()]).widened(self.fit_error(gain));
        self.narrow(result, range, reach);
        Ok(result)
    }

    /// The largest or the smallest element, by a tournament of halves.
    pub fn extreme_element(&mut self, which: ClearOp, x: NodeId, accuracy: Option<Accuracy>) -> Built {
        let mut x = self.flatten(x)?;
        while let &[length @ (2..)] = self.shape(x) {
            let half = length.div_ceil(2);
            let (a, b) =
                (self.slice(x, &[Cut::span(0, half)])?, self.slice(x, &[Cut::span(length - half, half)])?);
            x = self.extremum(which, a, b, accuracy)?;
        }
        Ok(x)
    }

    pub fn bound(&mut self, x: NodeId, promise: Interval) -> Built {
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
        self.emit(Op::Bound { x, promise }, node.shape.clone())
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

    /// Accuracy is relative to `magnitude`, that of the result which the author sees.
    fn apply(&mut self, function: Function, x: NodeId, accuracy: Option<Accuracy>, magnitude: f64) -> Built {
        let (range, shape) = (self.node(x).range, self.shape(x).to_vec());
        if !self.node(x).is_cipher() {
            return self.emit(Op::Function { x, function, approximation: None }, shape);
        }
        match function {
            _ if range.width() == 0.0 => return self.constant(vec![function.apply(range.lo)], shape),
            Function::Relu | Function::Abs if range.lo >= 0.0 => return Ok(x),
            Function::Relu if range.hi <= 0.0 => return self.constant(vec![0.0], shape),
            Function::Abs if range.hi <= 0.0 => return self.scale(x, -1.0),
            _ => {}
        }
        let accuracy = accuracy.unwrap_or(Accuracy::Bits(function.default_bits(self.precision)));
        let reach = self.fitted_range(function, x)?;
        let fitted = self.fits.fit(Request { function, range: reach, magnitude, accuracy });
        let work = self.fits.take_work();
        self.spend(work)?;
        let index = fitted.or_else(|help| {
            self.fail(format!("this precision of `{function}` is out of reach over the range {range}"), help)
        })?;
        let fresh = self.nodes.len();
        let id = self.emit(Op::Function { x, function, approximation: Some(index) }, shape)?;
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

    fn fit_error(&self, id: NodeId) -> f64 {
        match self.node(id).op {
            Op::Function { approximation: Some(index), .. } => self.fits.get(index).error,
            _ => 0.0,
        }
    }
}
