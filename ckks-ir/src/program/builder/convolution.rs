//! Convolutions, as the core's one where that can take them, and else as sums over their windows.

use super::{Builder, Built, Cut, Window};
use crate::program::{NodeId, Op, shape};

impl Builder {
    /// `<.., c, h, w>` under `<o, c / groups, kh, kw>`. The sizes of the windows come from the weights.
    pub fn conv2d(&mut self, x: NodeId, weights: NodeId, windows: [Window; 2], groups: usize) -> Built {
        let message = |this: &Self| {
            format!("cannot take conv2d of {} and {}", this.describe(x), this.describe(weights))
        };
        if self.shape(x).len() < 3 || self.shape(weights).len() != 4 {
            return self.fail(message(self), "conv2d takes an input <c, h, w> and weights <o, c, kh, kw>");
        }
        let windows =
            self.fit_windows(x, weights, windows, groups).or_else(|help| self.fail(message(self), help))?;
        self.convolve(x, weights, windows, groups)
    }

    /// `<.., c, l>` under `<o, c / groups, k>`.
    pub fn conv1d(&mut self, x: NodeId, weights: NodeId, window: Window, groups: usize) -> Built {
        let message = format!("cannot take conv1d of {} and {}", self.describe(x), self.describe(weights));
        let rank = self.shape(x).len();
        if rank < 2 || self.shape(weights).len() != 3 {
            return self.fail(message, "conv1d takes an input <c, l> and weights <o, c, k>");
        }
        let (x, weights) = (self.insert_axis(x, rank - 1)?, self.insert_axis(weights, 2)?);
        // One row has one position at any stride.
        let windows = [Window { stride: window.stride, ..Window::NONE }, window];
        let windows =
            self.fit_windows(x, weights, windows, groups).or_else(|help| self.fail(message, help))?;
        let features = self.convolve(x, weights, windows, groups)?;
        self.drop_axes(features, &[rank - 1])
    }

    /// Each window with its size and its number of positions, or what is wrong.
    fn fit_windows(
        &self,
        x: NodeId,
        weights: NodeId,
        windows: [Window; 2],
        groups: usize,
    ) -> Result<[(Window, usize); 2], String> {
        let (image, filters) = (&self.shape(x)[self.shape(x).len() - 3..], self.shape(weights));
        if groups == 0 || filters[0] % groups != 0 {
            return Err(format!("the groups must divide the {} output channels", filters[0]));
        } else if image[0] != filters[1].saturating_mul(groups) {
            return Err(format!(
                "the input has {} channels, but the weights take {}",
                image[0],
                filters[1].saturating_mul(groups)
            ));
        }
        let fit = |axis: usize| {
            let window = Window { size: filters[axis + 2], ..windows[axis] };
            window.positions(image[axis + 1]).map(|positions| (window, positions))
        };
        Ok([fit(0)?, fit(1)?])
    }

    fn convolve(
        &mut self,
        x: NodeId,
        weights: NodeId,
        windows: [(Window, usize); 2],
        groups: usize,
    ) -> Built {
        let (whole, filters) = (self.shape(x).to_vec(), self.shape(weights).to_vec());
        let (batch, image) = whole.split_at(whole.len() - 3);
        let [(down, height), (across, width)] = windows;
        let shape = [batch, &[filters[0], height, width]].concat();
        self.check_shape(&shape)?;
        // Where each channel has a filter of its own, products broadcast over the channels and the batch.
        if groups > 1 && groups == filters[0] && filters[1] == 1 {
            let weights = self.reshape(weights, vec![groups, filters[2], filters[3]])?;
            return self.sum_taps(x, weights, windows, Self::mul);
        }
        let mut parts = Vec::new();
        if !batch.is_empty() {
            let samples = self.reshape(x, [&[shape::elements(batch)], image].concat())?;
            for index in 0..shape::elements(batch) {
                let sample = self.slice(samples, &[Cut::span(index, 1)])?;
                let sample = self.reshape(sample, image.to_vec())?;
                parts.push(self.convolve(sample, weights, windows, groups)?);
            }
            let stacked = self.stack(&parts, 0)?;
            return self.reshape(stacked, shape);
        }
        if groups > 1 {
            let outputs = filters[0] / groups;
            for group in 0..groups {
                let channels = self.slice(x, &[Cut::span(group * filters[1], filters[1])])?;
                let own = self.slice(weights, &[Cut::span(group * outputs, outputs)])?;
                parts.push(self.convolve(channels, own, windows, 1)?);
            }
            return self.concat(&parts, 0);
        }
        if self.node(weights).is_cipher() {
            let total = self.sum_taps(x, weights, windows, |this, shifted, tap| this.mul(tap, shifted))?;
            return self.sum(total, &[1]);
        }
        if down.stride != across.stride
            || [down, across].iter().any(|window| window.size > 1 && window.dilation > 1)
        {
            return self.sum_taps(x, weights, windows, |this, x, weights| {
                this.emit(Op::Conv2d { x, weights, stride: 1, padding: 0 }, shape.clone())
            });
        }
        let padding = down.padding.min(across.padding);
        let x = self.pad_image(x, [down.padding - padding, across.padding - padding])?;
        self.emit(Op::Conv2d { x, weights, stride: down.stride, padding }, shape)
    }

    /// Adds up a product of the shifted input and the weights, for each place in the window.
    fn sum_taps(
        &mut self,
        x: NodeId,
        weights: NodeId,
        [(down, height), (across, width)]: [(Window, usize); 2],
        product: impl Fn(&mut Self, NodeId, NodeId) -> Built,
    ) -> Built {
        let padded = self.pad_image(x, [down.padding, across.padding])?;
        let mut total = self.scalar(0.0)?;
        for (row, column) in (0..down.size * across.size).map(|tap| (tap / across.size, tap % across.size)) {
            let shifted = self.slice_image(padded, [down.tap(row, height), across.tap(column, width)])?;
            let tap = self.slice_image(weights, [Cut::span(row, 1), Cut::span(column, 1)])?;
            let term = product(self, shifted, tap)?;
            total = self.add(total, term)?;
        }
        Ok(total)
    }

    /// Zeros on both sides of the last two axes.
    pub(super) fn pad_image(&mut self, x: NodeId, padding: [usize; 2]) -> Built {
        let others = std::iter::repeat_n(0, self.shape(x).len() - 2);
        self.pad(x, &others.chain(padding).map(|width| (width, width)).collect::<Vec<_>>())
    }

    fn slice_image(&mut self, x: NodeId, cuts: [Cut; 2]) -> Built {
        let others = self.shape(x)[..self.shape(x).len() - 2].iter().map(|&length| Cut::span(0, length));
        self.slice(x, &others.chain(cuts).collect::<Vec<_>>())
    }
}
