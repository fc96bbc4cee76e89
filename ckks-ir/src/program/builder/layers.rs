//! The linear layers of networks.

use super::{Builder, Built};
use crate::program::{NodeId, Op};

impl Builder {
    pub fn dot(&mut self, a: NodeId, b: NodeId) -> Built {
        if self.shape(a) != self.shape(b) && self.node(a).elements() > 1 && self.node(b).elements() > 1 {
            let message =
                format!("cannot take the dot product of {} and {}", self.describe(a), self.describe(b));
            return self.fail(message, "give both the same shape; a matrix product is matmul(a, b)");
        }
        if [a, b].iter().all(|&x| self.shape(x).len() > 1 && self.node(x).elements() > 1) {
            self.warn(
                "`dot` of two matrices sums the products of all their elements, unlike NumPy's",
                "write matmul(a, b) for the matrix product, or sum(a * b) to keep this meaning",
            );
        }
        let products = self.mul(a, b)?;
        self.sum(products, &(0..self.shape(products).len()).collect::<Vec<_>>())
    }

    pub fn matvec(&mut self, matrix: NodeId, x: NodeId) -> Built {
        let help = match (self.shape(matrix), self.shape(x)) {
            (&[rows, columns], &[length]) if columns == length => {
                if !self.node(matrix).is_cipher() {
                    return self.emit(Op::MatVec { matrix, x }, vec![rows]);
                }
                let products = self.mul(matrix, x)?;
                return self.sum(products, &[1]);
            }
            (&[_, columns], &[_]) => {
                format!("the matrix has {columns} columns, so the vector needs that length")
            }
            (&[_, _], _) => "the vector needs one axis: use flatten(x)".into(),
            _ => "matvec(w, x) takes the matrix first, with the shape <rows, cols>".into(),
        };
        self.fail(format!("cannot take matvec of {} and {}", self.describe(matrix), self.describe(x)), help)
    }

    /// `x·wᵀ` over the last axis of `x`.
    pub fn linear(&mut self, x: NodeId, weights: NodeId) -> Built {
        match (self.shape(x), self.shape(weights)) {
            ([_], _) => self.matvec(weights, x),
            ([.., length], [_, columns]) if length == columns => {
                let columns = self.transpose(weights)?;
                self.matmul(x, columns)
            }
            _ => {
                let message =
                    format!("cannot take linear of {} and {}", self.describe(x), self.describe(weights));
                self.fail(
                    message,
                    "weights <rows, cols> take an input <.., cols>; to merge its axes use flatten(x)",
                )
            }
        }
    }

    /// Adds one value for each index of an axis, or one for all.
    pub fn add_bias(&mut self, x: NodeId, bias: NodeId, axis: usize) -> Built {
        let bias = self.per_channel(bias, x, axis)?;
        self.add(x, bias)
    }

    /// Multiplies by one value for each index of an axis. After a layer with clear weights, those take
    /// the factor, which saves a level.
    pub fn scale_channels(&mut self, x: NodeId, factors: NodeId, axis: usize) -> Built {
        let stretched = self.per_channel(factors, x, axis)?;
        let is_layer = |id: NodeId| matches!(self.node(id).op, Op::Conv2d { .. } | Op::MatVec { .. });
        match self.node(x).op {
            _ if axis > 0 || self.node(factors).is_cipher() => self.mul(x, stretched),
            Op::Add(layer, bias)
                if is_layer(layer) && self.shape(layer) == self.shape(x) && !self.node(bias).is_cipher() =>
            {
                let (layer, bias) = (self.scale_channels(layer, factors, 0)?, self.mul(bias, stretched)?);
                self.add(layer, bias)
            }
            Op::Conv2d { x: image, weights, stride, padding } => {
                let weights = self.scale_rows(weights, factors)?;
                self.emit(Op::Conv2d { x: image, weights, stride, padding }, self.shape(x).to_vec())
            }
            Op::MatVec { matrix, x } => {
                let matrix = self.scale_rows(matrix, factors)?;
                self.matvec(matrix, x)
            }
            _ => self.mul(x, stretched),
        }
    }

    fn scale_rows(&mut self, weights: NodeId, factors: NodeId) -> Built {
        let factors = self.per_channel(factors, weights, 0)?;
        self.mul(weights, factors)
    }

    /// Shapes `values` to broadcast along an axis of `like`.
    fn per_channel(&mut self, values: NodeId, like: NodeId, axis: usize) -> Built {
        let (count, channels) = (self.node(values).elements(), self.shape(like)[axis]);
        if count != 1 && (count != channels || !self.shape(values).contains(&channels)) {
            let message = format!(
                "cannot spread {} over the channels of {}",
                self.describe(values),
                self.describe(like)
            );
            return self.fail(message, format!("give {channels} values, one for each index of axis {axis}"));
        }
        let mut shape = vec![1; self.shape(like).len()];
        shape[axis] = count;
        self.reshape(values, shape)
    }
}
