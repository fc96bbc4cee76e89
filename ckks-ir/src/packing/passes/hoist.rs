//! Joins linear maps that rotate the same values, so that they share decompositions and baby steps.

use std::collections::{BTreeMap, BTreeSet};

use crate::packing::graph::{Linear, Node, Op, Row, SlotGraph};
use crate::packing::limits::MAX_DIAGONALS;

/// All rows of a map exist at once, so this bounds the memory that hoisting takes.
const MAX_ROWS: usize = 16;
/// The rows of a map share one bound on their error, so their weights may differ only this much in size.
const MAX_IMBALANCE: f64 = 4096.0;

pub fn hoist(graph: &mut SlotGraph) {
    // The latest map of each kind over each set of values. A later one can move up to it.
    let mut open = BTreeMap::new();
    for node in std::mem::take(&mut graph.nodes) {
        let Node { op: Op::Linear(linear), results, .. } = &node else {
            graph.nodes.push(node);
            continue;
        };
        if linear.babies.iter().any(|baby| baby.rotation != 0) {
            let values: BTreeSet<_> = linear.babies.iter().map(|baby| baby.value).collect();
            let host = open.entry((linear.is_weighted(), values)).or_insert(graph.nodes.len());
            if let Some(Node { op: Op::Linear(joint), results: joint_results, .. }) =
                graph.nodes.get_mut(*host)
                && joint.rows.len() < MAX_ROWS
                && diagonals(joint) + diagonals(linear) <= MAX_DIAGONALS
                && are_alike(joint, linear)
            {
                join(joint, linear);
                joint_results.extend(results);
                continue;
            }
            *host = graph.nodes.len();
        }
        graph.nodes.push(node);
    }
}

fn are_alike(a: &Linear, b: &Linear) -> bool {
    let [a, b] = [a, b].map(|linear| linear.rows[0].gain.one_norm);
    a.max(b) <= MAX_IMBALANCE * a.min(b)
}

fn diagonals(linear: &Linear) -> usize {
    linear.rows.iter().flat_map(Row::terms).filter(|(_, weight)| weight.is_some()).count()
}

fn join(joint: &mut Linear, other: &Linear) {
    let known: BTreeMap<_, _> = joint.babies.iter().copied().zip(0..).collect();
    let number = |baby| {
        known.get(baby).copied().unwrap_or_else(|| {
            joint.babies.push(*baby);
            joint.babies.len() - 1
        })
    };
    let numbers: Vec<_> = other.babies.iter().map(number).collect();
    for mut row in other.rows.iter().cloned() {
        row.giants.iter_mut().flat_map(|giant| &mut giant.terms).for_each(|term| term.0 = numbers[term.0]);
        joint.rows.push(row);
    }
}
