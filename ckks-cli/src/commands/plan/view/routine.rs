//! The operator graph of a routine.

use std::collections::BTreeMap;

use ckks_ir::schedule::{self, Decision, Invariant, Schedule, Step};
use serde::Serialize;

use super::fold::{Folding, product};
use super::{Detail, Verdict};
use crate::commands::plan::words::counted;

#[derive(Debug, Serialize)]
pub struct Routine {
    pub name: String,
    pub calls: u64,
    /// Of all its calls.
    pub seconds: f64,
    /// What the checks add to that.
    pub check_seconds: f64,
    /// Of one call, before folding.
    pub operators: u64,
    pub segments: u64,
    pub sweeps: Vec<Sweep>,
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    /// As `--stage checks` prints them. Only where nothing is folded.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub equations: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct Sweep {
    pub towers: String,
    /// How many sweeps it stands for.
    pub count: u64,
}

#[derive(Debug, Serialize)]
pub struct Node {
    /// One of the six operators, or the kind of an argument.
    pub operator: &'static str,
    /// What an EWM multiplies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub product: Option<&'static str>,
    /// How many nodes it stands for.
    pub count: u64,
    pub polynomials: usize,
    pub towers: String,
    /// Arguments have neither a sweep nor a segment.
    pub sweep: Option<usize>,
    pub segment: Option<usize>,
    pub check: &'static str,
    pub enc: Option<String>,
    pub dec: Option<String>,
    /// What its kernels compute for the checks.
    pub duties: Vec<&'static str>,
    pub sealed: bool,
    /// It rests in memory, so the segments that read it can run again from it.
    pub checkpoint: bool,
    pub result: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub uncovered: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    /// How many edges it stands for.
    pub count: u64,
    #[serde(flatten)]
    pub verdict: Verdict,
}

/// Under `sealed` the schedule's verifier has already found none.
pub(super) fn gaps(schedule: &Schedule, routine: &schedule::Routine) -> Vec<schedule::Gap> {
    if schedule.protection == ckks_runtime::Protection::Sealed { Vec::new() } else { routine.gaps() }
}

impl Routine {
    pub(super) fn all(schedule: &Schedule, seconds: &[f64], detail: Detail) -> Vec<Self> {
        let mut routines: Vec<Self> = schedule
            .routines
            .iter()
            .map(|routine| Self::of(routine, gaps(schedule, routine), detail))
            .collect();
        for ((call, seconds), check_seconds) in
            schedule.calls.iter().zip(seconds).zip(schedule.check_seconds())
        {
            routines[call.routine].calls += 1;
            routines[call.routine].seconds += seconds;
            routines[call.routine].check_seconds += check_seconds;
        }
        routines
    }

    fn of(routine: &schedule::Routine, gaps: Vec<schedule::Gap>, detail: Detail) -> Self {
        let folding = Folding::of(routine, detail);
        let mut nodes: Vec<Node> = Vec::new();
        let mut edges: BTreeMap<(usize, usize, Decision), u64> = BTreeMap::new();
        for (step, &node) in routine.steps.iter().zip(&folding.nodes) {
            if node == nodes.len() {
                let sweep = step.node.sweep.checked_sub(1).map(|sweep| folding.sweeps[sweep]);
                nodes.push(Node::of(
                    step,
                    sweep,
                    step.guard.segment.map(|segment| folding.segments[segment]),
                ));
            }
            nodes[node].count += 1;
            for operand in &step.operands {
                *edges.entry((node, folding.nodes[operand.step], operand.decision)).or_default() += 1;
            }
        }
        routine.results.iter().for_each(|&result| nodes[folding.nodes[result]].result = true);
        for gap in gaps {
            let (known, place) = (&mut nodes[folding.nodes[gap.step]].uncovered, gap.place.to_string());
            if !known.contains(&place) {
                known.push(place);
            }
        }
        let mut sweeps: Vec<Sweep> = Vec::new();
        for (sweep, &index) in routine.sweeps.iter().zip(&folding.sweeps) {
            match sweeps.get_mut(index) {
                Some(known) => known.count += 1,
                None => sweeps.push(Sweep { towers: sweep.towers.to_string(), count: 1 }),
            }
        }
        let edge = |((to, from, decision), count)| Edge { from, to, count, verdict: Verdict::from(decision) };
        Self {
            name: routine.name.clone(),
            calls: 0,
            seconds: 0.0,
            check_seconds: 0.0,
            operators: routine.sweeps.iter().map(|sweep| sweep.steps.len() as u64).sum(),
            segments: folding.segments.len() as u64,
            sweeps,
            nodes,
            edges: edges.into_iter().map(edge).collect(),
            equations: if detail == Detail::All { routine.equations() } else { Vec::new() },
        }
    }

    /// `2 calls of 13 operators in 9 segments`.
    pub fn summary(&self) -> String {
        let (operators, segments) = (counted(self.operators, "operator"), counted(self.segments, "segment"));
        format!("{} of {operators} in {segments}", counted(self.calls, "call"))
    }

    pub fn edges_into(&self, node: usize) -> &[Edge] {
        let before = |node: usize| self.edges.partition_point(|edge| edge.to < node);
        &self.edges[before(node)..before(node + 1)]
    }
}

impl Node {
    fn of(Step { node, guard, stored, .. }: &Step, sweep: Option<usize>, segment: Option<usize>) -> Self {
        Self {
            operator: node.operator.name(),
            product: product(&node.operator),
            count: 0,
            polynomials: node.width,
            towers: node.towers.to_string(),
            sweep,
            segment,
            check: match guard.invariant {
                Invariant::Unchecked => "unchecked",
                Invariant::Twice => "twice",
                Invariant::Checksum { .. } => "checksum",
            },
            enc: guard.invariant.enc().map(|vector| format!("{vector:?}")),
            dec: guard.invariant.dec().map(|vector| format!("{vector:?}")),
            duties: guard.duties(),
            sealed: guard.seals,
            checkpoint: *stored,
            result: false,
            uncovered: Vec::new(),
        }
    }

    /// `EWM key`, `NTT`.
    pub fn label(&self) -> String {
        self.product.map_or_else(|| self.operator.into(), |product| format!("{} {product}", self.operator))
    }

    /// `Sum→AtOne`, `twice`.
    pub fn invariant(&self) -> String {
        match (&self.enc, &self.dec) {
            (Some(enc), Some(dec)) => format!("{enc}→{dec}"),
            _ => self.check.into(),
        }
    }

    /// Its duties, and why it is stored if it is.
    pub fn notes(&self) -> String {
        let stored = self.checkpoint.then_some(if self.result { "result" } else { "checkpoint" });
        self.duties.iter().copied().chain(stored).collect::<Vec<_>>().join(", ")
    }
}
