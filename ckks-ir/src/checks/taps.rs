//! The places in a kernel at which it can compute a term.

use serde::{Deserialize, Serialize};

/// What a kernel can read while it runs, over all the polynomials of its step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Tap {
    /// `Sum` of what it loads. Under seals the second of each pair of polynomials counts twice.
    LoadSum,
    /// `AtOne` of what it loads.
    LoadAtOne,
    /// The check's own product of what it loads, each factor taken from an [offset](super::Scale::Offset).
    Product,
    /// The same where the digits come with `AtOne`, which then stands in for the second offset.
    DigitProduct,
    /// The operator's own products, before their reduction.
    OwnProduct,
    /// The inner product of a stored value with its pulled-back vector.
    Pulled,
    /// `Sum` of each polynomial that it stores.
    StoreSum,
    /// `AtOne` of what it stores.
    StoreAtOne,
    /// `N` times the first coefficient of each polynomial that it stores.
    First,
    /// What `Sum` cannot tell apart: which automorphism was followed, or which plaintexts were read.
    Route,
    /// 1 if a word that it summed is not below the prime.
    Range,
    /// 1 if a second run of the operator differs.
    Twin,
}

impl Tap {
    pub const ALL: [Self; 12] = [
        Self::LoadSum,
        Self::LoadAtOne,
        Self::Product,
        Self::DigitProduct,
        Self::OwnProduct,
        Self::Pulled,
        Self::StoreSum,
        Self::StoreAtOne,
        Self::First,
        Self::Route,
        Self::Range,
        Self::Twin,
    ];
}

/// A set of taps. It can be a constant, so that a kernel is compiled with its taps and no others. That takes
/// inlining across crates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Taps(u16);

impl Taps {
    pub const NONE: Self = Self(0);

    #[inline(always)]
    pub const fn of(taps: &[Tap]) -> Self {
        match taps {
            [] => Self::NONE,
            [first, rest @ ..] => Self::of(rest).with(*first),
        }
    }

    #[inline(always)]
    pub const fn with(self, tap: Tap) -> Self {
        Self(self.0 | 1 << tap as u16)
    }

    #[inline(always)]
    pub const fn has(self, tap: Tap) -> bool {
        self.0 >> tap as u16 & 1 == 1
    }

    #[inline(always)]
    pub const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline(always)]
    pub const fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// Those that are also among `taps`.
    #[inline(always)]
    pub const fn among(self, taps: &[Tap]) -> Self {
        self.intersection(Self::of(taps))
    }

    #[inline(always)]
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn iter(self) -> impl Iterator<Item = Tap> {
        Tap::ALL.into_iter().filter(move |&tap| self.has(tap))
    }
}
