//! Appends nodes to a graph, sweep by sweep.

use std::collections::BTreeMap;
use std::ops::Range;

use petgraph::graph::NodeIndex;

use super::{Argument, Edge, Factor, Graph, Node, Operator, Product};
use crate::circuit::Towers;

/// Some polynomials of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bundle {
    pub node: NodeIndex,
    first: usize,
    pub width: usize,
    pub towers: Towers,
}

impl Bundle {
    pub fn part(self, polys: Range<usize>) -> Self {
        Self { first: self.first + polys.start, width: polys.len(), ..self }
    }
}

/// An operand of a sum that is yet to be taken.
pub type Term = (Bundle, Factor);

#[derive(Default)]
pub struct Builder {
    graph: Graph,
    sweep: usize,
    /// The towers of the current sweep.
    towers: Towers,
    arguments: BTreeMap<(Argument, Towers), Bundle>,
    /// The automorphisms that the current sweep has made.
    permuted: BTreeMap<(Bundle, usize), Bundle>,
}

impl Builder {
    pub fn start_sweep(&mut self, towers: Towers) {
        self.sweep += 1;
        self.towers = towers;
        self.permuted.clear();
    }

    /// The towers of the current sweep.
    pub fn towers(&self) -> Towers {
        self.towers
    }

    pub fn argument(&mut self, argument: Argument, towers: Towers, width: usize) -> Bundle {
        *self.arguments.entry((argument, towers)).or_insert_with(|| {
            let node = Node { operator: Operator::Argument(argument), towers, width, sweep: 0 };
            Bundle { node: self.graph.dag.add_node(node), first: 0, width, towers }
        })
    }

    /// A node on those of `towers` that are in the current sweep.
    pub fn node(&mut self, operator: Operator, towers: Towers, width: usize, operands: &[Bundle]) -> Bundle {
        let towers = towers & self.towers;
        let node = self.graph.dag.add_node(Node { operator, towers, width, sweep: self.sweep });
        for (position, operand) in operands.iter().enumerate() {
            let polys = operand.first..operand.first + operand.width;
            self.graph.dag.add_edge(operand.node, node, Edge { position, polys });
        }
        Bundle { node, first: 0, width, towers }
    }

    /// Whether the current sweep has any of these towers.
    pub fn meets(&self, towers: Towers) -> bool {
        !(towers & self.towers).is_empty()
    }

    /// `Σ x·y`, where all operands have the same towers.
    pub fn dot(&mut self, pairs: &[[Bundle; 2]]) -> Bundle {
        let [_, y] = pairs[0];
        self.node(Operator::Ewm(Product::Dot), y.towers, y.width, pairs.as_flattened())
    }

    pub fn automorphism(&mut self, x: Bundle, key: usize) -> Bundle {
        if let Some(&permuted) = self.permuted.get(&(x, key)) {
            return permuted;
        }
        let permuted = self.node(Operator::Automorphism { key }, x.towers, x.width, &[x]);
        self.permuted.insert((x, key), permuted);
        permuted
    }

    /// The sum of the terms, which takes no node if it is one of them as it stands.
    pub fn sum(&mut self, terms: &[Term], constant: Option<Factor>) -> Bundle {
        match terms {
            &[(x, factor)] if factor == Factor::default() && constant.is_none() => x,
            _ => self.add(terms, constant),
        }
    }

    /// The sum of the terms as a whole node of the current sweep, fit to be stored.
    pub fn stored_sum(&mut self, terms: &[Term], constant: Option<Factor>) -> Bundle {
        let sum = self.sum(terms, constant);
        let node = &self.graph.dag[sum.node];
        if node.sweep == self.sweep && node.width == sum.width { sum } else { self.add(terms, constant) }
    }

    fn add(&mut self, terms: &[Term], constant: Option<Factor>) -> Bundle {
        let (operands, factors): (Vec<Bundle>, Vec<Factor>) = terms.iter().copied().unzip();
        let towers = operands.iter().fold(Towers::NONE, |towers, operand| towers | operand.towers);
        let width = operands.iter().map(|operand| operand.width).max().unwrap_or(1);
        self.node(Operator::Add { factors, constant }, towers, width, &operands)
    }

    pub fn finish(mut self, results: &[Bundle]) -> Graph {
        self.graph.results = results.iter().map(|result| result.node).collect();
        self.graph
    }
}

impl Factor {
    pub(super) fn times(self, primes: Towers) -> Self {
        Self { times: self.times | (primes - self.over), over: self.over - primes, ..self }
    }

    pub(super) fn over(self, primes: Towers) -> Self {
        Self { over: self.over | (primes - self.times), times: self.times - primes, ..self }
    }
}
