//! Folds what repeats inside a routine: the baby steps of a sweep, and the sweeps of giant steps.
//!
//! Two nodes fold if they look alike, read alike under the same decisions, and lie in sweeps of the
//! same nodes. So a folded graph still shows every distinct decision.

use std::collections::{BTreeMap, BTreeSet};

use ckks_ir::schedule::{Operand, Operator, Outcome, Product, Routine, Step};
use petgraph::unionfind::UnionFind;

use super::Detail;

/// A routine of no more operators has only its arguments folded.
const SMALL: usize = 16;

/// What stands for each step, sweep and segment. Each list numbers in the order of first appearance.
pub struct Folding {
    pub nodes: Vec<usize>,
    pub sweeps: Vec<usize>,
    pub segments: Vec<usize>,
}

impl Folding {
    pub fn of(routine: &Routine, detail: Detail) -> Self {
        let steps = &routine.steps;
        let segments = steps.iter().filter_map(|step| step.guard.segment).max().map_or(0, |last| last + 1);
        let operators: usize = routine.sweeps.iter().map(|sweep| sweep.steps.len()).sum();
        if detail == Detail::All || operators <= SMALL {
            let stands_alone = |step: &Step| detail == Detail::All || step.node.sweep > 0;
            let key = |(index, step)| if stands_alone(step) { Ok(index) } else { Err(look(step)) };
            let [sweeps, segments] = [routine.sweeps.len(), segments].map(|count| (0..count).collect());
            return Self { nodes: classes(steps.iter().enumerate().map(key)), sweeps, segments };
        }

        let looks = classes(steps.iter().map(look));
        let roles = classes(steps.iter().zip(&looks).map(|(step, look)| {
            let reads = step.operands.iter().map(|operand| (looks[operand.step], operand.decision));
            (look, reads.collect::<BTreeSet<_>>())
        }));
        let cast = |steps: &[usize]| steps.iter().map(|&step| roles[step]).collect::<BTreeSet<_>>();
        let sweeps = classes(routine.sweeps.iter().map(|sweep| cast(&sweep.steps)));
        let sweep_of = |step: &Step| step.node.sweep.checked_sub(1).map(|sweep| sweeps[sweep]);
        let nodes = classes(steps.iter().map(sweep_of).zip(&roles));

        // Keys and plaintexts are fused into pulled-back vectors, but belong to no segment.
        let is_in_segment = |operand: &&Operand| {
            operand.decision.outcome == Outcome::Fused && steps[operand.step].node.sweep > 0
        };
        let mut joined = UnionFind::new(steps.len());
        let mut member = vec![0; segments];
        for (step, &node) in steps.iter().zip(&nodes) {
            step.guard.segment.into_iter().for_each(|segment| member[segment] = node);
            for operand in step.operands.iter().filter(is_in_segment) {
                joined.union(node, nodes[operand.step]);
            }
        }
        Self { segments: classes(member.into_iter().map(|node| joined.find(node))), nodes, sweeps }
    }
}

/// All that the formats show of a node by itself.
fn look(Step { node, guard, stored, .. }: &Step) -> impl Ord + use<> {
    let operator = (node.operator.name(), product(&node.operator));
    (operator, node.width, node.towers.to_string(), guard.invariant.to_string(), guard.duties(), *stored)
}

/// What an EWM multiplies.
pub(super) fn product(operator: &Operator) -> Option<&'static str> {
    match operator {
        Operator::Ewm(Product::Tensor) => Some("tensor"),
        Operator::Ewm(Product::Key) => Some("key"),
        _ => None,
    }
}

/// Gives equal keys the same number.
pub fn classes<K: Ord>(keys: impl Iterator<Item = K>) -> Vec<usize> {
    let mut known = BTreeMap::new();
    let number = |key| {
        let next = known.len();
        *known.entry(key).or_insert(next)
    };
    keys.map(number).collect()
}
