//! The pair of vectors by which an operator is checked.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A checksum, named by the vector that a tower is multiplied with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Vector {
    /// All ones; or under seals, the weight `2p + 1` for position `p`.
    Sum,
    /// In the NTT domain, the weights that give `Sum` of the coefficients: if that is plain, the value at 1.
    AtOne,
    /// `N` times the first coefficient, which is `Sum` of the NTT domain.
    First,
    /// `Sum` of words that have moved, each under the weight of the position that it came from.
    Source,
    /// The vector that makes the terms of this edge cancel: a later Dec, pulled back to here.
    Pulled,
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
