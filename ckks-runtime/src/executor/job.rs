//! Kernel calls with their pointers and constants worked out.

use ckks_ir::checks::{Input, Taps};

use crate::kernels::Sums;
use crate::kernels::combine::Multiple;
use crate::kernels::permute::Permutation;
use crate::kernels::products::DotTerm;
use crate::kernels::pulled::PulledEnc;
use crate::memory::{BLOCK, Dst, Periodic, Src};
use crate::ring::Prime;

/// One polynomial of a step, or all of an EWM's.
#[derive(PartialEq)]
pub struct Job<'a> {
    pub step: usize,
    /// The first polynomial that it makes.
    pub poly: usize,
    /// Which of its step's sums that goes into.
    pub slot: usize,
    pub work: Work<'a>,
    /// For each block, it works on the one that this automorphism reads.
    pub lead: Option<Table<'a>>,
    /// Those of its step.
    pub taps: Taps,
    pub results: Vec<Dst<'a>>,
    /// Where a second run goes, if the check is by redundancy.
    pub twins: Vec<Dst<'a>>,
    /// See [`Ahead`](crate::kernels::observed::Ahead).
    pub ahead: Vec<(Src<'a>, usize)>,
}

#[derive(PartialEq)]
pub enum Work<'a> {
    Lift(Lift<'a>),
    Inverse { src: Src<'a>, scale: [u64; 2], shift: u64 },
    Single(Vec<DotTerm<'a, 1>>),
    Dot { terms: Vec<DotTerm<'a, 2>>, lifted: usize },
    Tensor(Vec<[[Src<'a>; 2]; 2]>),
    Add(Terms<'a>),
    Permute { permutation: Table<'a>, src: Src<'a> },
}

/// Like a view, it is compared by its place and not by its words.
#[derive(Clone, Copy)]
pub struct Table<'a>(pub &'a Permutation);

impl PartialEq for Table<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

/// The Enc of one polynomial that a linear sweep reads.
#[derive(PartialEq)]
pub struct EncJob<'a> {
    pub input: &'a Input,
    /// Among the input's.
    pub poly: usize,
    pub kernel: PulledEnc<'a>,
}

/// A BConv into scratch, and its NTT.
#[derive(PartialEq)]
pub struct Lift<'a> {
    pub conversion_step: usize,
    pub terms: Terms<'a>,
    pub conversion_taps: Taps,
    /// Those of the NTT.
    pub taps: Taps,
    /// One tower, or two for redundancy.
    pub scratch: Vec<Dst<'a>>,
    /// Where the tower waits for its inner layers, if other lifts reuse the scratch meanwhile.
    pub far: Option<Dst<'a>>,
}

#[derive(Default, PartialEq)]
pub struct Terms<'a> {
    pub whole: Vec<Multiple<'a>>,
    pub split: Vec<(Multiple<'a>, u64)>,
    pub units: Vec<Src<'a>>,
    pub plaintext: Option<(Periodic<'a>, u64)>,
    pub constant: u64,
}

/// The tower that jobs run on.
#[derive(Clone, Copy)]
pub struct Bench<'a> {
    pub prime: &'a Prime,
    pub blocks: usize,
    pub at_one: Src<'a>,
    pub sums: Sums,
    /// Checksums ride on the kernels. Otherwise they are scans of their own.
    pub in_operator: bool,
}

impl Job<'_> {
    /// How many products it sums.
    pub fn products(&self) -> usize {
        match &self.work {
            Work::Single(terms) => terms.len(),
            Work::Dot { terms, .. } => terms.len(),
            Work::Tensor(pairs) => pairs.len(),
            _ => 0,
        }
    }

    /// The plaintexts that it was pointed at, in order. Their seals cannot tell: the checker adds them up.
    pub fn plaintext_route(&self) -> u128 {
        match &self.work {
            Work::Single(terms) => route(terms.iter().map(|term| term.shared)),
            Work::Dot { terms, .. } => route(terms.iter().map(|term| term.shared)),
            Work::Add(terms) => route(terms.plaintext.map(|term| term.0)),
            _ => 0,
        }
    }
}

pub fn route<'a>(plaintexts: impl IntoIterator<Item = Periodic<'a>>) -> u128 {
    plaintexts
        .into_iter()
        .fold(0, |route, view| route.wrapping_mul(BLOCK as u128 + 1).wrapping_add(view.identity()))
}
