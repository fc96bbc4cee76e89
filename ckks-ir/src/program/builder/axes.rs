//! Operations that reorder axes, or work along any one of them.

use super::{Builder, Built, Cut};
use crate::program::{Interval, MAX_RANK, NodeId, shape};

/// A running sum adds up this many shifted copies at a time, which takes one level.
const RADIX: usize = 32;

impl Builder {
    /// Axis `i` of the result is axis `order[i]` of `x`. Takes a permutation.
    pub fn permute(&mut self, mut x: NodeId, order: &[usize]) -> Built {
        let shape: Vec<usize> = order.iter().map(|&axis| self.shape(x)[axis]).collect();
        // Axes of length 1 can stand anywhere, and neighbours that stay so can move as one.
        let long: Vec<usize> = (0..order.len()).filter(|&axis| self.shape(x)[axis] > 1).collect();
        let wanted: Vec<usize> =
            order.iter().filter_map(|axis| long.iter().position(|own| own == axis)).collect();
        let wanted: Vec<&[usize]> = wanted.chunk_by(|a, b| a + 1 == *b).collect();
        let length = |run: &[usize]| run.iter().map(|&axis| self.shape(x)[long[axis]]).product::<usize>();
        let mut runs: Vec<(usize, usize)> = wanted.iter().map(|run| (run[0], length(run))).collect();
        runs.sort_unstable();
        for (to, run) in wanted.iter().enumerate() {
            let from = runs.iter().position(|own| own.0 == run[0]).expect("every run is there");
            if from > to {
                let lengths: Vec<usize> = runs.iter().map(|run| run.1).collect();
                let [before, passed, after] =
                    [&lengths[..to], &lengths[to..from], &lengths[from + 1..]].map(shape::elements);
                x = self.swap(x, [before, passed, lengths[from], after])?;
                runs[to..=from].rotate_right(1);
            }
        }
        self.reshape(x, shape)
    }

    /// Swaps the middle two of four axes, by cutting up the shorter.
    fn swap(&mut self, x: NodeId, [before, a, b, after]: [usize; 4]) -> Built {
        if before * after == 1 {
            let matrix = self.reshape(x, vec![a, b])?;
            return self.transpose(matrix);
        }
        let (shape, cut, join) =
            if b <= a { ([before, 1, a, b, after], 3, 1) } else { ([before, a, b, 1, after], 1, 3) };
        let x = self.reshape(x, shape.to_vec())?;
        let parts =
            (0..shape[cut]).map(|i| self.slice_axis(x, cut, Cut::span(i, 1))).collect::<Built<Vec<_>>>()?;
        self.concat(&parts, join)
    }

    /// With a new axis of length 1 in this position.
    pub(super) fn insert_axis(&mut self, x: NodeId, axis: usize) -> Built {
        let mut shape = self.shape(x).to_vec();
        if shape.len() == MAX_RANK {
            let message =
                format!("this needs one axis more than {}, past the limit of {MAX_RANK}", self.describe(x));
            return self.fail(message, "merge some axes");
        }
        shape.insert(axis, 1);
        self.reshape(x, shape)
    }

    /// Joins one or more parts of equal shape along a new axis.
    pub fn stack(&mut self, parts: &[NodeId], axis: usize) -> Built {
        if let Some(&other) = parts.iter().find(|&&part| self.shape(part) != self.shape(parts[0])) {
            let message = format!("cannot stack {} and {}", self.describe(parts[0]), self.describe(other));
            return self.fail(message, "give them the same shape");
        }
        let parts = parts.iter().map(|&part| self.insert_axis(part, axis)).collect::<Built<Vec<_>>>()?;
        self.concat(&parts, axis)
    }

    pub fn rotate_axis(&mut self, x: NodeId, by: i64, axis: usize) -> Built {
        let length = self.shape(x)[axis];
        match by.rem_euclid(length as i64) as usize {
            _ if axis == 0 => self.rotate(x, by),
            0 => Ok(x),
            left => {
                let front = self.slice_axis(x, axis, Cut::span(left, length - left))?;
                let back = self.slice_axis(x, axis, Cut::span(0, left))?;
                self.concat(&[front, back], axis)
            }
        }
    }

    /// Running sums, by the scan of Hillis and Steele.
    pub fn cumsum(&mut self, x: NodeId, axis: usize) -> Built {
        let (length, mut sums, mut span) = (self.shape(x)[axis], x, 1);
        let mut widths = vec![(0, 0); self.shape(x).len()];
        while span < length {
            let earlier = sums;
            for shift in (span..length.min(span * RADIX)).step_by(span) {
                widths[axis].0 = shift;
                let front = self.slice_axis(earlier, axis, Cut::span(0, length - shift))?;
                let shifted = self.pad(front, &widths)?;
                sums = self.add(sums, shifted)?;
            }
            span *= RADIX;
            let summed = |range: Interval| range.hull(range.scaled(span.min(length) as f64));
            self.narrow(sums, summed(self.node(x).range), summed(self.reach(x)));
        }
        Ok(sums)
    }
}
