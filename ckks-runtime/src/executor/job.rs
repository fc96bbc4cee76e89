//! Kernel calls with their pointers and constants worked out, and how each one runs.

use super::detached;
use crate::kernels::combine::{Combine, Multiple};
use crate::kernels::ntt::{ForwardOuter, Inner, InverseOuter};
use crate::kernels::permute::{Permutation, Permute};
use crate::kernels::probe::{NONE, WEIGHTED};
use crate::kernels::products::{Dot, DotTerm, Tensor, offsets};
use crate::kernels::{Probes, Readings};
use crate::memory::{BLOCK, Dst, Periodic, Src};
use crate::ring::Prime;

/// One polynomial of a step, or all of an EWM's.
#[derive(PartialEq)]
pub struct Job<'a> {
    pub step: usize,
    /// The first polynomial that it makes.
    pub poly: usize,
    pub work: Work<'a>,
    /// On the blocks. The passes over a whole tower have their own.
    pub probes: Probes,
    pub results: Vec<Dst<'a>>,
    /// Where a second run goes, if the check is by redundancy.
    pub twins: Vec<Dst<'a>>,
    /// See [`Ahead`](crate::kernels::observed::Ahead).
    pub ahead: Vec<(Src<'a>, usize)>,
}

#[derive(PartialEq)]
pub enum Work<'a> {
    Lift(Lift<'a>),
    Inverse { src: Src<'a>, scale: [u64; 2], shift: u64, outer_probes: Probes },
    Single(Vec<DotTerm<'a, 1>>),
    Dot { terms: Vec<DotTerm<'a, 2>>, lifted: usize },
    Tensor(Vec<[[Src<'a>; 2]; 2]>),
    Add(Terms<'a>),
    Permute { permutation: &'a Permutation, src: Src<'a> },
}

/// A BConv into scratch, and its NTT.
#[derive(PartialEq)]
pub struct Lift<'a> {
    pub conversion_step: usize,
    pub terms: Terms<'a>,
    pub conversion_probes: Probes,
    pub outer_probes: Probes,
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

impl Terms<'_> {
    fn block<'a>(&'a self, block: usize, dst: Dst<'a>) -> Combine<'a> {
        let Self { whole, split, units, plaintext, constant } = self;
        Combine { whole, split, units, plaintext: *plaintext, constant: *constant, block, dst }
    }
}

/// The tower that jobs run on.
#[derive(Clone, Copy)]
pub struct Bench<'a> {
    pub prime: &'a Prime,
    pub blocks: usize,
    pub at_one: Src<'a>,
    /// Checksums ride on the kernels. Otherwise they are scans of their own.
    pub in_operator: bool,
}

impl Bench<'_> {
    fn riding(self, probes: Probes) -> Probes {
        if self.in_operator { probes } else { NONE }
    }
}

impl Lift<'_> {
    pub fn convert(&self, bench: Bench) -> Readings {
        let (arithmetic, mut readings) = (&bench.prime.arithmetic, Readings::default());
        for &dst in &self.scratch {
            for block in 0..bench.blocks {
                match self.conversion_probes {
                    probes @ (NONE | WEIGHTED) => self.terms.block(block, dst).lazy(arithmetic, probes),
                    probes => {
                        readings += self.terms.block(block, dst).canonical(arithmetic, bench.riding(probes))
                    }
                }
            }
        }
        if !bench.in_operator {
            readings.stored[0] = detached::sum(bench, self.scratch[0].src());
        }
        Readings { differed: differ(&self.scratch[..1], &self.scratch[1..], |dst| dst), ..readings }
    }

    pub fn outer_layers(&self, bench: Bench) -> Readings {
        let mut readings = Readings::default();
        if !bench.in_operator {
            readings.loaded = detached::sum(bench, self.scratch[0].src());
        }
        for &tower in &self.scratch {
            let outer = ForwardOuter { twiddles: bench.prime.forward_twiddles(), tower, far: self.far };
            readings += outer.run(&bench.prime.arithmetic, bench.riding(self.outer_probes));
        }
        readings
    }
}

fn differ<'a>(results: &[Dst<'a>], twins: &[Dst<'a>], part: impl Fn(Dst<'a>) -> Dst<'a>) -> bool {
    results.iter().zip(twins).any(|(&a, &b)| !part(a).src().equals(part(b).src()))
}

impl Job<'_> {
    pub fn block(&self, bench: Bench, block: usize) -> Readings {
        let mut readings = self.kernel(bench, block, 0);
        if !self.twins.is_empty() {
            self.kernel(bench, block, 1);
            readings.differed = differ(&self.results, &self.twins, |dst| dst.block(block));
        }
        if !bench.in_operator && self.probes != NONE {
            readings += detached::scans(self, bench, block);
        }
        readings
    }

    fn kernel(&self, bench: Bench, block: usize, run: usize) -> Readings {
        let Bench { prime, blocks, at_one: weights, .. } = bench;
        let (arithmetic, probes) = (&prime.arithmetic, bench.riding(self.probes));
        let dsts = if run == 0 { &self.results } else { &self.twins };
        let (dst, ahead) = (dsts[0], &self.ahead[..]);
        let offsets = offsets(prime.modulus(), self.step);
        match &self.work {
            Work::Lift(lift) => {
                let (twiddles, src) = (prime.forward_twiddles(), lift.far.unwrap_or(lift.scratch[run]).src());
                Inner { twiddles, weights, blocks, block, src, dst, ahead }.forward(arithmetic, probes)
            }
            &Work::Inverse { src, .. } => {
                Inner { twiddles: prime.inverse_twiddles(), weights, blocks, block, src, dst, ahead }
                    .inverse(arithmetic, probes)
            }
            Work::Single(terms) => {
                Dot { terms, weighted: 0, weights, offsets, block, dst: [dst] }.run(arithmetic, probes)
            }
            Work::Dot { terms, lifted } => {
                let weights = prime.at_one_per_weight();
                Dot { terms, weighted: *lifted, weights, offsets, block, dst: [dst, dsts[1]] }
                    .run(arithmetic, probes)
            }
            Work::Tensor(pairs) => {
                Tensor { pairs, offsets, block, dst: [dst, dsts[1], dsts[2]] }.run(arithmetic, probes)
            }
            Work::Add(terms) => terms.block(block, dst).canonical(arithmetic, probes),
            &Work::Permute { permutation, src } => {
                Permute { permutation, src, block, dst }.run(arithmetic, probes)
            }
        }
    }

    /// After the last block.
    pub fn finish(&self, bench: Bench) -> Readings {
        let &Work::Inverse { scale, shift, outer_probes, .. } = &self.work else {
            return Readings::default();
        };
        let outer = |tower| InverseOuter { twiddles: bench.prime.inverse_twiddles(), tower, scale, shift };
        let (arithmetic, result) = (&bench.prime.arithmetic, self.results[0]);
        let mut readings = outer(result).run(arithmetic, bench.riding(outer_probes));
        self.twins.iter().for_each(|&twin| _ = outer(twin).run(arithmetic, NONE));
        if !bench.in_operator {
            readings.stored[0] = detached::exact_sum(bench, result.src());
        }
        Readings {
            first: result.src().word(0).into(),
            differed: differ(&self.results, &self.twins, |dst| dst),
            ..readings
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
