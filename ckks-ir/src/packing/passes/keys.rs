//! Bounds the number of rotation keys. Rare rotations are composed from signed powers of two.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use crate::diagnostic::Origin;
use crate::packing::graph::{Baby, Giant, Linear, Node, Op, SlotGraph, SlotsId};
use crate::packing::limits::MAX_KEYS;

pub fn limit_keys(graph: &mut SlotGraph) {
    let slots = graph.slots;
    let mut uses = BTreeMap::<usize, usize>::new();
    for node in &graph.nodes {
        if let Op::Linear(linear) = &node.op {
            linear.rotations().for_each(|rotation| *uses.entry(rotation).or_default() += 1);
        }
    }
    let powers = (0..slots.ilog2()).flat_map(|bit| [1 << bit, slots - (1 << bit)]);
    let mut kept: BTreeSet<_> = powers.chain([0]).collect();
    let mut others: Vec<_> = uses.into_iter().filter(|(rotation, _)| !kept.contains(rotation)).collect();
    if others.len() <= MAX_KEYS {
        return;
    }
    others.sort_by_key(|&(_, uses)| Reverse(uses));
    // A key that is used once saves too little, now that the powers of two are needed anyway.
    kept.extend(others.iter().take(MAX_KEYS).filter(|(_, uses)| *uses > 1).map(|(rotation, _)| rotation));

    let nodes = std::mem::take(&mut graph.nodes);
    let mut composer = Composer { graph, kept, rotated: BTreeMap::new() };
    for mut node in nodes {
        if let Op::Linear(linear) = &mut node.op {
            composer.rewrite(linear, node.origin);
        }
        composer.graph.nodes.push(node);
    }
}

struct Composer<'a> {
    graph: &'a mut SlotGraph,
    kept: BTreeSet<usize>,
    /// Rotations on the way to others, which often share them.
    rotated: BTreeMap<Baby, SlotsId>,
}

impl Composer<'_> {
    fn rewrite(&mut self, linear: &mut Linear, origin: Origin) {
        for baby in &mut linear.babies {
            *baby = self.with_key(*baby, origin);
        }
        for row in &mut linear.rows {
            for Giant { mut terms, mut rotation } in std::mem::take(&mut row.giants) {
                while let Some((step, rest)) = self.split(rotation) {
                    row.giants.push(Giant { terms: std::mem::take(&mut terms), rotation: step });
                    rotation = rest;
                }
                row.giants.push(Giant { terms, rotation });
            }
        }
    }

    /// For a rotation without a key, the lowest digit of its non-adjacent form, and the rest.
    fn split(&self, rotation: usize) -> Option<(usize, usize)> {
        let slots = self.graph.slots;
        let low = rotation & rotation.wrapping_neg();
        let step = if rotation & (2 * low) == 0 { low } else { slots - low };
        (!self.kept.contains(&rotation)).then_some((step, (rotation + slots - step) % slots))
    }

    fn with_key(&mut self, baby: Baby, origin: Origin) -> Baby {
        let Some((step, rest)) = self.split(baby.rotation) else { return baby };
        let first = self.with_key(Baby { rotation: rest, ..baby }, origin);
        let value = *self.rotated.entry(first).or_insert_with(|| {
            let id = SlotsId(self.graph.values.len() as u32);
            self.graph.values.push(*self.graph.value(baby.value));
            self.graph.nodes.push(Node {
                op: Op::Linear(Linear::sum(vec![first])),
                results: vec![id],
                origin,
            });
            id
        });
        Baby { value, rotation: step }
    }
}
