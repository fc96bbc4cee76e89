//! How far results can stray from their exact values: by the errors of fits, or by one in an argument.
//!
//! Each node has a bound on the distance of its elements from the exact ones. An operation multiplies
//! the bounds of its operands by its largest slopes.

use super::{ClearOp, Interval, Node, NodeId, Op, Program, ranges};
use crate::approximation::{Approximation, Function};

impl Program {
    /// For each result, how far the fits can take it from its exact value. The error is a function whose
    /// argument earlier fits may carry out of the interval that it was fitted on, where anything can happen.
    pub fn fit_errors(&self) -> Vec<Result<f64, NodeId>> {
        let mut pass = Deviations::new(self);
        let mut escapes: Vec<Option<NodeId>> = vec![None; self.nodes.len()];
        for (id, node) in (0..).map(NodeId).zip(&self.nodes).filter(|(_, node)| node.is_cipher()) {
            let operands = node.op.operands();
            let escapes_here = || pass.fit(id).is_some_and(|(x, fit)| !covers(fit.domain, pass.reach(x)));
            escapes[id.index()] =
                operands.iter().find_map(|x| escapes[x.index()]).or_else(|| escapes_here().then_some(id));
            let strays = pass.fit(id).is_some() || operands.iter().any(|&x| pass.error(x) > 0.0);
            if strays && escapes[id.index()].is_none() {
                pass.add_fits(id, node);
            }
        }
        self.results.iter().map(|&id| escapes[id.index()].map_or(Ok(pass.error(id)), Err)).collect()
    }

    /// For each result, what it multiplies a small error in an argument by. A sum takes in `padding`
    /// times as many slots with that error as it has terms.
    pub fn gains(&self, argument: usize, padding: f64) -> Vec<f64> {
        let mut pass = Deviations::new(self);
        pass.errors[argument] = 1.0;
        for (index, node) in self.nodes.iter().enumerate() {
            if node.op.operands().iter().any(|&x| pass.error(x) > 0.0) {
                let padding = if matches!(node.op, Op::Sum { .. }) { padding } else { 1.0 };
                pass.errors[index] = (padding * pass.passed_on(node)).min(f64::MAX);
            }
        }
        self.results.iter().map(|&id| pass.error(id)).collect()
    }
}

struct Deviations<'a> {
    program: &'a Program,
    errors: Vec<f64>,
    /// Holds both the exact elements and those that stray.
    reaches: Vec<Interval>,
}

/// A sum of `relu`s whose terms are related, so that it passes on no more than the largest error.
struct Kinks {
    /// The operands that the author sees.
    operands: Vec<NodeId>,
    relus: Vec<NodeId>,
    reach: Interval,
}

impl<'a> Deviations<'a> {
    fn new(program: &'a Program) -> Self {
        let reaches = program.nodes.iter().map(|node| node.range).collect();
        Self { program, errors: vec![0.0; program.nodes.len()], reaches }
    }

    fn error(&self, id: NodeId) -> f64 {
        self.errors[id.index()]
    }

    fn reach(&self, id: NodeId) -> Interval {
        self.reaches[id.index()]
    }

    /// The argument and the fit of a function.
    fn fit(&self, id: NodeId) -> Option<(NodeId, &'a Approximation)> {
        let Op::Function { x, approximation, .. } = self.program.node(id).op else { return None };
        Some((x, &self.program.approximations[approximation?]))
    }

    fn add_fits(&mut self, id: NodeId, node: &Node) {
        let fit_error = |id: &NodeId| self.fit(*id).map_or(0.0, |(_, fit)| fit.error);
        let (own, reach) = match (self.kinks(&node.op), &node.op) {
            (Some(kinks), _) => (kinks.relus.iter().map(fit_error).sum(), kinks.reach),
            (None, Op::Function { function: Function::Ramp, .. }) => (0.0, node.range),
            // A promise is about exact values.
            (None, &Op::Bound { x, .. }) => (0.0, self.reach(x)),
            (None, op) => {
                (fit_error(&id), ranges::range(op, &node.shape, &self.program.nodes, |x| self.reach(x)))
            }
        };
        let (error, reach) = ((self.passed_on(node) + own).min(f64::MAX), reach.widened(own));
        let around = node.range.widened(error);
        let reach = if reach.is_finite() && around.is_finite() { reach.within(around) } else { around };
        self.reaches[id.index()] = reach.hull(node.range);
        self.errors[id.index()] = error.min((self.reach(id) - node.range).magnitude());
    }

    /// What the errors of its operands come to in a node. It is NaN where a bound has overflowed.
    fn passed_on(&self, node: &Node) -> f64 {
        let Program { nodes, approximations, .. } = self.program;
        if let Some(kinks) = self.kinks(&node.op) {
            return kinks.operands.iter().map(|&x| self.error(x)).fold(0.0, f64::max);
        }
        let exact = |x: NodeId| self.program.node(x).range;
        let error = |x: NodeId| Interval::point(0.0).widened(self.error(x));
        match node.op {
            // a′b′ − ab = a′(b′ − b) + b(a′ − a)
            Op::Mul(a, b) => self.reach(a).magnitude() * self.error(b) + exact(b).magnitude() * self.error(a),
            Op::Polynomial { x, ref coefficients } => {
                let coefficients =
                    coefficients.iter().zip(0..).skip(1).map(|(c, k)| c * f64::from(k)).collect();
                let slopes = Op::Polynomial { x, coefficients };
                ranges::range(&slopes, &node.shape, nodes, |x| self.reach(x)).magnitude() * self.error(x)
            }
            // A comparison is flat round the values that it makes a promise for.
            Op::Function { x, function: Function::Positive { slack, .. }, .. } if self.error(x) <= slack => {
                0.0
            }
            // Any shift gives the same `softmax`, so the one that the fits give can stand as exact.
            Op::Function { function: Function::Ramp, .. } => 0.0,
            // Either slope serves, since the fit is within its own error of the function at both ends.
            Op::Function { x, function, approximation } => {
                let fitted = approximation.map_or(f64::INFINITY, |index| approximations[index].slope);
                function.steepest(self.reach(x)).min(fitted) * self.error(x)
            }
            Op::Bound { x, .. } => self.error(x),
            Op::MatVec { matrix: weights, .. } | Op::Conv2d { weights, .. } => {
                let of = |x| if x == weights { exact(x) } else { error(x) };
                ranges::range(&node.op, &node.shape, nodes, of).magnitude()
            }
            // The rest are linear, so errors pass through them as ranges do.
            _ => ranges::range(&node.op, &node.shape, nodes, error).magnitude(),
        }
    }

    /// `b + relu(a − b)`, `a − relu(a − b)`, and `relu(x − lo) − relu(x − hi)` with exact ends.
    fn kinks(&self, op: &Op) -> Option<Kinks> {
        let extreme = |which: ClearOp, a, b, relu| Kinks {
            operands: vec![a, b],
            relus: vec![relu],
            reach: self.reach(a).corners(self.reach(b), |a, b| which.apply(a, b)),
        };
        match *op {
            Op::Add(p, q) => [(p, q), (q, p)].into_iter().find_map(|(b, relu)| {
                let (a, _) = self.program.excess(relu).filter(|excess| excess.1 == Some(b))?;
                Some(extreme(ClearOp::Max, a, b, relu))
            }),
            Op::Sub(p, q) => match (self.program.excess(p), self.program.excess(q)?) {
                (_, (a, Some(b))) if a == p => Some(extreme(ClearOp::Min, a, b, q)),
                (_, (a, None)) if a == p => {
                    let reach = self.reach(a).image(0.0, |a| a.min(0.0));
                    Some(Kinks { operands: vec![a], relus: vec![q], reach })
                }
                (Some((x, lo)), (y, hi)) if x == y => {
                    let is_exact = lo.into_iter().chain(hi).all(|end| self.error(end) == 0.0);
                    let [lo, hi] =
                        [lo, hi].map(|end| end.map_or(Interval::point(0.0), |end| self.reach(end)));
                    let reach = (hi - lo).hull(Interval::point(0.0));
                    is_exact.then(|| Kinks { operands: vec![x], relus: vec![p, q], reach })
                }
                _ => None,
            },
            _ => None,
        }
    }
}

fn covers(domain: Interval, reach: Interval) -> bool {
    domain.contains(reach.lo) && domain.contains(reach.hi)
}
