//! What the key's holder does with the decrypted results: checks guards, and computes what is revealed.

use serde::{Deserialize, Serialize};

use super::evaluate::evaluate;
use super::shape::{self, Array};
use super::{MAX_NODES, Node, NodeId, Op, Program};
use crate::approximation::Function;
use crate::diagnostic::{Diagnostic, Invalid, Short};
use crate::ensure;

/// Fits, noise and rounding leave a guard within this many tolerances of zero.
const GUARD_SLACK: f64 = 4.0;

/// Empty for a kernel with no `reveal` and no order among ciphers.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Epilogue {
    /// Clear operations, each after its operands. [`Op::Argument`] is an index into
    /// [`Program::results`], and its range is what noise may not carry it out of. The ranges of the
    /// others are unused.
    pub nodes: Vec<Node>,
    /// What the author sees, unless there are no nodes. One that is not computed here is the
    /// program's result in the same position.
    pub results: Vec<NodeId>,
    /// For the last of the program's results, in order.
    pub guards: Vec<Guard>,
}

/// A result that is zero unless elements within a gap of each other spoiled an order.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Guard {
    pub value: NodeId,
    /// It stands in for the kernel's precision.
    pub tolerance: f64,
    pub gap: f64,
}

impl Program {
    /// The number of results that the author sees. They come first.
    pub fn visible_results(&self) -> usize {
        match self.epilogue.results.len() {
            0 => self.results.len() - self.epilogue.guards.len(),
            count => count,
        }
    }

    pub fn visible_shape(&self, index: usize) -> &[usize] {
        let Epilogue { nodes, results, .. } = &self.epilogue;
        &results.get(index).map_or_else(|| self.node(self.results[index]), |id| &nodes[id.index()]).shape
    }

    /// Whether the author sees this result as the server returns it.
    pub fn is_seen_as_sent(&self, index: usize) -> bool {
        let Epilogue { nodes, results, .. } = &self.epilogue;
        index < self.visible_results()
            && results.get(index).is_none_or(|id| nodes[id.index()].op == Op::Argument(index))
    }

    /// Noise must not carry what is revealed past zero, say, where `sqrt` would give NaN.
    pub(super) fn confine_revealed(&mut self) {
        if self.epilogue.nodes.is_empty() {
            return;
        }
        let possible = self.possible_ranges();
        for node in &mut self.epilogue.nodes {
            if let Op::Argument(index) = node.op {
                node.range = possible[index];
            }
        }
    }

    /// From the program's results to the author's. A NaN stands for an element that is lost.
    pub fn finish(&self, mut results: Vec<Vec<f64>>) -> Result<Vec<Vec<f64>>, Diagnostic> {
        let Epilogue { nodes, guards, .. } = &self.epilogue;
        for (guard, values) in guards.iter().zip(results.split_off(results.len() - guards.len())) {
            if !values.iter().all(|value| value.abs() <= GUARD_SLACK * guard.tolerance) {
                return Err(Diagnostic::new(
                    self.node(guard.value).origin,
                    format!(
                        "elements differ by less than the `gap` of {}, so their order is undecided",
                        Short(guard.gap)
                    ),
                    "give a smaller `gap`, or order reveal(x), which is exact; a broken `bound` can look the same",
                ));
            }
        }
        if nodes.is_empty() {
            return Ok(results);
        }
        let mut values: Vec<Vec<f64>> = Vec::with_capacity(nodes.len());
        for node in nodes {
            let array = |id: NodeId| Array { shape: &nodes[id.index()].shape, values: &values[id.index()] };
            let is_lost = |id: &NodeId| values[id.index()].iter().any(|value| value.is_nan());
            values.push(match node.op {
                Op::Argument(index) => {
                    results[index].iter().map(|value| value.clamp(node.range.lo, node.range.hi)).collect()
                }
                // These would turn a NaN into a plausible number.
                Op::Function { .. } | Op::Clear(..) | Op::Sort { .. }
                    if node.op.operands().iter().any(is_lost) =>
                {
                    vec![f64::NAN; node.elements()]
                }
                // No range has kept this argument within the domain.
                Op::Function { x, function, .. } if function.root().is_some() || function.has_pole() => {
                    let exact = |&x: &f64| {
                        if x < 0.0 && function != Function::Recip { f64::NAN } else { function.apply(x) }
                    };
                    array(x).values.iter().map(exact).collect()
                }
                _ => evaluate(&node.op, &node.shape, array),
            });
        }
        Ok(self.epilogue.results.iter().map(|id| values[id.index()].clone()).collect())
    }
}

impl Epilogue {
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty() && self.guards.is_empty()
    }

    /// Takes a program whose nodes and results are verified.
    pub(super) fn verify(&self, program: &Program) -> Result<(), Invalid> {
        let Self { nodes, results, guards } = self;
        ensure!(guards.len() < program.results.len(), "there are more guards than results");
        let (sent, guarded) = program.results.split_at(program.results.len() - guards.len());
        for (Guard { value, tolerance, gap }, result) in guards.iter().zip(guarded) {
            ensure!(
                value == result && tolerance.is_normal() && *tolerance > 0.0 && gap.is_finite(),
                "a guard is not well-formed"
            );
        }
        ensure!(nodes.len() <= MAX_NODES, "the epilogue has more than {MAX_NODES} nodes");
        for (index, node) in nodes.iter().enumerate() {
            let is_sound = shape::is_allowed(&node.shape)
                && !node.is_cipher()
                && node.op.operands().iter().all(|id| id.index() < index)
                && match node.op {
                    Op::Argument(result) => {
                        node.range.lo <= node.range.hi
                            && sent.get(result).is_some_and(|&id| program.node(id).shape == node.shape)
                    }
                    _ => program.is_well_formed(nodes, node),
                };
            ensure!(is_sound, "node {index} of the epilogue is not well-formed");
        }
        let are_known = results.iter().all(|id| id.index() < nodes.len());
        ensure!(
            are_known && results.len() <= sent.len() && results.is_empty() == nodes.is_empty(),
            "the epilogue has wrong results"
        );
        Ok(())
    }
}
