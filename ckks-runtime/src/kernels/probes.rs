//! What a kernel is asked to read while it runs.

use ckks_ir::checks::{Style, Tap, Taps};

/// How checksums are added up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sums {
    Plain,
    /// Reduced at every term rather than every bucket, for the paper's ablation.
    Eager,
    /// Each position has a weight of its own, and fractions in doubles are rounded down.
    Weighted,
}

impl Sums {
    pub fn of(style: Style) -> Self {
        match style {
            Style { seals: true, .. } => Self::Weighted,
            Style { buckets: false, .. } => Self::Eager,
            _ => Self::Plain,
        }
    }

    /// These taps, added up in this way.
    pub const fn at(self, taps: &[Tap]) -> Probes {
        Probes { taps: Taps::of(taps), sums: self }
    }
}

/// The taps of a step, and how they add up. Each kernel of the step takes those that it can reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Probes {
    pub taps: Taps,
    pub sums: Sums,
}

impl Probes {
    pub const NONE: Self = Sums::Plain.at(&[]);
    /// What makes or audits a seal.
    pub const SEAL: Self = Sums::Weighted.at(&[Tap::StoreSum, Tap::Range]);

    pub const fn has(self, tap: Tap) -> bool {
        self.taps.has(tap)
    }

    pub const fn is_eager(self) -> bool {
        matches!(self.sums, Sums::Eager)
    }

    pub const fn is_weighted(self) -> bool {
        matches!(self.sums, Sums::Weighted)
    }
}
