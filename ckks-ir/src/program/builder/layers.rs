//! The linear layers of networks.

use super::{Builder, Built, Cut};
use crate::program::{NodeId, Op, shape};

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

    pub fn conv2d(&mut self, x: NodeId, weights: NodeId, stride: usize, padding: usize) -> Built {
        let Some(shape) = shape::convolved(self.shape(x), self.shape(weights), stride, padding) else {
            let help = match (self.shape(x), self.shape(weights)) {
                (&[c, _, _], &[_, i, _, _]) if c != i => {
                    format!("the input has {c} channels, but the weights take {i}")
                }
                ([_, _, _], [_, _, _, _]) if stride == 0 => "the stride must be at least 1".into(),
                ([_, _, _], [_, _, _, _]) => {
                    "the window must fit the padded input, within the limit of sizes".into()
                }
                _ => "conv2d takes an input <c, h, w> and weights <o, c, kh, kw>".into(),
            };
            return self.fail(
                format!("cannot take conv2d of {} and {}", self.describe(x), self.describe(weights)),
                help,
            );
        };
        if self.node(weights).is_cipher() {
            return self.convolve_by_taps(x, weights, &shape, stride, padding);
        }
        self.emit(Op::Conv2d { x, weights, stride, padding }, shape)
    }

    /// Encrypted weights: one product of shifted inputs for each place in the window.
    fn convolve_by_taps(
        &mut self,
        x: NodeId,
        weights: NodeId,
        shape: &[usize],
        step: usize,
        padding: usize,
    ) -> Built {
        let window = self.shape(weights).to_vec();
        let padded = self.pad(x, &[(0, 0), (padding, padding), (padding, padding)])?;
        let mut total = self.scalar(0.0)?;
        for (row, column) in (0..window[2] * window[3]).map(|tap| (tap / window[3], tap % window[3])) {
            let channels = Cut::span(0, window[1]);
            let (rows, columns) =
                (Cut { start: row, step, count: shape[1] }, Cut { start: column, step, count: shape[2] });
            let shifted = self.slice(padded, &[channels, rows, columns])?;
            let tap = self.slice(
                weights,
                &[Cut::span(0, window[0]), channels, Cut::span(row, 1), Cut::span(column, 1)],
            )?;
            let product = self.mul(tap, shifted)?;
            total = self.add(total, product)?;
        }
        self.sum(total, &[1])
    }

    pub fn avg_pool(&mut self, x: NodeId, size: usize) -> Built {
        let help = match *self.shape(x) {
            [_, _, _] if size == 1 => return Ok(x),
            [channels, height, width] if (1..=height.min(width)).contains(&size) => {
                return self.emit(Op::AvgPool { x, size }, vec![channels, height / size, width / size]);
            }
            [_, height, width] => format!("the size must be from 1 to {}", height.min(width)),
            _ => "avg_pool takes an input <c, h, w>".into(),
        };
        self.fail(format!("cannot take avg_pool of {} with size {size}", self.describe(x)), help)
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
            Op::Conv2d { x, weights, stride, padding } => {
                let weights = self.scale_rows(weights, factors)?;
                self.conv2d(x, weights, stride, padding)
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
