//! The error of a slot, as `budget` carries it through the steps.

use crate::circuit::noise::TAIL;

/// In three parts that maps magnify differently.
#[derive(Clone, Copy, Debug, Default)]
pub struct Error {
    /// The deviation of noise that is independent from slot to slot.
    pub white: f64,
    /// The deviation of noise that may be the same in every slot.
    pub coloured: f64,
    pub bias: f64,
}

impl Error {
    pub fn bound(self) -> f64 {
        TAIL * (self.white + self.coloured) + self.bias
    }

    pub fn zip(self, other: Self, gain: f64, f: impl Fn(f64, f64) -> f64) -> Self {
        Self {
            white: f(self.white, gain * other.white),
            coloured: f(self.coloured, gain * other.coloured),
            bias: f(self.bias, gain * other.bias),
        }
    }

    /// With an error that is independent of this one.
    pub fn and(self, new: Self) -> Self {
        Self { bias: self.bias + new.bias, ..self.zip(new, 1.0, libm::hypot) }
    }
}
