//! What tells the protection modes apart, beside the invariants that the operators state for each.

use serde::{Deserialize, Serialize};

use crate::protection::Protection;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Style {
    /// Stored values carry their `Sum`, and consumers hold them to it. Each position has a weight.
    pub seals: bool,
    pub fuses: bool,
    /// Checksums are reduced once in `s(q)` terms, rather than at each.
    pub buckets: bool,
    /// Checksums ride on the operator's loads and stores, rather than on scans of their own.
    pub in_operator: bool,
}

impl Style {
    pub fn of(mode: Protection) -> Self {
        let ablation = [Protection::PaperNoFusion, Protection::PaperNoBuckets, Protection::Basic];
        let removed = ablation.iter().position(|&step| step == mode).map_or(0, |step| step + 1);
        Self {
            seals: mode == Protection::Sealed,
            fuses: removed < 1,
            buckets: removed < 2,
            in_operator: removed < 3,
        }
    }
}
