//! What each mode asks of each operator.

use serde::{Deserialize, Serialize};

use super::Invariant;
use super::Vector::{self, AtOne, First, OwnProduct, Product, Sum};
use crate::graph::Operator;
use crate::protection::Protection;

/// The switches that tell the modes apart, beside their invariants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Style {
    /// Stored values carry their `Sum`, and consumers hold them to it.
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

/// `linear` is the vector for an operator that passes on whichever it gets.
pub fn invariant(mode: Protection, operator: &Operator, linear: Vector) -> Invariant {
    let checksum = |enc, dec| Invariant::Checksum { enc, dec };
    match (mode, operator) {
        (Protection::Sealed, Operator::Argument(_) | Operator::Automorphism { .. }) => checksum(Sum, Sum),
        (Protection::Sealed, Operator::Intt { .. }) => checksum(AtOne, Sum),
        (Protection::Sealed, Operator::Ewm(_)) => checksum(Product, Sum),
        (Protection::Sealed, Operator::Add { .. }) => checksum(linear, linear),
        (Protection::None, _) | (_, Operator::Argument(_)) => Invariant::Unchecked,
        (Protection::Dmr, _) => Invariant::Twice,
        (_, Operator::Ntt) => checksum(Sum, AtOne),
        (_, Operator::Intt { .. }) => checksum(Sum, First),
        (_, Operator::BConv) => checksum(Sum, Sum),
        (Protection::Partial, _) => Invariant::Unchecked,
        (_, Operator::Ewm(_)) => checksum(OwnProduct, Sum),
        (_, Operator::Automorphism { .. } | Operator::Add { .. }) => Invariant::Twice,
    }
}

/// Whether its kernels can take a checksum on their loads. The others are too light to carry one.
pub fn reads_on_loads(operator: &Operator) -> bool {
    matches!(operator, Operator::Intt { .. } | Operator::Ntt | Operator::Ewm(_))
}
