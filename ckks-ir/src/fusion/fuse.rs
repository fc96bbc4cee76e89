//! The fusion pass: one visit to each edge, in the order in which the nodes run.

use petgraph::graph::{EdgeIndex, NodeIndex};
use petgraph::unionfind::UnionFind;

use super::vectors::{invariant, reads_on_loads};
use super::{CheckPlan, Decision, Guard, Outcome, Reason, Style, Vector};
use crate::graph::{Graph, Operator};
use crate::protection::Protection;

/// A mismatch repeats every node of its segment, so a segment has at most this many.
pub const MAX_SEGMENT_NODES: usize = 16;

pub fn fuse(graph: &Graph, mode: Protection) -> CheckPlan {
    let count = graph.dag.node_count();
    let unchecked = Decision { outcome: Outcome::Open, reason: Reason::NoChecksum };
    let mut pass = Pass {
        graph,
        mode,
        style: Style::of(mode),
        consumers: graph.dag.node_indices().map(|node| graph.dag.neighbors(node).count()).collect(),
        plan: CheckPlan {
            guards: Vec::with_capacity(count),
            decisions: vec![unchecked; graph.dag.edge_count()],
        },
        segments: UnionFind::new(count),
        lengths: vec![1; count],
    };
    graph.results.iter().for_each(|result| pass.consumers[result.index()] += 1);
    graph.dag.node_indices().for_each(|node| pass.visit(node));
    graph.results.iter().for_each(|&result| pass.close(result, pass.style.seals));
    pass.number_segments()
}

struct Pass<'a> {
    graph: &'a Graph,
    mode: Protection,
    style: Style,
    consumers: Vec<usize>,
    plan: CheckPlan,
    segments: UnionFind<usize>,
    /// The nodes of the segment that so far ends in each node.
    lengths: Vec<usize>,
}

impl Pass<'_> {
    fn visit(&mut self, node: NodeIndex) {
        let operator = &self.graph.dag[node].operator;
        let operands = self.graph.operands(node);
        let invariant = invariant(self.mode, operator, self.linear_vector(node, &operands));
        let is_argument = matches!(operator, Operator::Argument(_));
        self.plan.guards.push(Guard {
            invariant,
            takes_enc: false,
            audits: false,
            takes_dec: false,
            seals: is_argument && self.style.seals,
            segment: None,
        });
        for (edge, producer) in operands {
            self.plan.decisions[edge.index()] = self.decide(edge, producer, node);
        }
    }

    /// `AtOne` if every neighbour would then fuse; otherwise `Sum`, which costs no products.
    fn linear_vector(&self, node: NodeIndex, operands: &[(EdgeIndex, NodeIndex)]) -> Vector {
        let dag = &self.graph.dag;
        let gives = |&(edge, producer): &(EdgeIndex, NodeIndex)| {
            self.plan.guards[producer.index()].invariant.dec() == Some(Vector::AtOne)
                && self.obstacle(edge).is_none()
        };
        let takes = |consumer: NodeIndex| {
            invariant(self.mode, &dag[consumer].operator, Vector::Sum).enc() == Some(Vector::AtOne)
                && dag.find_edge(node, consumer).is_some_and(|edge| self.obstacle(edge).is_none())
        };
        let fuses = operands.iter().all(gives) && dag.neighbors(node).next().is_some_and(takes);
        if fuses { Vector::AtOne } else { Vector::Sum }
    }

    /// What keeps the producer's segment from running on into the consumer, whatever the vectors.
    fn obstacle(&self, edge: EdgeIndex) -> Option<Reason> {
        let dag = &self.graph.dag;
        let (from, to) = dag.edge_endpoints(edge)?;
        if dag[to].operator == Operator::BConv {
            Some(Reason::ModulusChanges)
        } else if dag[from].sweep != dag[to].sweep {
            Some(Reason::CheckpointMemory)
        } else if self.consumers[from.index()] > 1 || dag[edge].polys.len() < dag[from].width {
            Some(Reason::AnotherConsumer)
        } else {
            None
        }
    }

    fn decide(&mut self, edge: EdgeIndex, producer: NodeIndex, consumer: NodeIndex) -> Decision {
        let (from, to) = (producer.index(), consumer.index());
        let reads = reads_on_loads(&self.graph.dag[consumer].operator);
        let (dec, enc) = (self.plan.guards[from].invariant.dec(), self.plan.guards[to].invariant.enc());
        let too_long = self.lengths[from] + self.lengths[to] > MAX_SEGMENT_NODES;
        let reason = match self.obstacle(edge) {
            _ if dec.is_none() || enc.is_none() => Reason::NoChecksum,
            Some(obstacle) => obstacle,
            None if dec != enc => Reason::VectorsDiffer,
            None if !self.style.fuses => Reason::FusionOff,
            None if too_long => Reason::SegmentTooLong,
            None => Reason::VectorsMatch,
        };
        let outcome = match reason {
            Reason::VectorsMatch => {
                self.segments.union(from, to);
                self.lengths[to] += self.lengths[from];
                return Decision { outcome: Outcome::Fused, reason };
            }
            Reason::NoChecksum => Outcome::Open,
            Reason::VectorsDiffer => Outcome::Separate,
            _ if self.style.seals => Outcome::Shared,
            _ => Outcome::Separate,
        };

        // Without seals a consumer trusts what it loads. With them it either takes the producer's
        // word as its Enc, or holds the producer to it on the very loads that give its own.
        let own_enc = reads && enc.is_some() && !(self.style.seals && enc == Some(Vector::Sum));
        let audits = own_enc && self.style.seals;
        self.plan.guards[to].takes_enc |= own_enc;
        self.plan.guards[to].audits |= audits;
        if !(audits && reason == Reason::VectorsDiffer) {
            self.close(producer, self.style.seals || (enc.is_some() && !own_enc));
        }
        Decision { outcome, reason }
    }

    /// Ends a segment at this node's stores.
    fn close(&mut self, node: NodeIndex, seals: bool) {
        let guard = &mut self.plan.guards[node.index()];
        guard.takes_dec = guard.invariant.dec().is_some() && self.graph.dag[node].sweep > 0;
        guard.seals |= seals;
    }

    fn number_segments(mut self) -> CheckPlan {
        let mut numbers = vec![None; self.plan.guards.len()];
        let mut next = 0;
        for (index, guard) in self.plan.guards.iter_mut().enumerate() {
            if self.graph.dag[NodeIndex::new(index)].sweep > 0 {
                let number = &mut numbers[self.segments.find(index)];
                guard.segment = Some(*number.get_or_insert(next));
                next += usize::from(*number == Some(next));
            }
        }
        self.plan
    }
}
