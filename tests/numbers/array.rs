//! NumPy's and PyTorch's operations from their definitions, one element at a time.

#[derive(Clone, Debug)]
pub struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
}

/// How a window slides along one axis.
#[derive(Clone, Copy, Debug)]
pub struct Slide {
    pub size: usize,
    pub stride: usize,
    pub padding: usize,
    pub dilation: usize,
}

impl Slide {
    pub fn positions(self, length: usize) -> Option<usize> {
        Some((length + 2 * self.padding).checked_sub(self.dilation * (self.size - 1) + 1)? / self.stride + 1)
    }

    /// Each tap that is not in the padding, with the index that it reads.
    pub fn taps(self, position: usize, length: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
        let index =
            move |tap: usize| (position * self.stride + tap * self.dilation).wrapping_sub(self.padding);
        (0..self.size).map(move |tap| (tap, index(tap))).filter(move |&(_, index)| index < length)
    }
}

/// The index with one of its numbers replaced.
pub fn with(index: &[usize], axis: usize, number: usize) -> Vec<usize> {
    [&index[..axis], &[number], &index[axis + 1..]].concat()
}

pub fn broadcast(a: &[usize], b: &[usize]) -> Option<Vec<usize>> {
    let rank = a.len().max(b.len());
    let length =
        |shape: &[usize], axis: usize| (axis + shape.len()).checked_sub(rank).map_or(1, |own| shape[own]);
    let common = |axis| match (length(a, axis), length(b, axis)) {
        (1, other) | (other, 1) => Some(other),
        (a, b) => (a == b).then_some(a),
    };
    (0..rank).map(common).collect()
}

impl Array {
    /// The language has no arrays without an axis.
    pub fn from_fn(shape: &[usize], mut element: impl FnMut(&[usize]) -> f64) -> Self {
        let value = |mut position: usize| {
            let mut index = vec![0; shape.len()];
            for (number, length) in index.iter_mut().zip(shape).rev() {
                (*number, position) = (position % length, position / length);
            }
            element(&index)
        };
        let values = (0..shape.iter().product()).map(value).collect();
        Self { shape: if shape.is_empty() { vec![1] } else { shape.to_vec() }, values }
    }

    /// The index may be that of a shape which this one broadcasts to.
    pub fn at(&self, index: &[usize]) -> f64 {
        let own = self.shape.iter().zip(&index[index.len() - self.shape.len()..]);
        self.values
            [own.fold(0, |position, (&length, &i)| position * length + if length == 1 { 0 } else { i })]
    }

    pub fn rank(&self) -> usize {
        self.shape.len()
    }

    pub fn reshaped(&self, shape: &[usize]) -> Self {
        Self { shape: if shape.is_empty() { vec![1] } else { shape.to_vec() }, values: self.values.clone() }
    }

    pub fn map(&self, function: impl Fn(f64) -> f64) -> Self {
        Self::from_fn(&self.shape, |index| function(self.at(index)))
    }

    pub fn zip(&self, other: &Self, function: impl Fn(f64, f64) -> f64) -> Option<Self> {
        Some(Self::from_fn(&broadcast(&self.shape, &other.shape)?, |i| function(self.at(i), other.at(i))))
    }

    /// Replaces each line along an axis by a function of it.
    pub fn along(&self, axis: usize, function: impl Fn(&[f64]) -> Vec<f64>) -> Self {
        let line = |index: &[usize]| {
            function(&(0..self.shape[axis]).map(|i| self.at(&with(index, axis, i))).collect::<Vec<_>>())
        };
        let length = line(&vec![0; self.rank()]).len();
        Self::from_fn(&with(&self.shape, axis, length), |index| line(index)[index[axis]])
    }

    pub fn transposed(&self, order: &[usize]) -> Self {
        let shape: Vec<usize> = order.iter().map(|&axis| self.shape[axis]).collect();
        Self::from_fn(&shape, |index| {
            let mut own = vec![0; order.len()];
            order.iter().zip(index).for_each(|(&axis, &i)| own[axis] = i);
            self.at(&own)
        })
    }

    pub fn joined(&self, other: &Self, axis: usize) -> Self {
        let length = self.shape[axis];
        Self::from_fn(&with(&self.shape, axis, length + other.shape[axis]), |index| match index[axis] {
            i if i < length => self.at(index),
            i => other.at(&with(index, axis, i - length)),
        })
    }

    pub fn matmul(&self, other: &Self) -> Option<Self> {
        let a = if self.rank() == 1 { self.reshaped(&[1, self.shape[0]]) } else { self.clone() };
        let b = if other.rank() == 1 { other.reshaped(&[other.shape[0], 1]) } else { other.clone() };
        let stack = broadcast(&a.shape[..a.rank() - 2], &b.shape[..b.rank() - 2])?;
        let (rows, columns, row) = (a.shape[a.rank() - 2], b.shape[b.rank() - 1], stack.len());
        let product = Self::from_fn(&[&stack[..], &[rows, columns]].concat(), |index| {
            (0..a.shape[a.rank() - 1])
                .map(|k| a.at(&with(index, row + 1, k)) * b.at(&with(index, row, k)))
                .sum()
        });
        let kept = [(self.rank() > 1).then_some(rows), (other.rank() > 1).then_some(columns)];
        Some(product.reshaped(&stack.into_iter().chain(kept.into_iter().flatten()).collect::<Vec<_>>()))
    }

    /// A function of each window of the last two axes. It gets the index of its result, and each tap's
    /// place in the window and in the image.
    pub fn windows(
        &self,
        channels: usize,
        [down, across]: [Slide; 2],
        function: impl Fn(&[usize], Vec<([usize; 2], [usize; 2])>) -> f64,
    ) -> Option<Self> {
        let (batch, &[_, height, width]) = self.shape.split_last_chunk()?;
        let shape = [batch, &[channels, down.positions(height)?, across.positions(width)?]].concat();
        Some(Self::from_fn(&shape, |index| {
            let columns = across.taps(index[batch.len() + 2], width);
            let rows = down.taps(index[batch.len() + 1], height);
            function(
                index,
                rows.flat_map(|(r, y)| columns.clone().map(move |(c, x)| ([r, c], [y, x]))).collect(),
            )
        }))
    }

    pub fn conv2d(&self, weights: &Self, slides: [Slide; 2], groups: usize) -> Option<Self> {
        let (outputs, inputs, axis) = (weights.shape[0], weights.shape[1], self.rank() - 3);
        self.windows(outputs, slides, |index, taps| {
            let (output, mut sum) = (index[axis], 0.0);
            for (input, (tap, place)) in
                (0..inputs).flat_map(|input| taps.iter().map(move |tap| (input, tap)))
            {
                let channel = output / (outputs / groups) * inputs + input;
                sum += weights.at(&[output, input, tap[0], tap[1]])
                    * self.at(&[&index[..axis], &[channel], place].concat());
            }
            sum
        })
    }

    pub fn pool(&self, slides: [Slide; 2], function: impl Fn(Vec<f64>) -> f64) -> Option<Self> {
        self.windows(self.shape[self.rank() - 3], slides, |index, taps| {
            function(
                taps.iter().map(|(_, place)| self.at(&[&index[..self.rank() - 2], place].concat())).collect(),
            )
        })
    }
}

pub fn mean(line: &[f64]) -> f64 {
    line.iter().sum::<f64>() / line.len() as f64
}

pub fn variance(line: &[f64]) -> f64 {
    mean(&line.iter().map(|x| (x - mean(line)).powi(2)).collect::<Vec<_>>())
}

/// The places of the elements from the least on, or with a sign of -1 from the largest.
pub fn places(line: &[f64], sign: f64) -> Vec<usize> {
    let mut places: Vec<usize> = (0..line.len()).collect();
    places.sort_by(|&a, &b| (sign * line[a]).partial_cmp(&(sign * line[b])).unwrap());
    places
}

/// By Simpson's rule.
pub fn erf(x: f64) -> f64 {
    const STEPS: usize = 2000;
    let step = x.clamp(-7.0, 7.0) / STEPS as f64;
    let weight = |i: usize| if i.is_multiple_of(STEPS) { 1.0 } else { 2.0 + 2.0 * (i % 2) as f64 };
    let sum: f64 = (0..=STEPS).map(|i| weight(i) * (-(i as f64 * step).powi(2)).exp()).sum();
    sum * step / 3.0 * std::f64::consts::FRAC_2_SQRT_PI
}
