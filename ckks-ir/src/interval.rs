//! Closed intervals of real numbers.

use std::{fmt, ops};

use serde::{Deserialize, Serialize};

use crate::diagnostic::Short;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Interval {
    pub lo: f64,
    pub hi: f64,
}

impl Interval {
    pub const LINE: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);

    pub const fn new(lo: f64, hi: f64) -> Self {
        Self { lo, hi }
    }

    pub const fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    /// The least interval around the values. A NaN among them makes it the whole line.
    pub fn around(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().fold(Self::new(f64::INFINITY, f64::NEG_INFINITY), |hull, value| {
            hull.hull(if value.is_nan() { Self::LINE } else { Self::point(value) })
        })
    }

    pub fn magnitude(self) -> f64 {
        self.lo.abs().max(self.hi.abs())
    }

    pub fn width(self) -> f64 {
        self.hi - self.lo
    }

    pub fn contains(self, value: f64) -> bool {
        self.lo <= value && value <= self.hi
    }

    /// Neither empty nor unbounded.
    pub fn is_finite(self) -> bool {
        self.lo.is_finite() && self.hi.is_finite() && self.lo <= self.hi
    }

    /// `2^-bits` of the larger of 1 and the magnitude.
    pub fn tolerance(self, bits: u32) -> f64 {
        libm::ldexp(self.magnitude().max(1.0), -(bits as i32))
    }

    // Comparisons rather than `f64::min`, which may give either zero for `0.0` and `-0.0`.
    pub fn hull(self, other: Self) -> Self {
        Self::new(
            if other.lo < self.lo { other.lo } else { self.lo },
            if other.hi > self.hi { other.hi } else { self.hi },
        )
    }

    /// The part that lies within `limits`, or else the nearer end of them.
    pub fn within(self, limits: Self) -> Self {
        Self::new(self.lo.clamp(limits.lo, limits.hi), self.hi.clamp(limits.lo, limits.hi))
    }

    pub fn widened(self, margin: f64) -> Self {
        Self::new(self.lo - margin, self.hi + margin)
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self::around([self.lo * factor, self.hi * factor])
    }

    /// The image under a function that is monotonic on each side of `turn`.
    pub fn image(self, turn: f64, function: impl Fn(f64) -> f64) -> Self {
        let middle = if self.contains(turn) { turn } else { self.lo };
        Self::around([self.lo, middle, self.hi].map(function))
    }

    /// The image under a function that is monotonic in each argument.
    pub fn corners(self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        Self::around([f(self.lo, other.lo), f(self.lo, other.hi), f(self.hi, other.lo), f(self.hi, other.hi)])
    }
}

impl ops::Add for Interval {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(self.lo + other.lo, self.hi + other.hi)
    }
}

impl ops::Sub for Interval {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::new(self.lo - other.hi, self.hi - other.lo)
    }
}

impl ops::Mul for Interval {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        self.corners(other, |a, b| a * b)
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{}, {}]", Short(self.lo), Short(self.hi))
    }
}
