//! Element-wise arithmetic.

use super::{Builder, Built};
use crate::approximation::Function;
use crate::program::{ClearOp, Interval, NodeId, Op, shape};

/// The highest degree of `poly`.
const MAX_DEGREE: usize = 1023;

impl Builder {
    pub fn add(&mut self, a: NodeId, b: NodeId) -> Built {
        let shape = self.broadcast("add", a, b)?;
        let (a, b) = self.ordered(a, b);
        if self.is_neutral(a, b, 0.0, &shape) {
            return Ok(a);
        }
        self.emit(Op::Add(a, b), shape)
    }

    pub fn sub(&mut self, a: NodeId, b: NodeId) -> Built {
        let shape = self.broadcast("subtract", a, b)?;
        if a == b {
            return self.scale(a, 0.0);
        }
        if self.is_neutral(a, b, 0.0, &shape) {
            return Ok(a);
        }
        self.emit(Op::Sub(a, b), shape)
    }

    pub fn mul(&mut self, a: NodeId, b: NodeId) -> Built {
        let shape = self.broadcast("multiply", a, b)?;
        let (a, b) = self.ordered(a, b);
        if self.is_neutral(a, b, 1.0, &shape) {
            return Ok(a);
        }
        // Two constant factors of a cipher would cost two levels.
        if let Op::Mul(x, inner) = self.node(a).op
            && self.node(x).is_cipher()
            && let (Some(first), Some(second)) = (self.node(inner).as_scalar(), self.node(b).as_scalar())
            && (first * second).is_normal()
            && let Some(both) = shape::broadcast(self.shape(inner), self.shape(b))
        {
            let factor = self.constant(vec![first * second], both)?;
            return self.mul(x, factor);
        }
        self.emit(Op::Mul(a, b), shape)
    }

    pub fn scale(&mut self, x: NodeId, factor: f64) -> Built {
        let factor = self.scalar(factor)?;
        self.mul(x, factor)
    }

    pub fn div(&mut self, a: NodeId, b: NodeId) -> Built {
        let shape = self.broadcast("divide", a, b)?;
        let divisor = self.node(b);
        match &divisor.op {
            Op::Constant(values) if values.contains(&0.0) => {
                return self.fail("division by zero", "change the divisor");
            }
            Op::Constant(_) => {}
            _ if divisor.range.contains(0.0) && !self.is_revealed(b) => {
                let message =
                    format!("cannot divide by {} whose range {} holds zero", self.describe(b), divisor.range);
                let help =
                    "`a / b` is `a * recip(b)`: keep `b` away from zero with #[range] or bound(b, lo, hi)";
                return self.fail(message, help);
            }
            _ => {}
        }
        let reciprocal = if divisor.is_cipher() {
            self.function(Function::Recip, b, None)?
        } else if self.node(a).is_cipher() {
            let one = self.scalar(1.0)?;
            self.div(one, b)?
        } else {
            return self.emit(Op::Clear(ClearOp::Div, a, b), shape);
        };
        self.mul(a, reciprocal)
    }

    /// Multiplies the squares from the lowest up, which takes the least depth.
    pub fn pow(&mut self, x: NodeId, exponent: u64) -> Built {
        if exponent == 0 {
            return self.constant(vec![1.0], self.shape(x).to_vec());
        }
        let (mut square, mut product) = (x, None);
        for bit in 0..=exponent.ilog2() {
            if bit > 0 {
                square = self.mul(square, square)?;
            }
            if exponent >> bit & 1 == 1 {
                let next = product.map_or(Ok(square), |product| self.mul(product, square))?;
                let reached = (exponent & (u64::MAX >> (63 - bit))) as f64;
                // The factors share their argument, which a product of intervals does not know.
                let power = |range: Interval| range.image(0.0, |x| libm::pow(x, reached));
                self.narrow(next, power(self.node(x).range), power(self.reach[x.index()]));
                product = Some(next);
            }
        }
        Ok(product.unwrap_or(x))
    }

    pub fn polynomial(&mut self, x: NodeId, coefficients: &[f64]) -> Built {
        let length = coefficients.iter().rposition(|&c| c != 0.0).map_or(0, |degree| degree + 1);
        let shape = self.shape(x).to_vec();
        match coefficients[..length] {
            [] => self.constant(vec![0.0], shape),
            [constant] => self.constant(vec![constant], shape),
            [constant, slope] => {
                let (line, constant) = (self.scale(x, slope)?, self.scalar(constant)?);
                self.add(line, constant)
            }
            _ if length > MAX_DEGREE + 1 => {
                let message = format!("degree {} passes the limit of {MAX_DEGREE}", length - 1);
                self.fail(message, "compose polynomials of lower degree")
            }
            ref coefficients => self.emit(Op::Polynomial { x, coefficients: coefficients.to_vec() }, shape),
        }
    }

    /// Stretches `x` to a shape that it broadcasts to.
    pub fn stretch(&mut self, x: NodeId, shape: &[usize]) -> Built {
        let zeros = self.constant(vec![0.0], shape.to_vec())?;
        self.add(x, zeros)
    }

    /// Records what is known of a node beyond interval arithmetic.
    pub(super) fn narrow(&mut self, id: NodeId, range: Interval, reach: Interval) {
        let (is_revealed, node) = (self.is_revealed(id), &mut self.nodes[id.index()]);
        if !is_revealed && !matches!(node.op, Op::Argument(_) | Op::Constant(_)) {
            node.range = range.within(node.range);
            self.reach[id.index()] = reach.within(self.reach[id.index()]).hull(node.range);
        }
    }

    /// The same, for what holds however its operands stray, but for an error of its own.
    pub(super) fn confine(&mut self, id: NodeId, range: Interval, error: f64) -> NodeId {
        self.narrow(id, range, range.widened(error));
        id
    }

    /// How far fits can carry a node past its range.
    pub(super) fn overshoot(&self, id: NodeId) -> f64 {
        let (range, reach) = (self.node(id).range, self.reach(id));
        if reach == range { 0.0 } else { (range.lo - reach.lo).max(reach.hi - range.hi) }
    }

    pub(super) fn broadcast(&self, verb: &str, a: NodeId, b: NodeId) -> Built<Vec<usize>> {
        if let Some(shape) = shape::broadcast(self.shape(a), self.shape(b)) {
            return Ok(shape);
        }
        let help = match (self.shape(a), self.shape(b)) {
            (&[a], &[b]) => format!("give both the same length, or slice the longer one: [0..{}]", a.min(b)),
            _ => {
                "shapes align at their last axis, where lengths must be equal or 1; use reshape to align them"
                    .into()
            }
        };
        self.fail(format!("cannot {verb} {} and {}", self.describe(a), self.describe(b)), help)
    }

    /// Ciphers first and constants last, so that `a + b` and `b + a` are one node.
    fn ordered(&self, a: NodeId, b: NodeId) -> (NodeId, NodeId) {
        let rank = |id| (!self.node(id).is_cipher(), matches!(self.node(id).op, Op::Constant(_)), id);
        if rank(a) <= rank(b) { (a, b) } else { (b, a) }
    }

    fn is_neutral(&self, a: NodeId, b: NodeId, neutral: f64, shape: &[usize]) -> bool {
        self.node(b).as_scalar() == Some(neutral) && self.shape(a) == shape
    }
}
