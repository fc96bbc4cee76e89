//! Where a run stands between two calls. A checkpoint is a copy, which shares the ciphertexts.

use std::collections::BTreeMap;
use std::sync::Arc;

use ckks_ir::circuit::ValueId;
use rayon::prelude::*;

use super::blueprint::Blueprint;
use crate::poly::{Ciphertext, Poly};
use crate::ring::Ring;

#[derive(Clone)]
pub enum Held<'a> {
    Input(&'a Ciphertext),
    Made(Arc<Ciphertext>),
}

/// The live values. The operators' blueprint says where each goes, and the checker's what it is
/// called, so one that is misplaced cannot pass for another.
#[derive(Clone, Default)]
pub struct Values<'a>(BTreeMap<ValueId, (ValueId, Held<'a>)>);

impl<'a> Values<'a> {
    pub fn insert(&mut self, place: ValueId, label: ValueId, value: Held<'a>) {
        self.0.insert(place, (label, value));
    }

    pub fn get(&self, id: ValueId) -> Option<&Ciphertext> {
        match self.0.get(&id).filter(|(label, _)| *label == id)? {
            (_, Held::Input(value)) => Some(value),
            (_, Held::Made(value)) => Some(value),
        }
    }

    pub fn remove(&mut self, id: ValueId) -> Option<Held<'a>> {
        self.0.remove(&id).filter(|(label, _)| *label == id).map(|(_, value)| value)
    }

    /// Whether these values are all there and, if `ring` is given, match their seals.
    pub fn are_intact(&self, ids: impl IntoIterator<Item = ValueId>, ring: Option<&Ring>) -> bool {
        let Some(values) = ids.into_iter().map(|id| self.get(id)).collect::<Option<Vec<_>>>() else {
            return false;
        };
        ring.is_none_or(|ring| {
            values.par_iter().copied().flatten().all(|poly| poly.broken_seal(ring).is_none())
        })
    }

    pub fn ids(&self) -> Vec<ValueId> {
        self.0.keys().copied().collect()
    }
}

#[derive(Clone)]
pub struct State<'a> {
    pub next_call: usize,
    /// The running digest of the calls made.
    pub trail: u64,
    pub values: Values<'a>,
}

/// A checkpoint without the inputs, sealed under every mode, to be kept elsewhere.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Snapshot {
    pub next_call: usize,
    pub values: Vec<(ValueId, Arc<Ciphertext>)>,
}

pub fn sealed(ring: &Ring, value: Ciphertext) -> Ciphertext {
    value.map(|poly| Poly::sealed(ring, poly.basis, poly.towers))
}

impl<'a> State<'a> {
    pub fn at_start(blueprints: &[Arc<Blueprint>; 2], inputs: &'a [Ciphertext]) -> Self {
        let mut values = Values::default();
        for ((&place, &label), input) in blueprints[0].inputs.iter().zip(&blueprints[1].inputs).zip(inputs) {
            values.insert(place, label, Held::Input(input));
        }
        Self { next_call: 0, trail: 0, values }
    }

    /// Goes on from the start to a snapshot. One that lacks a value fails where that is read.
    pub fn resume(mut self, blueprint: &Blueprint, snapshot: Snapshot) -> Self {
        let Some(made) = blueprint.schedule.calls.get(..snapshot.next_call) else { return self };
        self.trail = made.iter().fold(0, |trail, call| call.extend_trail(trail));
        self.next_call = snapshot.next_call;
        snapshot.values.into_iter().for_each(|(id, value)| self.values.insert(id, id, Held::Made(value)));
        self
    }

    /// `seal_with` is for modes whose values carry no seals.
    pub fn snapshot(&self, seal_with: Option<&Ring>) -> Snapshot {
        let made = self.values.0.values().filter_map(|(label, value)| match (value, seal_with) {
            (Held::Input(_), _) => None,
            (Held::Made(value), None) => Some((*label, value.clone())),
            (Held::Made(value), Some(ring)) => {
                Some((*label, Arc::new(sealed(ring, Ciphertext::clone(value)))))
            }
        });
        Snapshot { next_call: self.next_call, values: made.collect() }
    }
}
