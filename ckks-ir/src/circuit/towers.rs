//! Sets of towers, the residues of one polynomial.

use std::{fmt, ops};

use serde::{Deserialize, Serialize};

/// The most primes that a circuit may have.
pub const MAX_PRIMES: usize = 128;

/// A set of indices into [`Parameters::primes`](super::Parameters::primes), one bit for each.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Towers(pub u128);

impl Towers {
    pub const NONE: Self = Self(0);

    /// The towers `0..count`.
    pub fn first(count: usize) -> Self {
        Self(if count >= MAX_PRIMES { u128::MAX } else { (1 << count) - 1 })
    }

    pub fn range(range: ops::Range<usize>) -> Self {
        Self::first(range.end) - Self::first(range.start)
    }

    pub fn only(tower: usize) -> Self {
        Self::range(tower..tower + 1)
    }

    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn contains(self, tower: usize) -> bool {
        tower < MAX_PRIMES && self.0 >> tower & 1 == 1
    }

    pub fn covers(self, other: Self) -> bool {
        (other - self).is_empty()
    }

    /// How many members are below `tower`: its position where only the members are stored.
    pub fn rank(self, tower: usize) -> usize {
        (self & Self::first(tower)).len()
    }

    /// The members in ascending order.
    pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let lowest = (rest != 0).then(|| rest.trailing_zeros() as usize);
            rest &= rest.wrapping_sub(1);
            lowest
        })
    }
}

impl ops::BitOr for Towers {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl ops::BitAnd for Towers {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl ops::Sub for Towers {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

/// Inclusive runs, such as `0-3,7`.
impl fmt::Display for Towers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let starts = Self(self.0 & !(self.0 << 1)).iter();
        let ends = Self(self.0 & !(self.0 >> 1)).iter();
        let runs: Vec<String> = starts
            .zip(ends)
            .map(|(start, end)| if start == end { start.to_string() } else { format!("{start}-{end}") })
            .collect();
        f.pad(&runs.join(","))
    }
}

impl fmt::Debug for Towers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{{{self}}}")
    }
}
