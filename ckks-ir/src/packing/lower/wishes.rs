//! Looks ahead to the sums that a value will enter.
//!
//! A sum over the top bits of an address adds whole ciphertexts, or shortens the period, and leaves no
//! gaps. Over low bits it takes rotations of every ciphertext, and leaves its result as spread out.

use crate::packing::layout::{Layout, permuted};
use crate::program::{Node, NodeId, Op, Program};

/// For each node, the axes that will be summed, those of the first sum first.
#[derive(Default)]
pub struct Wishes(Vec<Vec<usize>>);

/// What suits a value that will be summed.
pub struct Wish {
    /// The axis that is summed first.
    pub axis: usize,
    /// Row-major, but with the summed axes on top.
    pub layout: Layout,
}

impl Wishes {
    pub fn new(program: &Program) -> Self {
        let mut summed = vec![Vec::new(); program.nodes.len()];
        for (index, node) in program.nodes.iter().enumerate().rev().filter(|(_, node)| node.is_cipher()) {
            for operand in node.op.operands() {
                let (own, shape) = (&summed[index], &program.node(operand).shape);
                let passed: Vec<usize> = match &node.op {
                    Op::Sum { axes, .. } if node.elements() > 1 => {
                        axes.iter().chain(own.iter().filter(|axis| !axes.contains(axis))).copied().collect()
                    }
                    Op::Reshape(_) => same_axes(own, &node.shape, shape),
                    _ if is_elementwise(&node.op) && *shape == node.shape => own.clone(),
                    _ => continue,
                };
                if summed[operand.index()].is_empty() {
                    summed[operand.index()] = passed;
                }
            }
        }
        Self(summed)
    }

    /// For what is computed at a node: its value, or the operand of a sum.
    pub fn at(&self, program: &Program, mut id: NodeId) -> Option<Wish> {
        if let Op::Sum { x, .. } = program.node(id).op {
            id = x;
        }
        let (summed, shape) =
            (self.0.get(id.index()).filter(|axes| !axes.is_empty())?, &program.node(id).shape);
        let order: Vec<usize> =
            summed.iter().copied().chain((0..shape.len()).filter(|axis| !summed.contains(axis))).collect();
        let mut back = order.clone();
        order.iter().enumerate().for_each(|(place, &axis)| back[axis] = place);
        Some(Wish { axis: summed[0], layout: Layout::row_major(&permuted(shape, &order)).permuted(&back) })
    }
}

/// Whether a program has anything that the two styles lay out differently, and that may pay: a broadcast
/// of ciphers, or a sum along some axes of a value whose layout no matrix has fixed.
pub fn has_contractions(program: &Program) -> bool {
    let mut is_fixed = vec![false; program.nodes.len()];
    program.nodes.iter().enumerate().filter(|(_, node)| node.is_cipher()).any(|(index, node)| {
        let (operands, is_layer) =
            (node.op.operands(), matches!(node.op, Op::MatVec { .. } | Op::Conv2d { .. }));
        is_fixed[index] = is_layer || operands.iter().any(|operand| is_fixed[operand.index()]);
        let stretches =
            |operand: &Node| operand.is_cipher() && (2..node.elements()).contains(&operand.elements());
        match node.op {
            Op::Sum { .. } => node.elements() > 1 && !is_fixed[index],
            _ => is_elementwise(&node.op) && operands.iter().any(|&operand| stretches(program.node(operand))),
        }
    })
}

fn is_elementwise(op: &Op) -> bool {
    use Op::{Add, Bootstrap, Bound, Function, Mul, Polynomial, Sub};
    matches!(
        op,
        Add(..) | Sub(..) | Mul(..) | Polynomial { .. } | Function { .. } | Bound { .. } | Bootstrap(_)
    )
}

/// Those axes in another shape, if that differs only in axes of length 1.
fn same_axes(axes: &[usize], from: &[usize], to: &[usize]) -> Vec<usize> {
    let long = |shape: &[usize]| -> Vec<(usize, usize)> {
        shape.iter().copied().enumerate().filter(|axis| axis.1 > 1).collect()
    };
    let (from, to) = (long(from), long(to));
    if !from.iter().map(|axis| axis.1).eq(to.iter().map(|axis| axis.1)) {
        return Vec::new();
    }
    axes.iter().filter_map(|&axis| Some(to[from.iter().position(|own| own.0 == axis)?].0)).collect()
}
