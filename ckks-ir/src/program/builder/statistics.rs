//! Measures of spread. Each knows a tighter range than interval arithmetic would find.

use super::{Accuracy, Builder, Built};
use crate::approximation::Function;
use crate::program::{Interval, NodeId};

/// Beyond this length a dense map takes too many rotations.
const MAX_DENSE: usize = 256;

impl Builder {
    /// The number of elements that a reduction over these axes takes for each result.
    pub(super) fn terms(&self, x: NodeId, axes: &[usize]) -> usize {
        axes.iter().map(|&axis| self.shape(x)[axis]).product()
    }

    /// Gives a reduction of `x` its axes back, at length 1.
    pub fn keep_axes(&mut self, reduced: NodeId, x: NodeId, axes: &[usize]) -> Built {
        let mut shape = self.shape(x).to_vec();
        axes.iter().for_each(|&axis| shape[axis] = 1);
        self.reshape(reduced, shape)
    }

    /// The plan bounds the errors of fits without knowing why an inner range holds. So where `x` has
    /// such errors, the fits of what follows from it cover this much more of their ranges.
    pub(super) fn room(&self, x: NodeId) -> f64 {
        if self.approximate[x.index()] { 0.125 } else { 0.0 }
    }

    fn kept_mean(&mut self, x: NodeId, axes: &[usize]) -> Built {
        let mean = self.mean(x, axes)?;
        self.keep_axes(mean, x, axes)
    }

    /// The mean over neighbouring axes, for each element that it is a mean of. As one linear map it keeps
    /// errors as they are, where a sum and a broadcast may multiply them by its length.
    pub(super) fn mean_everywhere(&mut self, x: NodeId, axes: &[usize]) -> Built {
        let (shape, count) = (self.shape(x).to_vec(), self.terms(x, axes));
        if count > MAX_DENSE || !self.node(x).is_cipher() || axes.last() != Some(&(shape.len() - 1)) {
            return self.kept_mean(x, axes);
        }
        let rows = self.reshape(x, vec![self.node(x).elements() / count, count])?;
        let weights = self.constant(vec![1.0 / count as f64], vec![count, count])?;
        let means = self.matmul(rows, weights)?;
        self.reshape(means, shape)
    }

    /// The deviations from the mean, and the mean of their squares. `mean` gives one that broadcasts to `x`.
    pub(super) fn spread(
        &mut self,
        x: NodeId,
        axes: &[usize],
        mean: fn(&mut Self, NodeId, &[usize]) -> Built,
    ) -> Built<(NodeId, NodeId)> {
        let centre = mean(self, x, axes)?;
        let deviations = self.sub(x, centre)?;
        let (widths, count) =
            ([self.node(x).range, self.reach(x)].map(Interval::width), self.terms(x, axes) as f64);
        let [range, reach] = widths.map(|width| Interval::point(0.0).widened(width * (1.0 - 1.0 / count)));
        self.narrow(deviations, range, reach.scaled(1.0 + self.room(x)));
        let squares = self.mul(deviations, deviations)?;
        let variance = mean(self, squares, axes)?;
        // Popoviciu's inequality.
        let [range, reach] = widths.map(|width| Interval::new(0.0, width * width / 4.0));
        self.narrow(variance, range, reach.scaled(1.0 + 2.0 * self.room(x)));
        Ok((deviations, variance))
    }

    /// The divisor is the number of terms less `ddof`, as in NumPy.
    pub fn variance(&mut self, x: NodeId, axes: &[usize], ddof: usize) -> Built {
        let count = self.terms(x, axes);
        if ddof >= count {
            return self.fail(
                format!("`ddof` is {ddof}, but there are only {count} elements"),
                "give a smaller one",
            );
        }
        let (_, variance) = self.spread(x, axes, Self::kept_mean)?;
        let variance = self.drop_axes(variance, axes)?;
        self.scale(variance, count as f64 / (count - ddof) as f64)
    }

    pub fn norm(&mut self, x: NodeId, axes: &[usize], accuracy: Option<Accuracy>) -> Built {
        let squares = self.mul(x, x)?;
        let total = self.sum(squares, axes)?;
        self.function(Function::Sqrt, total, accuracy)
    }
}
