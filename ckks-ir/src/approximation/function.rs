//! The non-polynomial functions on plain numbers.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI, FRAC_PI_2, TAU};
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::interval::Interval;

/// Where `silu` and `gelu` are least.
const SILU_TURN: f64 = -1.278_464_542_761_074;
const GELU_TURN: f64 = -0.751_791_524_693_564_5;
/// Their steepest slopes, rounded up.
const SILU_SLOPE: f64 = 1.1;
const GELU_SLOPE: f64 = 1.13;
/// The accuracy of functions with a kink, unless the author asks for more.
const KINKED_BITS: u32 = 10;
/// A root that reaches fewer bits than this warns.
const LEAST_ROOT_BITS: u32 = 8;

/// `max` and `min` of ciphers are built on `Relu`, and all that is about order on `Positive`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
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
    Sin,
    Cos,
    Erf,
    Gelu,
    /// With an exponent that is not whole.
    Power(f64),
    /// 1 above zero, and else 0. Its fit holds up to `slack` and from `gap − slack` on, and lies
    /// between 0 and 1 in between. The slack is for the errors of earlier fits.
    Positive {
        gap: f64,
        slack: f64,
    },
    /// `relu`, where no result depends on it but for its size: the shift inside `softmax`.
    Ramp,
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
            Self::Sin => "sin",
            Self::Cos => "cos",
            Self::Erf => "erf",
            Self::Gelu => "gelu",
            Self::Power(-0.5) => "rsqrt",
            Self::Power(_) => "pow",
            Self::Positive { .. } => "greater",
            Self::Ramp => "ramp",
        }
    }

    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Relu | Self::Ramp if x <= 0.0 => 0.0,
            Self::Relu | Self::Ramp => x,
            Self::Abs => x.abs(),
            Self::Sigmoid => 1.0 / (1.0 + libm::exp(-x)),
            Self::Tanh => libm::tanh(x),
            Self::Silu => x / (1.0 + libm::exp(-x)),
            Self::Exp => libm::exp(x),
            Self::Ln => libm::log(x),
            // The range is not negative, so only rounding can make `x` so.
            Self::Sqrt => libm::sqrt(Self::Relu.apply(x)),
            Self::Power(exponent) => libm::pow(Self::Relu.apply(x), exponent),
            Self::Recip => 1.0 / x,
            Self::Sin => libm::sin(x),
            Self::Cos => libm::cos(x),
            Self::Erf => libm::erf(x),
            Self::Gelu => x * libm::erfc(-x * FRAC_1_SQRT_2) / 2.0,
            Self::Positive { .. } => f64::from(u8::from(x > 0.0)),
        }
    }

    pub fn image(self, range: Interval) -> Interval {
        let turn = match self {
            Self::Silu => SILU_TURN,
            Self::Gelu => GELU_TURN,
            Self::Abs => 0.0,
            Self::Sin => return self.wave(range, FRAC_PI_2),
            Self::Cos => return self.wave(range, 0.0),
            _ => range.lo,
        };
        range.image(turn, |x| self.apply(x))
    }

    /// The image under a wave with a crest at this place.
    fn wave(self, range: Interval, crest: f64) -> Interval {
        let passes = |at: f64| libm::ceil((range.lo - at) / TAU) <= (range.hi - at) / TAU;
        let ends = Interval::around([range.lo, range.hi].map(|x| self.apply(x)));
        Interval::new(
            if passes(crest + TAU / 2.0) { -1.0 } else { ends.lo },
            if passes(crest) { 1.0 } else { ends.hi },
        )
    }

    /// The image of a range that may be infinite, or leave the domain.
    pub(crate) fn possible_image(self, range: Interval) -> Interval {
        match self {
            _ if self.has_pole() && !self.is_defined_on(range) => Interval::LINE,
            Self::Silu | Self::Gelu => {
                self.image(Interval::new(range.lo.max(f64::MIN), range.hi.max(f64::MIN)))
            }
            _ => self.image(range),
        }
    }

    /// The largest slope over a range. It is infinite at a singularity.
    pub(crate) fn steepest(self, range: Interval) -> f64 {
        let nearest = 0.0_f64.max(range.lo).min(range.hi).abs();
        let sech_squared = |x: f64| libm::pow(libm::cosh(x), -2.0);
        match self {
            Self::Relu | Self::Ramp | Self::Abs | Self::Sin | Self::Cos => 1.0,
            Self::Sigmoid => sech_squared(nearest / 2.0) / 4.0,
            Self::Tanh => sech_squared(nearest),
            Self::Erf => FRAC_2_SQRT_PI * libm::exp(-nearest * nearest),
            Self::Silu => SILU_SLOPE,
            Self::Gelu => GELU_SLOPE,
            Self::Exp => libm::exp(range.hi),
            Self::Ln => 1.0 / nearest,
            Self::Sqrt => 0.5 / libm::sqrt(nearest),
            Self::Recip => 1.0 / (nearest * nearest),
            Self::Power(k) => k.abs() * libm::pow(if k > 1.0 { range.magnitude() } else { nearest }, k - 1.0),
            Self::Positive { .. } => f64::INFINITY,
        }
    }

    /// Whether it grows without end towards zero.
    pub(crate) fn has_pole(self) -> bool {
        matches!(self, Self::Ln | Self::Recip | Self::Power(..0.0))
    }

    /// The exponent of a power that starts at zero, and goes on as zero below it.
    pub(crate) fn root(self) -> Option<f64> {
        match self {
            Self::Sqrt => Some(0.5),
            Self::Power(exponent) if exponent > 0.0 => Some(exponent),
            _ => None,
        }
    }

    pub(crate) fn is_defined_on(self, range: Interval) -> bool {
        match self {
            Self::Recip => !range.contains(0.0),
            _ if self.has_pole() => range.lo > 0.0,
            _ => self.root().is_none() || range.lo >= 0.0,
        }
    }

    /// The domain in words.
    pub(crate) fn domain(self) -> &'static str {
        match self {
            Self::Recip => "the argument must keep to one side of zero",
            _ if self.has_pole() => "the argument must be above zero",
            _ if self.root().is_some() => "the argument must not be negative",
            _ => "the argument must be finite",
        }
    }

    /// `wider`, but if that holds a pole, only up to halfway there from `range`.
    pub(crate) fn inside(self, range: Interval, wider: Interval) -> Interval {
        if !self.has_pole() || self.is_defined_on(wider) {
            wider
        } else if range.lo > 0.0 {
            Interval::new(wider.lo.max(range.lo / 2.0), wider.hi)
        } else {
            Interval::new(wider.lo, wider.hi.min(range.hi / 2.0))
        }
    }

    pub(crate) fn has_kink(self) -> bool {
        matches!(self, Self::Relu | Self::Abs)
    }

    /// As much of a precision as the limit of degree allows over any range.
    pub(crate) fn sure_bits(self, precision: u32) -> u32 {
        match self.root() {
            // From zero, a series of degree `d` misses `x^k` by less than `d^(-2k)`.
            Some(k) => precision.min((28.0 * k).min(26.0 * k + 1.0) as u32),
            None if self.has_kink() => precision.min(KINKED_BITS),
            None => precision,
        }
    }

    /// A kernel's precision asks less of a range that holds a kink or a vertical tangent.
    pub(crate) fn default_bits(self, range: Interval, precision: u32) -> u32 {
        if range.contains(0.0) {
            self.sure_bits(precision).max(precision.min(LEAST_ROOT_BITS))
        } else {
            precision
        }
    }

    pub(crate) fn is_well_formed(self) -> bool {
        match self {
            Self::Power(exponent) => exponent.is_normal(),
            Self::Positive { gap, slack } => gap.is_finite() && (0.0..=gap / 2.0).contains(&slack),
            _ => true,
        }
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
