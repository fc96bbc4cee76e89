//! What the check program holds for each step and each sweep.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::cost::Price;
use super::equation::Equation;
use super::invariant::Invariant;
use super::taps::Taps;
use crate::circuit::Towers;
use crate::graph::Factor;

/// How one step is checked, where every vector that pays has been built. It is for people to read:
/// the runtime obeys [`SweepChecks`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Guard {
    pub invariant: Invariant,
    pub taps: Taps,
    /// An equation closes on its stores.
    pub closes: bool,
    /// Its consumers get its `Sum`. For an argument: it comes with a seal.
    pub seals: bool,
    /// Nodes that fused edges join have the same number. Arguments have none.
    pub segment: Option<usize>,
}

/// One complete way to check a sweep.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checks {
    pub equations: Vec<Equation>,
    /// What the kernels of each step compute for these equations, and for those of later sweeps.
    pub taps: BTreeMap<usize, Taps>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SweepChecks {
    /// Operator by operator. These need nothing built, so they serve wherever no vector is held.
    pub direct: Checks,
    /// Of `direct`, on all towers.
    pub price: Price,
    /// Only where it is cheaper.
    pub pullback: Option<Pullback>,
}

/// A linear sweep as one segment, and all that it takes to build its vectors.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pullback {
    /// Those whose primes are large enough.
    pub towers: Towers,
    pub checks: Checks,
    pub inputs: Vec<Input>,
    /// Number `i` has the weight [`Scale::Drawn(i)`](super::Scale::Drawn) in Dec.
    pub outputs: Vec<Polynomial>,
    /// The sweep as a linear map, in the order of its steps.
    pub links: Vec<Link>,
    /// Of the whole sweep: these checks on `towers`, and the direct ones on the rest.
    pub price: Price,
    /// For each coefficient of the ring, what building the vectors takes.
    pub build_picoseconds: u64,
}

/// A stored value that a linear sweep reads. Each of its polynomials gets a vector.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Input {
    pub step: usize,
    pub polys: Range<usize>,
    /// The first step that reads it.
    pub reader: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Polynomial {
    pub step: usize,
    pub poly: usize,
}

/// On these towers, `to += by(from)`. So the vector of `from` gains `byᵀ` of the vector of `to`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Link {
    pub from: Polynomial,
    pub to: Polynomial,
    pub by: Multiplier,
    pub towers: Towers,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Multiplier {
    Constant(Factor),
    /// Position by position, the words of a key or a plaintext.
    Words(Polynomial),
    /// The automorphism of the call's key with this number.
    Permutation {
        key: usize,
    },
}

impl Checks {
    pub fn taps_of(&self, step: usize) -> Taps {
        self.taps.get(&step).copied().unwrap_or_default()
    }
}

impl SweepChecks {
    /// Every way in which the sweep may be checked.
    pub fn all(&self) -> impl Iterator<Item = &Checks> {
        self.pullback.iter().map(|pullback| &pullback.checks).chain([&self.direct])
    }

    pub fn all_mut(&mut self) -> impl Iterator<Item = &mut Checks> {
        self.pullback.iter_mut().map(|pullback| &mut pullback.checks).chain([&mut self.direct])
    }

    /// With its vectors, if it has any.
    pub fn least_price(&self) -> Price {
        self.pullback.as_ref().map_or(self.price, |pullback| pullback.price)
    }
}

impl Pullback {
    /// The keys whose automorphisms it has.
    pub fn permutations(&self) -> BTreeSet<usize> {
        let key = |link: &Link| if let Multiplier::Permutation { key } = link.by { Some(key) } else { None };
        self.links.iter().filter_map(key).collect()
    }

    /// The polynomials that have a vector, each with the towers on which it is read.
    pub fn vectors(&self) -> BTreeMap<Polynomial, Towers> {
        let mut vectors = BTreeMap::new();
        for link in
            self.links.iter().filter(|link| self.inputs.iter().any(|input| input.step == link.from.step))
        {
            let towers: &mut Towers = vectors.entry(link.from).or_default();
            *towers = *towers | (link.towers & self.towers);
        }
        vectors
    }
}
