//! What fusion made of an edge, and why.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Decision {
    pub outcome: Outcome,
    pub reason: Reason,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    /// The value's term cancels, so no checksum of it is computed.
    Fused,
    /// One sum serves as the producer's Dec and the consumer's Enc.
    Shared,
    /// The producer seals the value. The consumer computes an Enc of its own, and holds what it loads to the seal.
    Audited,
    /// A Dec and an Enc are both computed.
    Separate,
    /// One side has no checksum.
    Open,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    VectorsMatch,
    PulledBack,
    VectorsDiffer,
    ModulusChanges,
    CheckpointMemory,
    AnotherConsumer,
    WordsMove,
    SegmentTooLong,
    FusionOff,
    NoChecksum,
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Fused => "fused",
            Self::Shared => "shared",
            Self::Audited => "audited",
            Self::Separate => "separate",
            Self::Open => "open",
        })
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::VectorsMatch => "vectors match",
            Self::PulledBack => "one vector is pulled back through the sweep",
            Self::VectorsDiffer => "vectors differ",
            Self::ModulusChanges => "the modulus changes",
            Self::CheckpointMemory => "the value is in checkpoint memory",
            Self::AnotherConsumer => "the value has another consumer",
            Self::WordsMove => "its words have moved to other weights",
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
