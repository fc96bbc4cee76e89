//! A graph and its check plan, laid out as sweeps of kernel calls.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::checks::{CheckPlan, Decision, Guard, SweepChecks};
use crate::circuit::{Op, Towers};
use crate::graph::{Edge, Graph, Node, Signature};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Routine {
    /// What a user of CKKS would call it.
    pub name: String,
    /// One for each node. A step's number is also that of the buffer that it writes.
    pub steps: Vec<Step>,
    pub sweeps: Vec<Sweep>,
    pub results: Vec<usize>,
    /// See [`CheckPlan::unfused_passes`].
    pub unfused_passes: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Step {
    pub node: Node,
    pub guard: Guard,
    pub operands: Vec<Operand>,
    /// It outlives its sweep, so it is a checkpoint of the segments that read it. Any other value
    /// exists one block at a time.
    pub stored: bool,
    /// It leads to the automorphism of the call's key with this number, so it works on the block that that reads.
    pub leads: Option<usize>,
    /// The last step that reads it. After that, a block that it wrote is free.
    pub last_reader: usize,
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
    pub checks: SweepChecks,
}

impl Routine {
    pub(super) fn order(signature: &Signature, graph: Graph, plan: CheckPlan) -> Self {
        let (last_reads, leads) = (graph.last_reads(), graph.leads());
        let mut sweeps: Vec<Sweep> =
            plan.sweeps.into_iter().map(|checks| Sweep { checks, ..Sweep::default() }).collect();
        let mut steps: Vec<Step> = Vec::new();
        for (index, (node, edges)) in graph.nodes.into_iter().zip(graph.operands).enumerate() {
            let stored = last_reads[index] > node.sweep;
            if let Some(sweep) = node.sweep.checked_sub(1).map(|sweep| &mut sweeps[sweep]) {
                sweep.towers = sweep.towers | node.towers;
                sweep.steps.push(index);
                if stored && last_reads[index] != usize::MAX {
                    sweeps[last_reads[index] - 1].release.push(index);
                }
            }
            edges.iter().for_each(|edge| steps[edge.step].last_reader = index);
            let operand = |(Edge { step, polys }, &decision)| Operand { step, polys, decision };
            let operands = edges.into_iter().zip(&plan.decisions[index]).map(operand).collect();
            steps.push(Step {
                node,
                guard: plan.guards[index],
                operands,
                stored,
                leads: leads[index],
                last_reader: index,
            });
        }
        Self {
            name: name(signature),
            steps,
            sweeps,
            results: graph.results,
            unfused_passes: plan.unfused_passes,
        }
    }

    /// The graph that it was made from.
    pub(super) fn graph(&self) -> Graph {
        let edge = |operand: &Operand| Edge { step: operand.step, polys: operand.polys.clone() };
        Graph {
            nodes: self.steps.iter().map(|step| step.node.clone()).collect(),
            operands: self.steps.iter().map(|step| step.operands.iter().map(edge).collect()).collect(),
            results: self.results.clone(),
        }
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
