//! The hoisted half of a linear map as one sweep, from the digits to the inner sum of each giant.
//!
//! Each key product works on the block that its automorphism reads, so a baby never leaves the cache.
//! The sweep is linear in its inputs, which lets the checks pull one vector back through all of it.

use std::collections::BTreeMap;

use super::builder::{Builder, Bundle};
use super::key_switch::{decompose, switch};
use super::node::{Argument, Factor};
use super::parts::{Babies, Part, Stored, giants, parts, terms};
use super::signature::Signature;
use crate::circuit::{Giant, Linear, ValueId};

/// Whether storing the digits and the inner sums takes fewer polynomials than storing the babies.
pub fn stores_less(signature: &Signature, linear: &Linear, babies: &Babies, weighs_together: bool) -> bool {
    if babies.switched.is_empty() {
        return false;
    }
    let is_stored_anyway = |giant: &Giant| weighs_together && is_weighted(giant);
    let sums = giants(linear).filter(|giant| !giant.terms.is_empty() && !is_stored_anyway(giant)).count();
    let inputs = babies.switched.len() * (signature.working.len().div_ceil(signature.digit) + 1);
    inputs + 2 * sums <= 2 * babies.switched.values().map(Vec::len).sum::<usize>()
}

fn is_weighted(giant: &Giant) -> bool {
    giant.terms.iter().any(|term| term.1.is_some())
}

/// The terms of each giant, in the order of the rows.
pub fn inner_sums(
    builder: &mut Builder,
    signature: &Signature,
    linear: &Linear,
    babies: &Babies,
) -> Vec<Vec<Part>> {
    let &Signature { working, special, digit, .. } = signature;
    let ciphertext = |builder: &mut Builder, value: ValueId| {
        builder.argument(Argument::Ciphertext(value.index()), working, 2)
    };
    let times_p = Factor::default().times(special);

    let mut sources = Vec::new();
    for (&value, keys) in &babies.switched {
        let x = ciphertext(builder, value);
        builder.start_sweep(working);
        let decomposed = decompose(builder, x.part(1..2), digit);
        builder.start_sweep(working | special);
        let lifted = decomposed.mod_up(builder);
        sources.push((keys, lifted, x.part(1..2), builder.sum(&[(x.part(0..1), times_p)], None)));
    }

    builder.start_sweep(working | special);
    let mut made = BTreeMap::new();
    for (keys, lifted, second, first) in sources {
        for &(index, key) in keys {
            let pair = switch(builder, signature, key, lifted, second, vec![(first, Factor::default())]);
            let pair = if signature.permutes[key] { builder.automorphism(pair, key) } else { pair };
            made.insert(index, Stored { pair, owed: None });
        }
    }
    for (&index, &value) in &babies.unswitched {
        made.insert(index, Stored { pair: ciphertext(builder, value), owed: None });
    }

    // An unswitched baby times P joins the others in one sum of products for each giant.
    let mut raised: BTreeMap<usize, Bundle> = BTreeMap::new();
    let inner_sum = |giant: &Giant| {
        let is_switched = |baby: usize| !babies.unswitched.contains_key(&baby);
        let mut addends = Vec::new();
        if giant.terms.iter().any(|term| is_switched(term.0)) {
            let mut weighted = Vec::new();
            for &(baby, plain) in &giant.terms {
                let (pair, factor) =
                    (made[&baby].pair, if is_switched(baby) { Factor::default() } else { times_p });
                let Some(plain) = plain else {
                    addends.push((pair, factor));
                    continue;
                };
                let pair = *raised.entry(baby).or_insert_with(|| builder.sum(&[(pair, factor)], None));
                weighted.push([builder.argument(Argument::Plaintext(plain.index()), pair.towers, 1), pair]);
            }
            addends.extend((!weighted.is_empty()).then(|| (builder.dot(&weighted), Factor::default())));
        } else if is_weighted(giant) {
            addends = terms(builder, &parts(giant, &made), 0..2, working);
        } else {
            return parts(giant, &made);
        }
        vec![Part::Alone(Stored { pair: builder.stored_sum(&addends, None), owed: None })]
    };
    giants(linear).map(inner_sum).collect()
}
