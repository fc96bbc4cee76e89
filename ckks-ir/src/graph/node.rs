//! The nodes and edges of an operator graph.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::circuit::Towers;

#[derive(Clone, Debug, Default)]
pub struct Graph {
    /// In the order in which they run.
    pub nodes: Vec<Node>,
    /// The edges into each node.
    pub operands: Vec<Vec<Edge>>,
    pub results: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Node {
    pub operator: Operator,
    pub towers: Towers,
    pub width: usize,
    /// Arguments are in sweep 0, and operators in later ones.
    pub sweep: usize,
}

/// One operand of a node.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edge {
    /// The number of the producer.
    pub step: usize,
    /// The part of its bundle that is read.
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

/// Indexes the lists of [`Arguments`](super::Arguments).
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
    /// `Σ x·y` over pairs of a polynomial and a bundle of the node's width. Each pair has its own towers.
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
    /// How often each node is read. Being a result counts as once.
    pub fn consumers(&self) -> Vec<usize> {
        let mut consumers = vec![0; self.nodes.len()];
        let reads = self.operands.iter().flatten().map(|edge| edge.step);
        reads.chain(self.results.iter().copied()).for_each(|step| consumers[step] += 1);
        consumers
    }

    /// The last sweep that reads each node. Results outlive them all.
    pub fn last_reads(&self) -> Vec<usize> {
        let mut last = vec![0; self.nodes.len()];
        for (node, operands) in self.nodes.iter().zip(&self.operands) {
            operands.iter().for_each(|edge| last[edge.step] = node.sweep);
        }
        self.results.iter().for_each(|&result| last[result] = usize::MAX);
        last
    }

    /// For each node that leads to an automorphism of its own sweep, that automorphism's key.
    pub fn leads(&self) -> Vec<Option<usize>> {
        let mut leads = vec![None; self.nodes.len()];
        for (step, node) in self.nodes.iter().enumerate().rev() {
            let key =
                if let Operator::Automorphism { key } = node.operator { Some(key) } else { leads[step] };
            for edge in self.operands[step].iter().filter(|edge| self.nodes[edge.step].sweep == node.sweep) {
                leads[edge.step] = leads[edge.step].or(key);
            }
        }
        leads
    }
}
