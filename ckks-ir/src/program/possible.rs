//! What a kernel can produce at all: its ranges, were every `bound` on a cipher broken.

use super::{ClearOp, Interval, NodeId, Op, Program, ranges};
use crate::approximation::Function;

impl Program {
    /// For each result, a range that holds its exact value for all arguments within their declared
    /// ranges, whatever the `bound`s say. Either end may be infinite. The errors of fits are not in it.
    pub fn possible_ranges(&self) -> Vec<Interval> {
        let mut possible: Vec<Interval> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            let of = |id: NodeId| possible[id.index()];
            let unaffected = || node.op.operands().into_iter().all(|id| of(id) == self.node(id).range);
            let range = match node.op {
                // The server checks the bounds of clear values.
                _ if !node.is_cipher() => node.range,
                Op::Bound { x, .. } => of(x),
                _ if unaffected() => node.range,
                Op::Function { x, function, .. } => function.possible_image(of(x)),
                // Turning points cannot be searched for on the whole line.
                Op::Polynomial { x, .. } if !of(x).is_finite() => Interval::LINE,
                _ => self
                    .extremum_range(&node.op, of)
                    .unwrap_or_else(|| ranges::range(&node.op, &node.shape, &self.nodes, of)),
            };
            // Opposite infinities may have met.
            possible.push(if range.lo <= range.hi { range.hull(node.range) } else { Interval::LINE });
        }
        self.results.iter().map(|result| possible[result.index()]).collect()
    }

    /// `max`, `min` and `clamp` are sums of `relu`s, whose terms are related.
    fn extremum_range(&self, op: &Op, of: impl Fn(NodeId) -> Interval) -> Option<Interval> {
        let extreme = |which: ClearOp, a, b| of(a).corners(of(b), |a, b| which.apply(a, b));
        match *op {
            Op::Add(p, q) => [(p, q), (q, p)].into_iter().find_map(|(b, gain)| match self.excess(gain)? {
                (a, Some(other)) if other == b => Some(extreme(ClearOp::Max, a, b)),
                _ => None,
            }),
            Op::Sub(p, q) => match (self.excess(p), self.excess(q)?) {
                (_, (other, Some(a))) if other == p => Some(extreme(ClearOp::Min, a, p)),
                (Some((x, lo)), (y, hi)) if x == y => {
                    let [lo, hi] = [lo, hi].map(|end| end.map_or(Interval::point(0.0), &of));
                    Some((hi - lo).hull(Interval::point(0.0)))
                }
                _ => None,
            },
            _ => None,
        }
    }

    /// The `a` and `b` of `relu(a - b)`, where no `b` stands for zero.
    pub(super) fn excess(&self, id: NodeId) -> Option<(NodeId, Option<NodeId>)> {
        let Op::Function { x, function: Function::Relu, .. } = self.node(id).op else { return None };
        Some(if let Op::Sub(a, b) = self.node(x).op { (a, Some(b)) } else { (x, None) })
    }
}
