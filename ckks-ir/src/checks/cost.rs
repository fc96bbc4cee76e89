//! A model of what checks take on one core with AVX-512 IFMA.
//!
//! It chooses between ways to check a sweep, and the plan prints it. Coverage never depends on it.

use std::iter::Sum;
use std::ops::Add;

use serde::{Deserialize, Serialize};

use super::style::Style;
use super::taps::Tap;

/// Picoseconds for each coefficient of a tower. They are fitted to whole runs, so they include setting a sweep
/// up twice and evaluating its equations.
const SUM: u64 = 110;
const PRODUCT: u64 = 280;
/// A pulled-back vector comes from memory.
const STREAMED_PRODUCT: u64 = 450;
/// One link of a vector under construction: its key or plaintext comes from memory.
pub const LINK: u64 = 450;
/// A unit of an operator's own work.
const WORK: u64 = 130;
/// How much dearer a checksum is if each term is reduced, and if it has a scan of its own.
const EAGER: u64 = 4;
const DETACHED: u64 = 5;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Price {
    /// Passes of a checksum, or of a repeated operator, over one tower.
    pub passes: u64,
    /// For each coefficient of the ring.
    pub picoseconds: u64,
}

/// How much of each kind of thing a step has, in towers.
pub struct Extent {
    pub results: usize,
    pub products: usize,
    pub work: usize,
}

impl Price {
    pub fn of(tap: Tap, extent: &Extent, style: Style) -> Self {
        let (passes, each) = match tap {
            Tap::LoadSum | Tap::StoreSum | Tap::OwnProduct => (extent.results, SUM),
            Tap::LoadAtOne | Tap::StoreAtOne => (extent.results, PRODUCT),
            Tap::Product | Tap::DigitProduct => (extent.products, PRODUCT),
            Tap::Pulled => (extent.results, STREAMED_PRODUCT),
            Tap::Twin => {
                return Self { passes: extent.results as u64, picoseconds: extent.work as u64 * WORK };
            }
            Tap::First | Tap::Route | Tap::Range => return Self::default(),
        };
        let pace = match style {
            Style { in_operator: false, .. } => DETACHED,
            Style { buckets: false, .. } => EAGER,
            _ => 1,
        };
        Self { passes: passes as u64, picoseconds: passes as u64 * each * pace }
    }

    pub fn seconds(self, log_n: u32) -> f64 {
        (self.picoseconds << log_n) as f64 * 1e-12
    }
}

impl Add for Price {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { passes: self.passes + other.passes, picoseconds: self.picoseconds + other.picoseconds }
    }
}

impl Sum for Price {
    fn sum<I: Iterator<Item = Self>>(prices: I) -> Self {
        prices.fold(Self::default(), Add::add)
    }
}
