//! Lowers a [`Linear`]: rotations, hoisted twice as in Bossuat et al. (2021).

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::builder::{Builder, Bundle, Term};
use super::key_switch::{Addends, decompose, divide, key_product};
use super::{Argument, Factor, Signature};
use crate::circuit::{Giant, Linear, PlainId, Towers, ValueId};

/// Keys that one sweep applies. More would share the digits further, but lengthen a retry.
const KEYS_IN_A_SWEEP: usize = 32;

/// A stored pair of polynomials. One with the special towers is `P` times what it stands for.
#[derive(Clone, Copy)]
struct Stored {
    pair: Bundle,
    /// The key whose automorphism is still owed. Whoever reads the pair applies it on the way in.
    owed: Option<usize>,
}

#[derive(Clone)]
enum Part {
    Alone(Stored),
    /// Pairs on the same towers, each with its plaintext.
    Weighted(Vec<(Stored, PlainId)>),
}

struct Lowering<'a> {
    builder: &'a mut Builder,
    signature: &'a Signature,
}

pub fn lower(builder: &mut Builder, signature: &Signature, linear: &Linear) -> Vec<Bundle> {
    let mut lowering = Lowering { builder, signature };
    let babies = lowering.babies(linear);
    let giants = || linear.rows.iter().flat_map(|row| &row.giants);
    let mut inner_sums: Vec<Vec<Part>> = giants().map(|giant| parts(giant, &babies)).collect();
    if giants().count() > 1 || giants().any(|giant| giant.key.is_some()) {
        lowering.weigh_together(&mut inner_sums);
    }
    let mut inner_sums = inner_sums.into_iter();
    let rows = linear.rows.iter().map(|row| {
        let mut sum = Vec::new();
        for (giant, inner) in row.giants.iter().zip(&mut inner_sums) {
            sum.extend(inner);
            if let Some(key) = giant.key {
                sum = vec![Part::Alone(lowering.giant_step(&sum, key.index()))];
            }
        }
        lowering.end_row(&sum, row.plain)
    });
    rows.collect()
}

fn parts(giant: &Giant, babies: &BTreeMap<usize, Stored>) -> Vec<Part> {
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

fn basis<'a>(parts: impl IntoIterator<Item = &'a Part>) -> Towers {
    parts.into_iter().fold(Towers::NONE, |towers, part| towers | part.towers())
}

impl Lowering<'_> {
    /// The babies that some term uses, by index.
    fn babies(&mut self, linear: &Linear) -> BTreeMap<usize, Stored> {
        let &Signature { working, special, digit, .. } = self.signature;
        let terms = linear.rows.iter().flat_map(|row| &row.giants).flat_map(|giant| &giant.terms);
        let mut babies = BTreeMap::new();
        let mut switched: BTreeMap<ValueId, Vec<(usize, usize)>> = BTreeMap::new();
        for index in terms.map(|term| term.0).collect::<BTreeSet<usize>>() {
            let baby = linear.babies[index];
            match baby.key {
                Some(key) => switched.entry(baby.value).or_default().push((index, key.index())),
                None => _ = babies.insert(index, Stored { pair: self.ciphertext(baby.value), owed: None }),
            }
        }
        for (value, keys) in switched {
            let x = self.ciphertext(value);
            self.builder.start_sweep(working);
            let decomposed = decompose(self.builder, x.part(1..2), digit);
            for keys in keys.chunks(KEYS_IN_A_SWEEP) {
                self.builder.start_sweep(working | special);
                let lifted = decomposed.mod_up(self.builder);
                let mut first = (x.part(0..1), Factor::default().times(special));
                if keys.len() > 1 {
                    first = (self.builder.sum(&[first], None), Factor::default());
                }
                for &(index, key) in keys {
                    babies.insert(index, self.switch(key, lifted, x.part(1..2), vec![first]));
                }
            }
        }
        babies
    }

    fn ciphertext(&mut self, value: ValueId) -> Bundle {
        self.builder.argument(Argument::Ciphertext(value.index()), self.signature.working, 2)
    }

    /// The key product of a second polynomial, plus the terms of the first.
    fn switch(&mut self, key: usize, lifted: Option<Bundle>, second: Bundle, mut first: Vec<Term>) -> Stored {
        first.insert(
            0,
            (key_product(self.builder, self.signature, key, lifted, Some(second)), Factor::default()),
        );
        Stored {
            pair: self.builder.stored_sum(&first, None),
            owed: self.signature.permutes[key].then_some(key),
        }
    }

    /// Takes the weighted sums of all giants in one sweep, so that each baby is read once.
    fn weigh_together(&mut self, inner_sums: &mut [Vec<Part>]) {
        let is_weighted = |parts: &[Part]| parts.iter().any(|part| matches!(part, Part::Weighted(_)));
        let towers = basis(inner_sums.iter().filter(|parts| is_weighted(parts)).flatten());
        if towers.is_empty() {
            return;
        }
        self.builder.start_sweep(towers);
        for parts in inner_sums.iter_mut().filter(|parts| is_weighted(parts)) {
            let terms = terms(self.builder, parts, 0..2, basis(&*parts));
            *parts = vec![Part::Alone(Stored { pair: self.builder.stored_sum(&terms, None), owed: None })];
        }
    }

    /// Only the second polynomial has to leave `QP` to be switched.
    fn giant_step(&mut self, sum: &[Part], key: usize) -> Stored {
        let &Signature { working, special, digit, .. } = self.signature;
        let towers = basis(sum);
        let second = match sum {
            [Part::Alone(Stored { pair, owed: None })] if towers == working => {
                self.builder.start_sweep(working);
                pair.part(1..2)
            }
            _ => divide(self.builder, towers - working, working, |builder| Addends {
                terms: terms(builder, sum, 1..2, towers),
                constant: None,
            }),
        };
        let decomposed = decompose(self.builder, second, digit);
        self.builder.start_sweep(working | special);
        let lifted = decomposed.mod_up(self.builder);
        let first = terms(self.builder, sum, 0..1, working | special);
        self.switch(key, lifted, second, first)
    }

    fn end_row(&mut self, sum: &[Part], plain: Option<PlainId>) -> Bundle {
        let &Signature { working, kept, .. } = self.signature;
        let towers = basis(sum);
        divide(self.builder, towers - kept, kept, |builder| {
            let mut terms = terms(builder, sum, 0..2, towers);
            let plain = plain.map(|plain| builder.argument(Argument::Plaintext(plain.index()), working, 1));
            terms.extend(plain.map(|plain| (plain, Factor::default().times(towers - working))));
            Addends { terms, constant: None }
        })
    }
}

/// Some polynomials of a sum on the current sweep, scaled to the modulus `towers`.
fn terms(builder: &mut Builder, sum: &[Part], polys: Range<usize>, towers: Towers) -> Vec<Term> {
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
