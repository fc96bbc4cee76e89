//! The non-polynomial functions on plain numbers.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::interval::Interval;

/// Where `silu` is least.
const SILU_TURN: f64 = -1.278_464_542_761_074;
/// The accuracy of functions with a kink, unless the author asks for more.
const KINKED_BITS: u32 = 10;
/// What the limit of degree allows a square root whose range starts at zero.
const ROOT_BITS: u32 = 14;

/// `max` and `min` of ciphers are built on `Relu`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Function {
    Relu,
    Abs,
    Sigmoid,
    Tanh,
    Silu,
    Exp,
    Ln,
    Sqrt,
    Recip,
}

impl Function {
    pub fn name(self) -> &'static str {
        match self {
            Self::Relu => "relu",
            Self::Abs => "abs",
            Self::Sigmoid => "sigmoid",
            Self::Tanh => "tanh",
            Self::Silu => "silu",
            Self::Exp => "exp",
            Self::Ln => "ln",
            Self::Sqrt => "sqrt",
            Self::Recip => "recip",
        }
    }

    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Relu if x <= 0.0 => 0.0,
            Self::Relu => x,
            Self::Abs => x.abs(),
            Self::Sigmoid => 1.0 / (1.0 + libm::exp(-x)),
            Self::Tanh => libm::tanh(x),
            Self::Silu => x / (1.0 + libm::exp(-x)),
            Self::Exp => libm::exp(x),
            Self::Ln => libm::log(x),
            // The range is not negative, so only rounding can make `x` so.
            Self::Sqrt => libm::sqrt(Self::Relu.apply(x)),
            Self::Recip => 1.0 / x,
        }
    }

    pub fn image(self, range: Interval) -> Interval {
        let turn = match self {
            Self::Silu => SILU_TURN,
            Self::Abs => 0.0,
            _ => range.lo,
        };
        range.image(turn, |x| self.apply(x))
    }

    /// The image of a range that may be infinite, or leave the domain.
    pub(crate) fn possible_image(self, range: Interval) -> Interval {
        match self {
            Self::Ln | Self::Recip if !self.is_defined_on(range) => Interval::around([f64::NAN]),
            Self::Silu => self.image(Interval::new(range.lo.max(f64::MIN), range.hi.max(f64::MIN))),
            _ => self.image(range),
        }
    }

    pub(crate) fn is_defined_on(self, range: Interval) -> bool {
        match self {
            Self::Ln => range.lo > 0.0,
            Self::Sqrt => range.lo >= 0.0,
            Self::Recip => !range.contains(0.0),
            _ => true,
        }
    }

    /// The domain in words.
    pub(crate) fn domain(self) -> &'static str {
        match self {
            Self::Ln => "the argument must be above zero",
            Self::Sqrt => "the argument must not be negative",
            Self::Recip => "the argument must keep to one side of zero",
            _ => "the argument must be finite",
        }
    }

    /// `wider`, but if that holds a singularity, only up to halfway there from `range`. A square root
    /// goes on as zero instead.
    pub(crate) fn inside(self, range: Interval, wider: Interval) -> Interval {
        match self {
            _ if self.is_defined_on(wider) => wider,
            Self::Ln | Self::Recip if range.lo > 0.0 => Interval::new(wider.lo.max(range.lo / 2.0), wider.hi),
            Self::Recip => Interval::new(wider.lo, wider.hi.min(range.hi / 2.0)),
            _ => wider,
        }
    }

    pub(crate) fn has_kink(self) -> bool {
        matches!(self, Self::Relu | Self::Abs)
    }

    /// The accuracy that every range allows. A kernel's precision asks for no more than this of a
    /// range that holds the function's kink or vertical tangent.
    pub(crate) fn sure_bits(self, precision: u32) -> u32 {
        match self {
            Self::Relu | Self::Abs => precision.min(KINKED_BITS),
            Self::Sqrt => precision.min(ROOT_BITS),
            _ => precision,
        }
    }

    pub(crate) fn default_bits(self, range: Interval, precision: u32) -> u32 {
        if range.contains(0.0) { self.sure_bits(precision) } else { precision }
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
