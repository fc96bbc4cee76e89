//! Fusion: one visit to each node, in the order in which they run.
//!
//! It decides each edge from the vectors that the two rules declare and from the shape of the graph,
//! and knows no pair of operators by name. A producer that is left *open* hands its law to its
//! consumer, where the term of the value between them cancels.

use super::decision::{Decision, Outcome, Reason};
use super::equation::{Equation, Kind};
use super::invariant::{Invariant, Vector};
use super::operators::{Rule, rule};
use super::site::Site;
use super::style::Style;
use super::taps::Tap;
use crate::graph::{Edge, Graph};
use crate::protection::Protection;

/// A mismatch repeats every node of its segment, so one without a pulled-back vector has at most this many.
pub const MAX_SEGMENT_NODES: usize = 16;

/// All by node.
pub struct Fusion {
    pub invariants: Vec<Invariant>,
    pub decisions: Vec<Vec<Decision>>,
    /// The equations that close there.
    pub equations: Vec<Vec<Equation>>,
    /// See [`Site::open`].
    pub open: Vec<Option<Vector>>,
}

struct Pass<'a> {
    graph: &'a Graph,
    mode: Protection,
    style: Style,
    consumers: Vec<usize>,
    /// The nodes of the segment that so far ends in each node.
    lengths: Vec<usize>,
    done: Fusion,
}

pub fn fuse(graph: &Graph, mode: Protection) -> Fusion {
    let count = graph.nodes.len();
    let done = Fusion {
        invariants: Vec::new(),
        decisions: Vec::new(),
        equations: Vec::new(),
        open: vec![None; count],
    };
    let mut pass = Pass {
        graph,
        mode,
        style: Style::of(mode),
        consumers: graph.consumers(),
        lengths: vec![1; count],
        done,
    };
    (0..count).for_each(|step| pass.visit(step));
    pass.done
}

impl Pass<'_> {
    fn visit(&mut self, step: usize) {
        let (graph, sealed) = (self.graph, self.style.seals);
        let Some(rule) = rule(&graph.nodes[step].operator) else {
            let seal = Invariant::Checksum { enc: Vector::Sum, dec: Vector::Sum };
            return self.push(if sealed { seal } else { Invariant::Unchecked }, Vec::new(), Vec::new());
        };
        let invariant = match self.mode {
            Protection::None => Invariant::Unchecked,
            Protection::Dmr => Invariant::Twice,
            mode => rule.invariant(mode),
        };
        let decisions =
            graph.operands[step].iter().map(|edge| self.decide(edge, step, &*rule, invariant)).collect();
        let site = Site { graph, step, sealed, open: &self.done.open };
        let mut equations = match invariant {
            Invariant::Unchecked => Vec::new(),
            Invariant::Twice => vec![site.equation(Kind::Twin, vec![site.tap(Tap::Twin)], Vec::new())],
            Invariant::Checksum { .. } => rule.equations(site),
        };
        for edge in graph.operands[step].iter().filter(|edge| self.done.open[edge.step].is_some()) {
            let theirs = &mut self.done.equations[edge.step];
            let law = theirs
                .iter()
                .position(|equation| equation.kind == Kind::Law)
                .expect("an open node has a law");
            let reads =
                |equation: &&mut Equation| equation.quantities().any(|x| x.result_of() == Some(edge.step));
            equations.iter_mut().find(reads).expect("a rule reads what is open").cancel(theirs.remove(law));
        }
        self.push(invariant, decisions, equations);
    }

    fn push(&mut self, invariant: Invariant, decisions: Vec<Decision>, equations: Vec<Equation>) {
        self.done.invariants.push(invariant);
        self.done.decisions.push(decisions);
        self.done.equations.push(equations);
    }

    /// What keeps the producer's segment from running on into the consumer, whatever the vectors.
    fn obstacle(&self, edge: &Edge, consumer: usize, consumer_rule: &dyn Rule) -> Option<Reason> {
        let producer = &self.graph.nodes[edge.step];
        if consumer_rule.changes_modulus() {
            Some(Reason::ModulusChanges)
        } else if producer.sweep != self.graph.nodes[consumer].sweep {
            Some(Reason::CheckpointMemory)
        } else if self.consumers[edge.step] > 1 || edge.polys.len() < producer.width {
            Some(Reason::AnotherConsumer)
        } else {
            rule(&producer.operator).is_some_and(|rule| rule.moves_words()).then_some(Reason::WordsMove)
        }
    }

    fn decide(&mut self, edge: &Edge, consumer: usize, rule: &dyn Rule, invariant: Invariant) -> Decision {
        let (Some(dec), Some(_)) = (self.done.invariants[edge.step].dec(), invariant.enc()) else {
            return Decision { outcome: Outcome::Open, reason: Reason::NoChecksum };
        };
        let reason = match self.obstacle(edge, consumer, rule) {
            Some(obstacle) => obstacle,
            None if !rule.accepts(self.mode, dec) => Reason::VectorsDiffer,
            None if !self.style.fuses => Reason::FusionOff,
            None if self.lengths[edge.step] + self.lengths[consumer] > MAX_SEGMENT_NODES => {
                Reason::SegmentTooLong
            }
            None => Reason::VectorsMatch,
        };
        let sealed = self.style.seals;
        // An audit is a Dec taken on the consumer's loads, so the producer need not take it as well.
        let is_closed_by_audit =
            sealed && reason == Reason::VectorsDiffer && dec == Vector::Sum && rule.audits();
        if reason == Reason::VectorsMatch || is_closed_by_audit {
            self.done.open[edge.step] = Some(dec);
        }
        let outcome = match reason {
            Reason::VectorsMatch => {
                self.lengths[consumer] += self.lengths[edge.step];
                Outcome::Fused
            }
            _ if !sealed || reason == Reason::VectorsDiffer => Outcome::Separate,
            _ if rule.load_taps(sealed).is_empty() => Outcome::Shared,
            _ => Outcome::Audited,
        };
        Decision { outcome, reason }
    }
}
