//! Guesses the size of each result on ordinary inputs, which can be far below the end of its range.
//!
//! A range is a worst case, and each product or long sum leaves ordinary values further behind. Only
//! warnings rest on this guess.

use crate::approximation::Function;
use crate::interval::Interval;
use crate::program::{NodeId, Op, Program};

/// An ordinary value is taken to be this part of the magnitude that the author declared, or 1 if that is more.
const SHARE: f64 = 0.1;

pub fn typical_magnitudes(program: &Program) -> Vec<f64> {
    let mut typical: Vec<f64> = Vec::with_capacity(program.nodes.len());
    for node in &program.nodes {
        let (of, elements) = (|id: NodeId| typical[id.index()], |id| program.node(id).elements());
        // Terms of either sign cancel, all but the root of their number.
        let sum = |terms: usize, each: f64| libm::sqrt(terms as f64) * each;
        let declared = (SHARE * node.range.magnitude()).max(1.0);
        let guess = match node.op {
            Op::Constant(_) | Op::Clear(..) => node.range.magnitude(),
            Op::Argument(_) | Op::Bound { .. } => declared,
            Op::Add(a, b) | Op::Sub(a, b) => of(a) + of(b),
            Op::Mul(a, b) => of(a) * of(b),
            Op::Polynomial { x, ref coefficients } => {
                coefficients.iter().rfold(0.0, |sum, c| sum * of(x) + c.abs())
            }
            Op::Function { x, function, .. } => {
                let ordinary = Interval::new(-of(x), of(x)).within(program.node(x).range);
                if function == Function::Recip { declared } else { function.image(ordinary).magnitude() }
            }
            Op::Sum { x, .. } => sum(elements(x) / node.elements(), of(x)),
            Op::MatVec { matrix: weights, x } | Op::Conv2d { x, weights, .. } => {
                sum(elements(weights) / node.shape[0], of(weights) * of(x))
            }
            _ => node.op.operands().into_iter().map(of).fold(0.0, f64::max),
        };
        let least = Interval::point(0.0).within(node.range).magnitude();
        typical.push(guess.max(least).min(node.range.magnitude()));
    }
    program.results.iter().map(|result| typical[result.index()]).collect()
}
