//! Checks the invariants of a program, so that one from a file can be indexed without fear.

use std::collections::BTreeSet;

use super::{Kind, MAX_ELEMENTS, MAX_NODES, MAX_PRECISION, Node, NodeId, Op, Program, shape};
use crate::diagnostic::Invalid;
use crate::ensure;

impl Program {
    pub fn verify(&self) -> Result<(), Invalid> {
        ensure!(self.nodes.len() <= MAX_NODES, "the program has more than {MAX_NODES} nodes");
        ensure!(self.settings.precision <= MAX_PRECISION, "the precision is above {MAX_PRECISION} bits");
        ensure!(self.arguments_of(Kind::Cipher).next().is_some(), "the program has no cipher argument");
        let mut names = BTreeSet::new();
        for (index, argument) in self.arguments.iter().enumerate() {
            ensure!(names.insert(&argument.name), "argument {index} repeats a name");
            let agrees = self.nodes.get(index).is_some_and(|node| {
                (&node.op, node.kind, &node.shape, node.range)
                    == (&Op::Argument(index), argument.kind, &argument.shape, argument.range)
            });
            ensure!(agrees, "argument {index} differs from its node");
        }
        self.approximations.iter().try_for_each(|approximation| approximation.verify())?;
        for (index, node) in self.nodes.iter().enumerate() {
            ensure!(shape::is_allowed(&node.shape), "node {index} has a shape beyond the limits");
            ensure!(node.range.is_finite(), "node {index} has no finite range");
            if index >= self.arguments.len() {
                let operands = node.op.operands();
                ensure!(operands.iter().all(|id| id.index() < index), "node {index} reads a later node");
                let cipher = operands.iter().any(|&id| self.node(id).is_cipher());
                ensure!(cipher == node.is_cipher(), "node {index} differs in kind from its operands");
                ensure!(
                    self.is_well_formed(&self.nodes, node),
                    "node {index} is not a well-formed {}",
                    node.op.name()
                );
            }
        }
        let is_cipher = |id: &NodeId| self.nodes.get(id.index()).is_some_and(Node::is_cipher);
        ensure!(!self.results.is_empty() && self.results.iter().all(is_cipher), "a result is not a cipher");
        self.stored.verify(self)?;
        self.epilogue.verify(self)
    }

    /// Takes a node whose operands are among `nodes`.
    pub(super) fn is_well_formed(&self, nodes: &[Node], node: &Node) -> bool {
        let operand = |id: NodeId| &nodes[id.index()];
        let (shape, rank) = (&node.shape[..], node.shape.len());
        let of = |id: NodeId| &operand(id).shape[..];
        let broadcasts = |a, b| shape::broadcast(of(a), of(b)).as_deref() == Some(shape);
        let on_each_axis = |x, holds: &dyn Fn(usize) -> bool| of(x).len() == rank && (0..rank).all(holds);
        let finite = |values: &[f64]| values.iter().all(|value| value.is_finite());
        let small = |numbers: &[usize]| numbers.len() == rank && numbers.iter().all(|&n| n <= MAX_ELEMENTS);
        match node.op {
            Op::Argument(_) => false,
            Op::Constant(ref values) => finite(values) && [1, node.elements()].contains(&values.len()),
            Op::Add(a, b) | Op::Sub(a, b) | Op::Mul(a, b) => broadcasts(a, b),
            Op::Clear(_, a, b) => broadcasts(a, b) && !node.is_cipher(),
            Op::Polynomial { x, ref coefficients } => {
                of(x) == shape && coefficients.len() > 2 && finite(coefficients)
            }
            Op::Function { x, function, approximation } => {
                let fitted =
                    approximation.map(|index| self.approximations.get(index).map(|fit| fit.function));
                of(x) == shape
                    && function.is_well_formed()
                    && fitted == node.is_cipher().then_some(Some(function))
            }
            Op::Rotate { x, left } => of(x) == shape && (1..shape[0]).contains(&left),
            Op::Sum { x, ref axes } => {
                axes.is_sorted_by(|a, b| a < b)
                    && axes.last().is_some_and(|&axis| axis < rank)
                    && on_each_axis(x, &|axis| {
                        shape[axis] == if axes.contains(&axis) { 1 } else { of(x)[axis] }
                    })
            }
            Op::Slice { x, ref start, ref step } => {
                let inside = |axis: usize| {
                    step[axis] > 0 && start[axis] + (shape[axis] - 1) * step[axis] < of(x)[axis]
                };
                small(start) && small(step) && on_each_axis(x, &inside)
            }
            Op::Pad { x, ref before } => {
                small(before) && on_each_axis(x, &|axis| before[axis] + of(x)[axis] <= shape[axis])
            }
            Op::Concat { ref parts, axis } => {
                axis < rank
                    && parts.len() > 1
                    && parts.iter().all(|&part| {
                        on_each_axis(part, &|other| other == axis || of(part)[other] == shape[other])
                    })
                    && parts.iter().map(|&part| of(part)[axis]).sum::<usize>() == shape[axis]
            }
            Op::Reshape(x) => operand(x).elements() == node.elements(),
            Op::MatVec { matrix, x } => {
                !operand(matrix).is_cipher()
                    && rank == 1
                    && of(x).len() == 1
                    && of(matrix) == [shape[0], of(x)[0]]
            }
            Op::Conv2d { x, weights, stride, padding } => {
                !operand(weights).is_cipher()
                    && shape::convolved(of(x), of(weights), stride, padding).as_deref() == Some(shape)
            }
            Op::AvgPool { x, size } => {
                size > 0 && matches!(*of(x), [c, h, w] if shape == [c, h / size, w / size])
            }
            Op::Bound { x, promise } => of(x) == shape && promise.is_finite(),
            Op::Bootstrap(x) => of(x) == shape && node.is_cipher(),
            Op::Sort { x, axis, .. } => of(x) == shape && axis < rank && !node.is_cipher(),
            Op::Transpose(x) => {
                matches!(*of(x), [rows, columns] if shape == [columns, rows])
            }
        }
    }
}
