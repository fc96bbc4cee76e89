//! Windows that slide along an axis, for convolutions and pools.

use super::Cut;
use crate::program::MAX_ELEMENTS;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    pub size: usize,
    pub stride: usize,
    /// On each side.
    pub padding: usize,
    pub dilation: usize,
}

impl Window {
    /// That of an axis which is left as it is.
    pub const NONE: Self = Self { size: 1, stride: 1, padding: 0, dilation: 1 };

    /// Its positions on an axis, or why it has none.
    pub(super) fn positions(self, length: usize) -> Result<usize, &'static str> {
        let Self { size, stride, padding, dilation } = self;
        if stride == 0 {
            return Err("the stride must be at least 1");
        } else if size == 0 || dilation == 0 {
            return Err("the size and the dilation must be at least 1");
        }
        let is_small = [size, stride, padding, dilation].iter().all(|&n| n <= MAX_ELEMENTS);
        let room = is_small.then(|| (length + 2 * padding).checked_sub((size - 1) * dilation + 1)).flatten();
        room.map(|room| room / stride + 1)
            .ok_or("the window must fit the padded input, within the limit of sizes")
    }

    /// What one of its places reads of the padded axis.
    pub(super) fn tap(self, place: usize, positions: usize) -> Cut {
        Cut { start: place * self.dilation, step: self.stride, count: positions }
    }
}
