//! Appends nodes to a graph, sweep by sweep.

use std::collections::BTreeMap;
use std::ops::Range;

use super::node::{Argument, Edge, Factor, Graph, Node, Operator, Product};
use crate::circuit::Towers;

/// Some polynomials of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bundle {
    pub node: usize,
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
            push(&mut self.graph, node, &[])
        })
    }

    /// A node on those of `towers` that are in the current sweep.
    pub fn node(&mut self, operator: Operator, towers: Towers, width: usize, operands: &[Bundle]) -> Bundle {
        let node = Node { operator, towers: towers & self.towers, width, sweep: self.sweep };
        push(&mut self.graph, node, operands)
    }

    /// Whether the current sweep has any of these towers.
    pub fn meets(&self, towers: Towers) -> bool {
        !(towers & self.towers).is_empty()
    }

    /// `Σ x·y`, where the two of a pair have the same towers.
    pub fn dot(&mut self, pairs: &[[Bundle; 2]]) -> Bundle {
        let towers = pairs.iter().fold(Towers::NONE, |towers, [_, y]| towers | y.towers);
        self.node(Operator::Ewm(Product::Dot), towers, pairs[0][1].width, pairs.as_flattened())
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
        let node = &self.graph.nodes[sum.node];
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

fn push(graph: &mut Graph, node: Node, operands: &[Bundle]) -> Bundle {
    let bundle = Bundle { node: graph.nodes.len(), first: 0, width: node.width, towers: node.towers };
    let edge =
        |operand: &Bundle| Edge { step: operand.node, polys: operand.first..operand.first + operand.width };
    graph.nodes.push(node);
    graph.operands.push(operands.iter().map(edge).collect());
    bundle
}

impl Factor {
    pub(super) fn times(self, primes: Towers) -> Self {
        Self { times: self.times | (primes - self.over), over: self.over - primes, ..self }
    }

    pub(super) fn over(self, primes: Towers) -> Self {
        Self { over: self.over | (primes - self.times), times: self.times - primes, ..self }
    }
}
