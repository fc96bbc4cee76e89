//! The operator graph of one routine: an instruction's shape, lowered to the six operators.
//!
//! A node makes a bundle of `width` polynomials over a set of towers, and is zero on the others.
//! Nodes are grouped into *sweeps*. The runtime takes one tower at a time through a whole sweep,
//! so only a value that a later sweep reads ever reaches memory. BConv needs other towers and an
//! automorphism other blocks, so their operands always come from an earlier sweep.

mod builder;
mod key_switch;
mod linear;
mod signature;
mod sum;
mod text;
mod verify;

use std::ops::Range;

use petgraph::Direction;
use petgraph::graph::{DiGraph, EdgeIndex, NodeIndex};
use petgraph::visit::EdgeRef;
use serde::{Deserialize, Serialize};

pub(crate) use self::builder::Builder;
pub use self::signature::{Arguments, Signature};
use crate::circuit::{Op, Towers};

#[derive(Clone, Debug, Default)]
pub struct Graph {
    /// Nodes are numbered in the order in which they run.
    pub dag: DiGraph<Node, Edge>,
    pub results: Vec<NodeIndex>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Node {
    pub operator: Operator,
    pub towers: Towers,
    pub width: usize,
    /// Arguments are in sweep 0, and operators in later ones.
    pub sweep: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edge {
    /// Which operand of the consumer this is.
    pub position: usize,
    /// The part of the producer's bundle that it reads.
    pub polys: Range<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Operator {
    /// Not an operator, but a stored value that the call names.
    Argument(Argument),
    /// Its last pass prepares for a BConv by digits of this many towers: it multiplies by
    /// `λ = (digit's modulus / q)⁻¹`, and adds `⌊q/2⌋` so that the conversion is centred.
    Intt {
        digit: usize,
    },
    /// Each digit of each polynomial of an [`Intt`](Self::Intt), modulo other primes. Of several
    /// digits, each is left out on its own towers, where the key product reads the original.
    BConv,
    Ntt,
    Ewm(Product),
    /// By the Galois element of the call's key with this number.
    Automorphism {
        key: usize,
    },
    /// One factor for each operand. The constant, and an operand of width 1, go to the first polynomial.
    Add {
        factors: Vec<Factor>,
        constant: Option<Factor>,
    },
}

/// Indexes the lists of [`Arguments`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Argument {
    Ciphertext(usize),
    Plaintext(usize),
    /// Two polynomials for each digit.
    Key(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Product {
    /// `Σ a ⊗ b` over pairs of ciphertexts: three polynomials.
    Tensor,
    /// `Σ x·y` over pairs of a polynomial and a bundle of the node's width.
    Dot,
    /// `Σ digit·key`. The operands are the key, the digits' NTT if any tower needs it, and the
    /// original polynomial if any tower has it.
    Key,
}

/// `± constant · Π times / Π over`, for one of the call's constants and two sets of primes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Factor {
    pub negative: bool,
    pub constant: Option<usize>,
    pub times: Towers,
    pub over: Towers,
}

/// The digits of a set of towers, each of `digit` members but the last.
pub fn digits(towers: Towers, digit: usize) -> impl Iterator<Item = Towers> + Clone {
    let mut rest = towers;
    std::iter::from_fn(move || {
        let last = rest.iter().take(digit).last()?;
        let head = rest & Towers::first(last + 1);
        rest = rest - head;
        Some(head)
    })
}

impl Graph {
    pub fn lower(signature: &Signature) -> Self {
        let mut builder = Builder::default();
        let results = match &signature.op {
            Op::Sum(sum) => vec![sum::lower(&mut builder, signature, sum)],
            Op::Linear(linear) => linear::lower(&mut builder, signature, linear),
            Op::Raise(_) => vec![key_switch::raise(&mut builder, signature)],
        };
        builder.finish(&results)
    }

    /// The edges into a node, by position.
    pub fn operands(&self, node: NodeIndex) -> Vec<(EdgeIndex, NodeIndex)> {
        let mut edges: Vec<_> = self.dag.edges_directed(node, Direction::Incoming).collect();
        edges.sort_by_key(|edge| edge.weight().position);
        edges.iter().map(|edge| (edge.id(), edge.source())).collect()
    }
}
