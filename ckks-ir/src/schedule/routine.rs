//! A graph and its check plan, laid out as sweeps of kernel calls.

use std::ops::{self, Range};

use serde::{Deserialize, Serialize};

use crate::circuit::{Op, Towers};
use crate::fusion::{CheckPlan, Decision, Guard, Invariant};
use crate::graph::{Graph, Node, Signature};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Routine {
    /// What a user of CKKS would call it.
    pub name: String,
    /// One for each node. A step's number is also that of the buffer that it writes.
    pub steps: Vec<Step>,
    pub sweeps: Vec<Sweep>,
    pub results: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Step {
    pub node: Node,
    pub guard: Guard,
    pub operands: Vec<Operand>,
    /// It outlives its sweep, so it is a checkpoint of the segments that read it. Any other value
    /// exists one block at a time.
    pub stored: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Operand {
    pub step: usize,
    pub polys: Range<usize>,
    pub decision: Decision,
}

/// Steps that each tower goes through on its own. A sweep writes nothing that it reads from memory,
/// so any tower can be run again.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sweep {
    pub towers: Towers,
    pub steps: Vec<usize>,
    /// The stored steps that no later sweep reads.
    pub release: Vec<usize>,
}

/// Passes of a checksum over one tower.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CheckCount {
    /// With Enc and Dec of its own on every checked operator.
    pub before_fusion: u64,
    pub after_fusion: u64,
}

impl ops::Add for CheckCount {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            before_fusion: self.before_fusion + other.before_fusion,
            after_fusion: self.after_fusion + other.after_fusion,
        }
    }
}

impl Routine {
    pub(super) fn order(signature: &Signature, graph: &Graph, checks: &CheckPlan) -> Self {
        let step = |index: petgraph::graph::NodeIndex| Step {
            node: Node::clone(&graph.dag[index]),
            guard: checks.guards[index.index()],
            operands: (graph.operands(index).into_iter())
                .map(|(edge, producer)| Operand {
                    step: producer.index(),
                    polys: graph.dag[edge].polys.clone(),
                    decision: checks.decisions[edge.index()],
                })
                .collect(),
            stored: false,
        };
        let mut steps: Vec<Step> = graph.dag.node_indices().map(step).collect();
        let results: Vec<usize> = graph.results.iter().map(|result| result.index()).collect();

        let mut last_read = vec![0; steps.len()];
        for step in &steps {
            step.operands.iter().for_each(|operand| last_read[operand.step] = step.node.sweep);
        }
        results.iter().for_each(|&result| last_read[result] = usize::MAX);
        let mut sweeps = vec![Sweep::default(); steps.iter().map(|step| step.node.sweep).max().unwrap_or(0)];
        for (index, step) in steps.iter_mut().enumerate() {
            step.stored = last_read[index] > step.node.sweep;
            let Some(sweep) = step.node.sweep.checked_sub(1).map(|sweep| &mut sweeps[sweep]) else {
                continue;
            };
            sweep.towers = sweep.towers | step.node.towers;
            sweep.steps.push(index);
            if step.stored && last_read[index] != usize::MAX {
                sweeps[last_read[index] - 1].release.push(index);
            }
        }
        Self { name: name(signature), steps, sweeps, results }
    }

    /// The most towers that it has stored at once, results included.
    pub(super) fn peak_towers(&self) -> u64 {
        let towers = |&step: &usize| {
            let Step { node, stored, .. } = &self.steps[step];
            if *stored { (node.width * node.towers.len()) as u64 } else { 0 }
        };
        let (mut held, mut peak) = (0, 0);
        for sweep in &self.sweeps {
            held += sweep.steps.iter().map(towers).sum::<u64>();
            peak = peak.max(held);
            held -= sweep.release.iter().map(towers).sum::<u64>();
        }
        peak
    }

    pub fn checks(&self) -> CheckCount {
        let count = |Step { node, guard, .. }: &Step| {
            let towers = (node.width * node.towers.len()) as u64;
            let (before, after) = match guard.invariant {
                _ if node.sweep == 0 => (0, 0),
                Invariant::Unchecked => (0, 0),
                Invariant::Twice => (1, 1),
                Invariant::Checksum { .. } => (2, u64::from(guard.takes_enc) + u64::from(guard.takes_dec)),
            };
            CheckCount { before_fusion: before * towers, after_fusion: after * towers }
        };
        self.steps.iter().map(count).fold(CheckCount::default(), ops::Add::add)
    }
}

fn name(signature: &Signature) -> String {
    let rescales = !signature.kept.covers(signature.working);
    let name = match &signature.op {
        Op::Raise(_) => "modulus raising",
        Op::Sum(sum) if sum.products.is_some() => "HMult",
        Op::Sum(sum) if !sum.plain_products.is_empty() => "plaintext product",
        Op::Sum(sum) if sum.multiples.len() > 1 || sum.plain.is_some() || sum.constant != 0.0 => "add",
        Op::Sum(sum) if rescales && sum.multiples[0].1 == 1.0 => return "rescale".into(),
        Op::Sum(_) => "constant multiple",
        Op::Linear(linear) => {
            let mut terms = linear.rows.iter().flat_map(|row| &row.giants).flat_map(|giant| &giant.terms);
            match signature.permutes[..] {
                _ if terms.any(|term| term.1.is_some()) => "linear map",
                [] => "add",
                [false] => "key switch",
                [true] => "rotation",
                _ => "hoisted rotations",
            }
        }
    };
    if rescales { format!("{name} and rescale") } else { name.into() }
}
