//! Operations that move or sum elements.

use super::{Builder, Built};
use crate::program::{NodeId, Op, shape};

/// The indices `start + i·step` of one axis, for `i` below `count`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cut {
    pub start: usize,
    pub step: usize,
    pub count: usize,
}

impl Cut {
    pub fn span(start: usize, count: usize) -> Self {
        Self { start, step: 1, count }
    }
}

impl Builder {
    pub fn rotate(&mut self, x: NodeId, by: i64) -> Built {
        let shape = self.shape(x).to_vec();
        let (x, earlier) = match self.node(x).op {
            Op::Rotate { x, left } => (x, left),
            _ => (x, 0),
        };
        match (earlier + by.rem_euclid(shape[0] as i64) as usize) % shape[0] {
            0 => Ok(x),
            left => self.emit(Op::Rotate { x, left }, shape),
        }
    }

    /// Sums over axes that exist, and drops them.
    pub fn sum(&mut self, x: NodeId, axes: &[usize]) -> Built {
        let from = self.shape(x).to_vec();
        let summed: Vec<usize> =
            (0..from.len()).filter(|axis| axes.contains(axis) && from[*axis] > 1).collect();
        let kept =
            from.iter().enumerate().map(|(axis, &n)| if axes.contains(&axis) { 1 } else { n }).collect();
        let sum = if summed.is_empty() { x } else { self.emit(Op::Sum { x, axes: summed }, kept)? };
        self.drop_axes(sum, axes)
    }

    pub fn mean(&mut self, x: NodeId, axes: &[usize]) -> Built {
        let total = self.sum(x, axes)?;
        let terms = self.scalar((self.node(x).elements() / self.node(total).elements()) as f64)?;
        self.div(total, terms)
    }

    /// Removes axes of length 1, but leaves one if there would be none.
    pub fn drop_axes(&mut self, x: NodeId, axes: &[usize]) -> Built {
        let lengths = self.shape(x).iter().enumerate().filter(|(axis, _)| !axes.contains(axis));
        let shape: Vec<usize> = lengths.map(|(_, &length)| length).collect();
        self.reshape(x, if shape.is_empty() { vec![1] } else { shape })
    }

    /// Takes cuts that lie within the leading axes. Further axes stay whole.
    pub fn slice(&mut self, mut x: NodeId, cuts: &[Cut]) -> Built {
        let mut cuts = cuts.to_vec();
        cuts.extend(self.shape(x)[cuts.len()..].iter().map(|&length| Cut::span(0, length)));
        if let Op::Slice { x: whole, start, step } = &self.node(x).op {
            for (axis, cut) in cuts.iter_mut().enumerate() {
                *cut =
                    Cut { start: start[axis] + cut.start * step[axis], step: cut.step * step[axis], ..*cut };
            }
            x = *whole;
        }
        let shape: Vec<usize> = cuts.iter().map(|cut| cut.count).collect();
        if shape == self.shape(x) {
            return Ok(x);
        }
        if let Some(filling) = self.node(x).as_scalar() {
            return self.constant(vec![filling], shape);
        }
        let start = cuts.iter().map(|cut| cut.start).collect();
        let step = cuts.iter().map(|cut| if cut.count == 1 { 1 } else { cut.step }).collect();
        self.emit(Op::Slice { x, start, step }, shape)
    }

    pub fn slice_axis(&mut self, x: NodeId, axis: usize, cut: Cut) -> Built {
        let whole = self.shape(x)[..axis].iter().map(|&length| Cut::span(0, length));
        self.slice(x, &whole.chain([cut]).collect::<Vec<_>>())
    }

    pub fn reverse(&mut self, x: NodeId, axis: usize) -> Built {
        let indices = (0..self.shape(x)[axis]).rev();
        let parts = indices.map(|i| self.slice_axis(x, axis, Cut::span(i, 1))).collect::<Built<Vec<_>>>()?;
        self.concat(&parts, axis)
    }

    /// Takes the zeros before and after, for each axis.
    pub fn pad(&mut self, x: NodeId, widths: &[(usize, usize)]) -> Built {
        if widths.len() != self.shape(x).len() {
            let message = format!("cannot pad {} with {} pairs of widths", self.describe(x), widths.len());
            return self.fail(message, "give one (before, after) for each axis");
        }
        let padded = |(n, (before, after)): (&usize, &(usize, usize))| {
            n.saturating_add(*before).saturating_add(*after)
        };
        let shape: Vec<usize> = self.shape(x).iter().zip(widths).map(padded).collect();
        if shape == self.shape(x) {
            return Ok(x);
        }
        self.emit(Op::Pad { x, before: widths.iter().map(|width| width.0).collect() }, shape)
    }

    /// Joins one or more parts along an axis of the first.
    pub fn concat(&mut self, parts: &[NodeId], axis: usize) -> Built {
        self.spend(parts.len())?;
        let mut shape = self.shape(parts[0]).to_vec();
        for &part in &parts[1..] {
            let other = self.shape(part);
            if other.len() != shape.len() || (0..shape.len()).any(|i| i != axis && other[i] != shape[i]) {
                let message =
                    format!("cannot concat {} and {}", self.describe(parts[0]), self.describe(part));
                return self
                    .fail(message, format!("give them the same lengths on every axis but axis {axis}"));
            }
            shape[axis] += other[axis];
        }
        let runs: Vec<&[NodeId]> = parts.chunk_by(|&a, &b| self.are_neighbours(a, b, axis)).collect();
        let parts = runs.into_iter().map(|run| self.rejoin(run, axis)).collect::<Built<Vec<_>>>()?;
        if let [whole] = parts[..] { Ok(whole) } else { self.emit(Op::Concat { parts, axis }, shape) }
    }

    /// Whether two slices of one array touch along the axis.
    fn are_neighbours(&self, a: NodeId, b: NodeId, axis: usize) -> bool {
        let (Op::Slice { x, start, step }, Op::Slice { x: y, start: next, step: other }) =
            (&self.node(a).op, &self.node(b).op)
        else {
            return false;
        };
        let end = |i: usize| start[i] + if i == axis { self.shape(a)[i] } else { 0 };
        x == y && step == other && step[axis] == 1 && (0..start.len()).all(|i| end(i) == next[i])
    }

    fn rejoin(&mut self, neighbours: &[NodeId], axis: usize) -> Built {
        let first = self.node(neighbours[0]);
        let Op::Slice { x, ref start, ref step } = first.op else { return Ok(neighbours[0]) };
        let mut cuts: Vec<Cut> =
            (0..start.len()).map(|i| Cut { start: start[i], step: step[i], count: first.shape[i] }).collect();
        cuts[axis].count = neighbours.iter().map(|&part| self.shape(part)[axis]).sum();
        self.slice(x, &cuts)
    }

    pub fn reshape(&mut self, x: NodeId, shape: Vec<usize>) -> Built {
        if shape::elements(&shape) != self.node(x).elements() {
            let message = format!("cannot reshape {} to <{}>", self.describe(x), shape::listed(&shape));
            return self.fail(message, format!("the lengths must multiply to {}", self.node(x).elements()));
        }
        let x = if let Op::Reshape(earlier) = self.node(x).op { earlier } else { x };
        if shape == self.shape(x) { Ok(x) } else { self.emit(Op::Reshape(x), shape) }
    }

    pub fn flatten(&mut self, x: NodeId) -> Built {
        self.reshape(x, vec![self.node(x).elements()])
    }

    pub fn transpose(&mut self, x: NodeId) -> Built {
        let &[rows, columns] = self.shape(x) else {
            return self.fail(format!("cannot transpose {}", self.describe(x)), "transpose takes a matrix");
        };
        self.emit(Op::Transpose(x), vec![columns, rows])
    }
}
