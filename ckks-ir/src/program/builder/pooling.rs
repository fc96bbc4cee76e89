//! Means and maxima of windows over the last two axes. Both take one axis after the other.

use super::{Accuracy, Builder, Built, Window};
use crate::program::{ClearOp, NodeId, Op, shape};

impl Builder {
    /// The padding counts as zeros.
    pub fn avg_pool(&mut self, mut x: NodeId, windows: [Window; 2]) -> Built {
        let (shape, size) = (self.pooled_shape("avg_pool", x, windows)?, windows[0].size);
        let rank = shape.len();
        if size > 1 && windows == [Window { size, stride: size, ..Window::NONE }; 2] {
            let planes = shape::elements(&shape[..rank - 2]);
            let x = self.reshape(x, [&[planes], &self.shape(x)[rank - 2..]].concat())?;
            let means = self.emit(Op::AvgPool { x, size }, [&[planes], &shape[rank - 2..]].concat())?;
            return self.reshape(means, shape);
        }
        x = self.pad_image(x, windows.map(|window| window.padding))?;
        for (axis, window) in (rank - 2..).zip(windows) {
            let mut total = self.scalar(0.0)?;
            for place in 0..window.size {
                let tap = self.slice_axis(x, axis, window.tap(place, shape[axis]))?;
                total = self.add(total, tap)?;
            }
            x = total;
        }
        let count = self.scalar((size * windows[1].size) as f64)?;
        self.div(x, count)
    }

    pub fn max_pool(&mut self, mut x: NodeId, windows: [Window; 2], accuracy: Option<Accuracy>) -> Built {
        let shape = self.pooled_shape("max_pool", x, windows)?;
        let least = self.node(x).range.lo.max(f64::MIN);
        for (axis, window) in (shape.len() - 2..).zip(windows) {
            if window.padding > 0 {
                let mut border = self.shape(x).to_vec();
                border[axis] = window.padding;
                let border = self.constant(vec![least], border)?;
                x = self.concat(&[border, x, border], axis)?;
            }
            let tap = |place| self.slice_axis(x, axis, window.tap(place, shape[axis]));
            let mut rivals = (0..window.size).map(tap).collect::<Built<Vec<_>>>()?;
            while rivals.len() > 1 {
                let winner = |pair: &[NodeId]| match *pair {
                    [a, b] => self.extremum(ClearOp::Max, a, b, accuracy),
                    _ => Ok(pair[0]),
                };
                rivals = rivals.chunks(2).map(winner).collect::<Built<_>>()?;
            }
            x = rivals[0];
        }
        Ok(x)
    }

    fn pooled_shape(&self, name: &str, x: NodeId, windows: [Window; 2]) -> Built<Vec<usize>> {
        let refuse = |help: String| {
            self.fail(
                format!("cannot take {name} of {} with size {}", self.describe(x), windows[0].size),
                help,
            )
        };
        let mut shape = self.shape(x).to_vec();
        let [_, .., height, width] = &mut shape[..] else {
            return refuse(format!("{name} takes an input <c, h, w>"));
        };
        for (length, window) in [height, width].into_iter().zip(windows) {
            // Otherwise a window could hold nothing but padding.
            if window.padding > window.size / 2 || window.padding > 0 && window.dilation > *length {
                return refuse(
                    "the padding must be at most half the size, and each window must hold an element".into(),
                );
            }
            if window.padding == 0 && !(1..=*length).contains(&window.size) {
                return refuse(format!("the size must be from 1 to {length}"));
            }
            match window.positions(*length) {
                Ok(positions) => *length = positions,
                Err(help) => return refuse(help.into()),
            }
        }
        Ok(shape)
    }
}
