//! The check plan: which checksums each node takes, and a decision with its reason on every edge.
//!
//! `vectors` declares what each operator can promise under a mode. `fuse` then looks only at those
//! vectors and at the graph; it knows no pair of operators by name.

mod fuse;
#[cfg(test)]
mod tests;
mod vectors;

use std::fmt;

use serde::{Deserialize, Serialize};

pub use self::fuse::fuse;
pub use self::vectors::Style;

/// A checksum, named by the vector that a tower is multiplied with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Vector {
    /// All ones; or under seals, a weight for each position.
    Sum,
    /// In the NTT domain, the weights that give `Sum` of the coefficients: if that is plain, the value at 1.
    AtOne,
    /// `N` times the first coefficient, which is `Sum` of the NTT domain.
    First,
    /// Not a vector: a product that the check computes for itself.
    Product,
    /// Not a vector: the products under test, before their reduction.
    OwnProduct,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Invariant {
    Unchecked,
    /// The operator runs twice and the results are compared.
    Twice,
    /// `enc` of the operands determines `dec` of the result.
    Checksum {
        enc: Vector,
        dec: Vector,
    },
}

/// What the kernels of one node do about checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Guard {
    pub invariant: Invariant,
    /// Takes Enc on its loads. Otherwise Enc follows from its operands' checksums.
    pub takes_enc: bool,
    /// Takes its operands' checksums on the same loads, and compares them with what they should be.
    pub audits: bool,
    /// Takes Dec on its stores and compares it, which ends a segment.
    pub takes_dec: bool,
    /// Takes `Sum` on its stores for its consumers. For an argument: it comes with a seal.
    pub seals: bool,
    /// Nodes that fused edges join have the same number. Arguments have none.
    pub segment: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    /// Neither Dec nor Enc is computed.
    Fused,
    /// One sum serves as both.
    Shared,
    /// Both are computed.
    Separate,
    /// One side has no checksum.
    Open,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    VectorsMatch,
    VectorsDiffer,
    ModulusChanges,
    CheckpointMemory,
    AnotherConsumer,
    SegmentTooLong,
    FusionOff,
    NoChecksum,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Decision {
    pub outcome: Outcome,
    pub reason: Reason,
}

/// Indexed as the graph's nodes and edges are.
#[derive(Clone, Debug)]
pub struct CheckPlan {
    pub guards: Vec<Guard>,
    pub decisions: Vec<Decision>,
}

impl Invariant {
    pub fn enc(self) -> Option<Vector> {
        if let Self::Checksum { enc, .. } = self { Some(enc) } else { None }
    }

    pub fn dec(self) -> Option<Vector> {
        if let Self::Checksum { dec, .. } = self { Some(dec) } else { None }
    }
}

impl fmt::Display for Invariant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unchecked => f.pad("unchecked"),
            Self::Twice => f.pad("twice"),
            Self::Checksum { enc, dec } => f.pad(&format!("{enc:?}→{dec:?}")),
        }
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Fused => "fused",
            Self::Shared => "shared",
            Self::Separate => "separate",
            Self::Open => "open",
        })
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::VectorsMatch => "vectors match",
            Self::VectorsDiffer => "vectors differ",
            Self::ModulusChanges => "the modulus changes",
            Self::CheckpointMemory => "the value is in checkpoint memory",
            Self::AnotherConsumer => "the value has another consumer",
            Self::SegmentTooLong => "the segment would be too long to retry",
            Self::FusionOff => "this mode does not fuse",
            Self::NoChecksum => "one side has no checksum",
        })
    }
}

impl fmt::Display for Decision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.outcome, self.reason)
    }
}
