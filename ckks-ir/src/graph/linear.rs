//! Lowers a [`Linear`]: rotations, hoisted twice as in Bossuat et al. (2021).

use std::collections::BTreeMap;

use super::builder::{Builder, Bundle, Term};
use super::hoisted;
use super::key_switch::{Addends, decompose, divide, switch};
use super::node::{Argument, Factor};
use super::parts::{Babies, Part, Stored, basis, giants, parts, terms};
use super::signature::Signature;
use crate::circuit::{Linear, PlainId, ValueId};

/// Keys that one sweep applies. More would share the digits further, but lengthen a retry.
const KEYS_IN_A_SWEEP: usize = 32;

struct Lowering<'a> {
    builder: &'a mut Builder,
    signature: &'a Signature,
}

pub fn lower(builder: &mut Builder, signature: &Signature, linear: &Linear) -> Vec<Bundle> {
    let (mut lowering, babies) = (Lowering { builder, signature }, Babies::of(linear));
    let weighs_together = giants(linear).count() > 1 || giants(linear).any(|giant| giant.key.is_some());
    let inner_sums = if hoisted::stores_less(signature, linear, &babies, weighs_together) {
        hoisted::inner_sums(lowering.builder, signature, linear, &babies)
    } else {
        let stored = lowering.store(&babies);
        let mut inner_sums: Vec<Vec<Part>> = giants(linear).map(|giant| parts(giant, &stored)).collect();
        if weighs_together {
            lowering.weigh_together(&mut inner_sums);
        }
        inner_sums
    };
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

impl Lowering<'_> {
    /// Makes each baby, and leaves it in memory.
    fn store(&mut self, babies: &Babies) -> BTreeMap<usize, Stored> {
        let &Signature { working, special, digit, .. } = self.signature;
        let mut stored = BTreeMap::new();
        for (&index, &value) in &babies.unswitched {
            stored.insert(index, Stored { pair: self.ciphertext(value), owed: None });
        }
        for (&value, keys) in &babies.switched {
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
                    stored.insert(index, self.switch(key, lifted, x.part(1..2), vec![first]));
                }
            }
        }
        stored
    }

    fn ciphertext(&mut self, value: ValueId) -> Bundle {
        self.builder.argument(Argument::Ciphertext(value.index()), self.signature.working, 2)
    }

    fn switch(&mut self, key: usize, lifted: Option<Bundle>, second: Bundle, first: Vec<Term>) -> Stored {
        Stored {
            pair: switch(self.builder, self.signature, key, lifted, second, first),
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
