//! The plaintext vectors of a bootstrap, as recipes that the server expands.
//!
//! The slots of a polynomial are a fast Fourier transform of its coefficients in bit-reversed order.
//! Layer `l` of it pairs the slots that differ in bit `l`, whatever the size of the ring.

use std::f64::consts::TAU;
use std::fmt;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::circuit::MAX_LOG_N;
use crate::diagnostic::Invalid;
use crate::ensure;

/// The product of the butterfly layers `low..high`. Its entries have modulus 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Stage {
    pub low: u32,
    pub high: u32,
    /// The data repeats after `2^high` slots, so the diagonals wrap around and there are half as many.
    pub cyclic: bool,
    /// The conjugate transpose, which is the inverse times the radix.
    pub inverse: bool,
}

impl Stage {
    pub(super) fn radix(self) -> i32 {
        1 << (self.high - self.low)
    }

    /// The distance between neighbouring diagonals.
    pub(super) fn stride(self) -> i32 {
        1 << self.low
    }

    pub(super) fn period(self) -> usize {
        1 << self.high
    }

    /// One period of the entries `(row, row + index·stride)`.
    fn diagonal(self, index: i32) -> Vec<Complex64> {
        let order = 4_u64 << self.high;
        let powers_of_five = std::iter::successors(Some(1), |power| Some(power * 5 % order));
        let roots: Vec<u64> = powers_of_five.take(self.period()).collect();
        let entry = |row: usize, column: usize| {
            let exponent = (column as u32 >> self.low).reverse_bits() >> (32 - (self.high - self.low));
            let (sin, cos) =
                libm::sincos(TAU * (roots[row] * u64::from(exponent) % order) as f64 / order as f64);
            Complex64::new(cos, sin)
        };
        let period = self.period() as i32;
        let slot = |row: i32| {
            let column = row + index * self.stride();
            match if self.cyclic { column.rem_euclid(period) } else { column } {
                column if !(0..period).contains(&column) => Complex64::ZERO,
                column if self.inverse => entry(column as usize, row as usize).conj(),
                column => entry(row as usize, column as usize),
            }
        };
        (0..period).map(slot).collect()
    }
}

/// A plaintext vector of a bootstrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Diagonal {
    /// Diagonal number `index` of a stage, rotated left.
    Fourier { stage: Stage, index: i32, rotation: u32 },
    /// `±i` in every slot. It is the monomial `±X^(N/2)`, so it is exact at a scale of 1.
    ImaginaryUnit { negative: bool },
}

impl Diagonal {
    pub fn period(&self) -> usize {
        match self {
            Diagonal::Fourier { stage, .. } => stage.period(),
            Diagonal::ImaginaryUnit { .. } => 1,
        }
    }

    /// One period of slots.
    pub fn slots(&self) -> Vec<Complex64> {
        match *self {
            Diagonal::Fourier { stage, index, rotation } => {
                let mut slots = stage.diagonal(index);
                slots.rotate_left(rotation as usize);
                slots
            }
            Diagonal::ImaginaryUnit { negative } => vec![if negative { -Complex64::I } else { Complex64::I }],
        }
    }

    /// The other methods may panic on a deserialised recipe that has not passed this.
    pub fn verify(&self) -> Result<(), Invalid> {
        if let Diagonal::Fourier { stage, index, rotation } = *self {
            ensure!(stage.low < stage.high && stage.high < MAX_LOG_N, "{self} has layers that no ring has");
            ensure!(index.unsigned_abs() < stage.radix().unsigned_abs(), "{self} lies outside its matrix");
            ensure!((rotation as usize) < stage.period(), "{self} is rotated beyond its period");
        }
        Ok(())
    }
}

impl fmt::Display for Diagonal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Diagonal::Fourier { stage: Stage { low, high, inverse, .. }, index, rotation } => {
                let name = if inverse { "CoeffsToSlots" } else { "SlotsToCoeffs" };
                write!(f, "diagonal {index} of {name} layers {low}..{high}, rotated by {rotation}")
            }
            Diagonal::ImaginaryUnit { negative } => f.write_str(if negative { "-i" } else { "i" }),
        }
    }
}
