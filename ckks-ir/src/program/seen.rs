//! The ranges that simulations saw, as a guide to writing `bound`s.

use std::collections::BTreeMap;

use super::{Interval, NodeId, Op, Program};
use crate::approximation::Function;
use crate::diagnostic::{Short, SourceMap};

/// The values that reached each `bound` and each function of a cipher, in the program's order.
#[derive(Clone, Debug, Default)]
pub struct Seen(pub Vec<(NodeId, Interval)>);

impl Seen {
    /// Takes in another run of the same program.
    pub fn merge(&mut self, other: &Self) {
        let mut merged = BTreeMap::new();
        for &(id, seen) in self.0.iter().chain(&other.0) {
            merged.entry(id).and_modify(|hull: &mut Interval| *hull = hull.hull(seen)).or_insert(seen);
        }
        self.0 = merged.into_iter().collect();
    }

    /// One line for each place, ready to paste. A place in a helper has one for each call.
    pub fn report(&self, program: &Program, source: &SourceMap) -> String {
        let line = |&(id, seen): &(NodeId, Interval)| {
            let node = program.node(id);
            let (x, declared) = match node.op {
                Op::Bound { x, promise } => (x, format!("the bound is {promise}")),
                Op::Function { x, function, .. }
                    if is_shown(function) && !matches!(program.node(x).op, Op::Bound { .. }) =>
                {
                    (x, format!("{function} is fitted to {}", program.node(x).range))
                }
                _ => return None,
            };
            let (lo, hi) = (Short(-round_up(-seen.lo)), Short(round_up(seen.hi)));
            let (value, line) =
                (source.snippet(program.node(x).origin), source.line(node.origin).unwrap_or(0));
            Some(format!("bound({value}, {lo}, {hi})  // line {line}: {declared}\n"))
        };
        self.0.iter().filter_map(line).collect()
    }
}

/// The author has no name for the argument of the others.
fn is_shown(function: Function) -> bool {
    !matches!(function, Function::Positive { .. } | Function::Ramp)
}

/// Up to three significant digits.
fn round_up(value: f64) -> f64 {
    if !value.is_normal() {
        return value;
    }
    let unit = libm::exp10(libm::floor(libm::log10(value.abs())) - 2.0);
    // The slack keeps a value that is already round from moving a step.
    libm::ceil(value / unit - 1e-11) * unit
}
