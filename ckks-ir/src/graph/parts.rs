//! The sums of a linear map that are yet to be taken, and the babies that go into them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::builder::{Builder, Bundle, Term};
use super::node::{Argument, Factor};
use crate::circuit::{Giant, Linear, PlainId, Towers, ValueId};

/// A stored pair of polynomials. One with the special towers is `P` times what it stands for.
#[derive(Clone, Copy)]
pub struct Stored {
    pub pair: Bundle,
    /// The key whose automorphism is still owed. Whoever reads the pair applies it on the way in.
    pub owed: Option<usize>,
}

#[derive(Clone)]
pub enum Part {
    Alone(Stored),
    /// Pairs on the same towers, each with its plaintext.
    Weighted(Vec<(Stored, PlainId)>),
}

pub fn parts(giant: &Giant, babies: &BTreeMap<usize, Stored>) -> Vec<Part> {
    let mut parts = Vec::new();
    let mut weighted: BTreeMap<Towers, Vec<(Stored, PlainId)>> = BTreeMap::new();
    for (baby, plain) in giant.terms.iter().map(|&(baby, plain)| (babies[&baby], plain)) {
        match plain {
            Some(plain) => weighted.entry(baby.pair.towers).or_default().push((baby, plain)),
            None => parts.push(Part::Alone(baby)),
        }
    }
    parts.extend(weighted.into_values().map(Part::Weighted));
    parts
}

impl Part {
    fn towers(&self) -> Towers {
        match self {
            Part::Alone(stored) => stored.pair.towers,
            Part::Weighted(terms) => terms[0].0.pair.towers,
        }
    }
}

pub fn basis<'a>(parts: impl IntoIterator<Item = &'a Part>) -> Towers {
    parts.into_iter().fold(Towers::NONE, |towers, part| towers | part.towers())
}

/// Some polynomials of a sum on the current sweep, scaled to the modulus `towers`.
pub fn terms(builder: &mut Builder, sum: &[Part], polys: Range<usize>, towers: Towers) -> Vec<Term> {
    let read = |builder: &mut Builder, stored: &Stored| {
        let part = stored.pair.part(polys.clone());
        stored.owed.map_or(part, |key| builder.automorphism(part, key))
    };
    let mut terms = Vec::new();
    for part in sum {
        if !builder.meets(part.towers()) {
            continue;
        }
        let bundle = match part {
            Part::Alone(stored) => read(builder, stored),
            Part::Weighted(weighted) => {
                let pair = |(stored, plain): &(Stored, PlainId)| {
                    [
                        builder.argument(Argument::Plaintext(plain.index()), part.towers(), 1),
                        read(builder, stored),
                    ]
                };
                let pairs: Vec<[Bundle; 2]> = weighted.iter().map(pair).collect();
                builder.dot(&pairs)
            }
        };
        terms.push((bundle, Factor::default().times(towers - part.towers())));
    }
    terms
}

pub fn giants(linear: &Linear) -> impl Iterator<Item = &Giant> {
    linear.rows.iter().flat_map(|row| &row.giants)
}

/// The babies that some term uses.
#[derive(Default)]
pub struct Babies {
    /// The index and the key of each baby of a value.
    pub switched: BTreeMap<ValueId, Vec<(usize, usize)>>,
    pub unswitched: BTreeMap<usize, ValueId>,
}

impl Babies {
    pub fn of(linear: &Linear) -> Self {
        let used: BTreeSet<usize> =
            giants(linear).flat_map(|giant| &giant.terms).map(|term| term.0).collect();
        let mut babies = Self::default();
        for index in used {
            let baby = linear.babies[index];
            match baby.key {
                Some(key) => babies.switched.entry(baby.value).or_default().push((index, key.index())),
                None => _ = babies.unswitched.insert(index, baby.value),
            }
        }
        babies
    }
}
