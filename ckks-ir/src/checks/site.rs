//! A node as its operator's rule sees it, with the words in which rules state their equations.

use std::ops::Range;

use super::equation::{Equation, Kind, Quantity, Term};
use super::invariant::Vector;
use super::program::{Link, Multiplier, Polynomial};
use super::taps::Tap;
use crate::circuit::Towers;
use crate::graph::{Argument, Edge, Graph, Node, Operator};

#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub graph: &'a Graph,
    pub step: usize,
    pub sealed: bool,
    /// For each node whose Dec is left to its only consumer, the vector of that Dec.
    pub open: &'a [Option<Vector>],
}

impl<'a> Site<'a> {
    pub fn node(self) -> &'a Node {
        &self.graph.nodes[self.step]
    }

    pub fn operands(self) -> &'a [Edge] {
        &self.graph.operands[self.step]
    }

    pub fn producer(self, operand: &Edge) -> Self {
        Self { step: operand.step, ..self }
    }

    /// The towers on which it reads an operand.
    pub fn towers_of(self, operand: &Edge) -> Towers {
        self.node().towers & self.graph.nodes[operand.step].towers
    }

    pub fn is_plaintext(self, operand: &Edge) -> bool {
        matches!(self.graph.nodes[operand.step].operator, Operator::Argument(Argument::Plaintext(_)))
    }

    pub fn term(self, quantities: impl IntoIterator<Item = Quantity>) -> Term {
        Term {
            coefficient: Vec::new(),
            quantities: quantities.into_iter().collect(),
            towers: self.node().towers,
        }
    }

    pub fn tap(self, tap: Tap) -> Term {
        self.term([Quantity::Tap { step: self.step, tap }])
    }

    pub fn ones(self, vector: Vector) -> Term {
        self.term([Quantity::Ones(vector)])
    }

    /// `Sum` of some of its own polynomials, in which all count alike.
    pub fn flat_sum(self, polys: Range<usize>) -> Quantity {
        Quantity::Sum { step: self.step, polys, paired: false }
    }

    /// `Sum` of some of its own polynomials, as halves of ciphertexts.
    pub fn paired_sum(self, polys: Range<usize>) -> Quantity {
        Quantity::Sum { step: self.step, paired: self.sealed && polys.len() > 1, polys }
    }

    /// `Sum` of an operand, as its producer made it.
    pub fn claim(self, operand: &Edge) -> Quantity {
        self.producer(operand).paired_sum(operand.polys.clone())
    }

    pub fn equation(self, kind: Kind, dec: Vec<Term>, mut enc: Vec<Term>) -> Equation {
        enc.retain(|term| !term.towers.is_empty() && !term.quantities.is_empty());
        Equation { kind, step: self.step, towers: self.node().towers, dec, enc }
    }

    /// `Sum(result) = enc`.
    pub fn law(self, enc: Vec<Term>) -> Equation {
        self.equation(Kind::Law, vec![self.term([self.paired_sum(0..self.node().width)])], enc)
    }

    /// `Sum(loads) = Sum(operand)`, for a node with one operand.
    pub fn audit(self) -> Equation {
        self.equation(
            Kind::Audit,
            vec![self.tap(Tap::LoadSum)],
            vec![self.term([self.claim(&self.operands()[0])])],
        )
    }

    /// Seals are added up, so they cannot tell that two plaintexts have changed places.
    pub fn plaintext_route(self) -> Option<Equation> {
        let has_any = self.sealed && self.operands().iter().any(|operand| self.is_plaintext(operand));
        let expected = || vec![self.term([Quantity::Plaintexts { step: self.step }])];
        has_any.then(|| self.equation(Kind::Route, vec![self.tap(Tap::Route)], expected()))
    }

    /// Polynomial `to` of its result gains `by` times polynomial `from` of an operand.
    pub fn link(self, operand: &Edge, from: usize, by: Multiplier, to: usize) -> Link {
        Link {
            from: Polynomial { step: operand.step, poly: operand.polys.start + from },
            to: Polynomial { step: self.step, poly: to },
            by,
            towers: self.towers_of(operand),
        }
    }
}
