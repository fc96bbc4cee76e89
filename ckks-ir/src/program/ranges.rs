//! Interval analysis: the range of an operation from those of its operands.

use super::evaluate::horner;
use super::shape::{self, walk};
use super::{Interval, Node, NodeId, Op};

/// Up to this degree a polynomial's range is exact.
const EXACT_DEGREE: usize = 32;
const ZERO: Interval = Interval::point(0.0);

/// The range of any operation but an argument, where `of` gives those of earlier nodes.
pub fn range(op: &Op, shape: &[usize], nodes: &[Node], of: impl Fn(NodeId) -> Interval) -> Interval {
    let node = |id: NodeId| &nodes[id.index()];
    // Each output sums one row of the weights, and a constant row is used exactly.
    let rows = |weights: NodeId, x: Interval| {
        let terms = node(weights).elements() / shape[0];
        match listed(node(weights)) {
            Some(values) => {
                hull(values.chunks(terms).map(|row| row.iter().fold(ZERO, |sum, &w| sum + x.scaled(w))))
            }
            None => (of(weights) * x).scaled(terms as f64),
        }
    };
    match *op {
        Op::Argument(_) => unreachable!("arguments declare their ranges"),
        Op::Constant(ref values) => Interval::around(values.iter().copied()),
        Op::Add(a, b) => of(a) + of(b),
        Op::Sub(a, b) => of(a) - of(b),
        Op::Mul(a, b) if a == b => of(a).image(0.0, |x| x * x),
        Op::Mul(a, b) => of(a) * of(b),
        Op::Clear(op, a, b) => match listed(node(b)) {
            Some(values) => hull(values.iter().map(|&b| of(a).image(0.0, |a| op.apply(a, b)))),
            None => of(a).corners(of(b), |a, b| op.apply(a, b)),
        },
        Op::Polynomial { x, ref coefficients } => polynomial(coefficients, of(x)),
        Op::Function { x, function, .. } => function.image(of(x)),
        Op::Sum { x, .. } => {
            let loose = of(x).scaled((node(x).elements() / shape::elements(shape)) as f64);
            let Op::Mul(a, b) = node(x).op else { return loose };
            let weighted =
                |x: NodeId, w: NodeId| Some(weighted_sums(of(x), listed(node(w))?, &node(w).shape, shape));
            let whole = |w: NodeId| node(w).shape == node(x).shape;
            [(a, b), (b, a)]
                .into_iter()
                .filter(|&(_, w)| whole(w))
                .find_map(|(x, w)| weighted(x, w))
                .unwrap_or(loose)
        }
        Op::Pad { x, .. } => of(x).hull(ZERO),
        Op::Concat { ref parts, .. } => hull(parts.iter().map(|&part| of(part))),
        Op::MatVec { matrix, x } => rows(matrix, of(x)),
        Op::Conv2d { x, weights, padding, .. } => {
            rows(weights, if padding > 0 { of(x).hull(ZERO) } else { of(x) })
        }
        Op::Bound { x, promise } => of(x).within(promise),
        Op::Sort { axis, places: true, .. } => Interval::new(0.0, (shape[axis] - 1) as f64),
        Op::Rotate { x, .. }
        | Op::Sort { x, .. }
        | Op::Slice { x, .. }
        | Op::Reshape(x)
        | Op::AvgPool { x, .. }
        | Op::Bootstrap(x)
        | Op::Transpose(x) => of(x),
    }
}

/// Roughly the arithmetic that [`range`] does for an operation.
pub fn cost(op: &Op, nodes: &[Node]) -> usize {
    let constants = |id: NodeId| listed(&nodes[id.index()]).map_or(0, <[f64]>::len);
    match *op {
        Op::Polynomial { ref coefficients, .. } => {
            coefficients.len().min(EXACT_DEGREE).pow(3) / 4 + coefficients.len()
        }
        Op::MatVec { matrix: weights, .. } | Op::Conv2d { weights, .. } | Op::Clear(_, _, weights) => {
            constants(weights)
        }
        Op::Sum { x, .. } => match nodes[x.index()].op {
            Op::Mul(a, b) => constants(a) + constants(b),
            _ => 0,
        },
        Op::Concat { ref parts, .. } => parts.len(),
        _ => 0,
    }
}

/// The elements of a constant that spells them all out.
fn listed(node: &Node) -> Option<&[f64]> {
    match &node.op {
        Op::Constant(values) if values.len() > 1 => Some(values),
        _ => None,
    }
}

fn hull(intervals: impl Iterator<Item = Interval>) -> Interval {
    Interval::around(intervals.flat_map(|interval| [interval.lo, interval.hi]))
}

fn weighted_sums(x: Interval, weights: &[f64], from: &[usize], to: &[usize]) -> Interval {
    let mut sums = vec![ZERO; shape::elements(to)];
    let mut next = 0;
    walk(from, &shape::stretched_strides(to, to.len()), 0, &mut |position| {
        sums[position] = sums[position] + x.scaled(weights[next]);
        next += 1;
    });
    hull(sums.into_iter())
}

fn polynomial(coefficients: &[f64], x: Interval) -> Interval {
    if coefficients.len() <= EXACT_DEGREE + 1 {
        return Interval::around(
            monotonic_pieces(coefficients, x).into_iter().map(|x| horner(coefficients, x)),
        );
    }
    let power = |k: usize| x.image(0.0, |x| libm::pow(x, k as f64));
    coefficients
        .iter()
        .enumerate()
        .filter(|(_, c)| **c != 0.0)
        .fold(ZERO, |sum, (k, &c)| sum + power(k).scaled(c))
}

/// The ends of the interval with the turning points between them, ascending.
fn monotonic_pieces(coefficients: &[f64], x: Interval) -> Vec<f64> {
    let mut points = vec![x.lo];
    if coefficients.len() > 2 {
        let derivative: Vec<f64> =
            coefficients.iter().enumerate().skip(1).map(|(k, c)| k as f64 * c).collect();
        let rises = |x| horner(&derivative, x) > 0.0;
        for piece in monotonic_pieces(&derivative, x).windows(2) {
            if let &[lo, hi] = piece
                && rises(lo) != rises(hi)
            {
                points.push(crate::approximation::bisect(lo, hi, 60, rises));
            }
        }
    }
    points.push(x.hi);
    points
}
