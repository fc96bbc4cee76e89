//! Where a run stands between two calls. A checkpoint is a copy, which shares the ciphertexts.

use std::collections::BTreeMap;
use std::sync::Arc;

use ckks_ir::circuit::ValueId;
use rayon::prelude::*;

use super::blueprint::Blueprint;
use crate::poly::{Ciphertext, Poly};
use crate::ring::Ring;
use crate::stamp::Stamp;

#[derive(Clone)]
pub enum Held<'a> {
    Input(&'a Ciphertext),
    Made(Arc<Ciphertext>),
}

impl Held<'_> {
    fn ciphertext(&self) -> &Ciphertext {
        match self {
            Self::Input(value) => value,
            Self::Made(value) => value,
        }
    }
}

/// Which value a ciphertext is, by the checker's word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label {
    pub id: ValueId,
    pub stamp: Stamp,
}

impl Label {
    pub fn new(id: ValueId, value: &Ciphertext) -> Self {
        Self { id, stamp: Stamp::of(value) }
    }
}

/// The live values. The operators' blueprint says where each goes, and its label what it is, so one
/// that is misplaced cannot pass for another.
#[derive(Clone, Default)]
pub struct Values<'a>(BTreeMap<ValueId, (Label, Held<'a>)>);

impl<'a> Values<'a> {
    pub fn insert(&mut self, place: ValueId, label: Label, value: Held<'a>) {
        self.0.insert(place, (label, value));
    }

    pub fn get(&self, id: ValueId) -> Option<&Ciphertext> {
        let (label, value) = self.0.get(&id)?;
        Some(value.ciphertext()).filter(|value| *label == Label::new(id, value))
    }

    pub fn remove(&mut self, id: ValueId) -> Option<Held<'a>> {
        self.0.remove(&id).map(|(_, value)| value)
    }

    /// What [`Stamp::of_all`] should give for these values, by their labels alone.
    pub fn stamp(&self, ids: &[ValueId]) -> Option<Stamp> {
        ids.iter().map(|id| Some(self.0.get(id)?.0.stamp)).collect()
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
    pub values: Vec<(Label, Arc<Ciphertext>)>,
}

pub fn sealed(ring: &Ring, value: Ciphertext) -> Ciphertext {
    value.map(|poly| Poly::sealed(ring, poly.basis, poly.towers))
}

impl<'a> State<'a> {
    /// Holds nothing if the inputs lack the `stamp`, so that the run fails where it reads one.
    pub fn at_start(
        blueprints: &[Arc<Blueprint>; 2],
        inputs: &[&'a Ciphertext],
        stamp: Option<Stamp>,
    ) -> Self {
        let mut values = Values::default();
        for ((&place, &id), &input) in blueprints[0].inputs.iter().zip(&blueprints[1].inputs).zip(inputs) {
            values.insert(place, Label::new(id, input), Held::Input(input));
        }
        if stamp.is_some() && stamp != values.stamp(&blueprints[1].inputs) {
            values = Values::default();
        }
        Self { next_call: 0, trail: 0, values }
    }

    /// Goes on from the start to a snapshot. One that lacks a value fails where that is read.
    pub fn resume(mut self, blueprint: &Blueprint, snapshot: Snapshot) -> Self {
        let Some(made) = blueprint.schedule.calls.get(..snapshot.next_call) else { return self };
        self.trail = made.iter().fold(0, |trail, call| call.extend_trail(trail));
        self.next_call = snapshot.next_call;
        snapshot
            .values
            .into_iter()
            .for_each(|(label, value)| self.values.insert(label.id, label, Held::Made(value)));
        self
    }

    /// `seal_with` is for modes whose values carry no seals.
    pub fn snapshot(&self, seal_with: Option<&Ring>) -> Snapshot {
        let made = self.values.0.values().filter_map(|(label, value)| match (value, seal_with) {
            (Held::Input(_), _) => None,
            (Held::Made(value), None) => Some((*label, value.clone())),
            (Held::Made(value), Some(ring)) => {
                let value = sealed(ring, Ciphertext::clone(value));
                Some((Label::new(label.id, &value), Arc::new(value)))
            }
        });
        Snapshot { next_call: self.next_call, values: made.collect() }
    }
}
