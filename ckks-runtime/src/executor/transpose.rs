//! Builds the pulled-back vectors of one tower of a linear sweep: `e = Fᵀd`, link by link from the outputs.
//!
//! It shares nothing with the operators. Links, constants and Galois elements come from the checker's
//! blueprint, and it derives each permutation for itself. It audits every key and plaintext on the registers
//! that it multiplies. So a fault in here, or in a vector afterwards, can only raise a false alarm.

use std::collections::BTreeMap;

use ckks_ir::checks::{Link, Multiplier, Polynomial, Pullback, drawn};
use ckks_ir::schedule::Factor;

use super::binding::Binding;
use super::resources::PulledBack;
use crate::field::Modulus;
use crate::kernels::pulled::Transposed;
use crate::lanes::Scalar;
use crate::memory::{Arena, BLOCK, Dst, Periodic, Pool, Src, Tower};
use crate::ring::Prime;

/// With primes of 30 bits, a draw gives some value the weight zero about once in a hundred times.
const DRAWS: u32 = 8;

/// For each key of a call that has an automorphism, the position that each word of its result comes from.
pub type Sources = BTreeMap<usize, Vec<u32>>;

/// Position `p` holds the value at `ψ^(2·reverse(p) + 1)`, and `X → X^galois` multiplies that exponent.
pub fn sources(log_n: u32, galois: u32) -> Vec<u32> {
    let reverse = |index: u32| index.reverse_bits() >> (32 - log_n);
    let (mut sources, mut exponent) = (vec![0; 1 << log_n], galois);
    for rank in 0..1 << log_n {
        sources[reverse(rank) as usize] = reverse(exponent >> 1);
        exponent = (exponent + 2 * galois) & ((2 << log_n) - 1);
    }
    sources
}

pub struct Transposition<'a> {
    /// The checker's.
    pub binding: &'a Binding<'a>,
    pub pullback: &'a Pullback,
    pub sources: &'a Sources,
    pub prime: &'a Prime,
    pub pool: &'a Pool,
    pub tower: usize,
}

/// Later vectors, each with what multiplies it.
#[derive(Default)]
struct Terms<'a> {
    known: Vec<(Periodic<'a>, Src<'a>)>,
    constant: Vec<(u64, Src<'a>)>,
}

/// Work on one block. `lead` is as in [`Step::leads`](ckks_ir::schedule::Step::leads).
enum Pass<'a> {
    /// `is_inner` unless it adds to an input's vector.
    Sum { terms: Terms<'a>, dst: Dst<'a>, lead: Option<usize>, is_inner: bool },
    /// The transpose of an automorphism: each weight goes back to where its word came from.
    Scatter { src: Src<'a>, dst: Dst<'a>, key: usize },
}

/// How many weights are zero, and a digest of which.
#[derive(Clone, Copy, Default, PartialEq)]
struct Zeros(u64, u64);

impl Zeros {
    fn find(&mut self, vector: usize, weights: impl Iterator<Item = (usize, u64)>) {
        for (position, _) in weights.filter(|&(_, weight)| weight == 0) {
            let place = (vector << 20 | position) as u64;
            *self =
                Self(self.0 + 1, self.1.wrapping_add(place.wrapping_mul(place | 1).rotate_left(17) ^ place));
        }
    }
}

impl<'a> Transposition<'a> {
    /// `None` if a key or a plaintext does not match its seal.
    ///
    /// A value with the weight zero could change unseen. If it has no effect on the outputs, its weight
    /// is zero under every draw. So a draw is good if it has no zeros, or the same ones as another.
    pub fn build(&self) -> Option<PulledBack> {
        let mut earlier = Vec::new();
        for draw in 0..DRAWS {
            let (vectors, zeros) = self.attempt(draw)?;
            if zeros == Zeros::default() || earlier.contains(&zeros) {
                return Some(PulledBack { draw, vectors });
            }
            earlier.push(zeros);
        }
        None
    }

    fn modulus(&self) -> Modulus {
        self.binding.blueprint.moduli[self.tower]
    }

    fn attempt(&self, draw: u32) -> Option<(BTreeMap<Polynomial, Tower>, Zeros)> {
        let (q, arena) = (self.modulus(), Arena::new(self.pool));
        let inputs = self.pullback.vectors().into_iter().filter(|(_, towers)| towers.contains(self.tower));
        let mut vectors: BTreeMap<Polynomial, Tower> =
            inputs.map(|(input, _)| (input, self.pool.take())).collect();
        vectors.values_mut().for_each(|vector| vector.fill(0));
        let mut weights = self.pool.take();
        weights.iter_mut().zip((1..).step_by(2)).for_each(|(word, weight)| *word = weight);

        let dsts = vectors.iter_mut().map(|(&input, vector)| (input, Dst::new(vector))).collect();
        let (passes, sealed) = self.passes(draw, Src::new(&weights), &dsts, &arena);
        let (mut loaded, mut zeros) = (0, Zeros::default());
        for block in 0..weights.len() / BLOCK {
            for (number, pass) in passes.iter().enumerate() {
                match *pass {
                    Pass::Sum { terms: Terms { ref known, ref constant }, dst, lead, is_inner } => {
                        let block =
                            lead.map_or(block, |key| self.sources[&key][block * BLOCK] as usize / BLOCK);
                        let weighed = self.prime.arithmetic.run(Transposed { known, constant, block, dst });
                        loaded = q.add(loaded, q.reduce(weighed.known));
                        if is_inner && weighed.has_zero {
                            zeros.find(
                                number,
                                (block * BLOCK..(block + 1) * BLOCK).map(|at| (at, dst.src().word(at))),
                            );
                        }
                    }
                    Pass::Scatter { src, dst, key } => {
                        for (at, &source) in self.sources[&key][block * BLOCK..][..BLOCK].iter().enumerate() {
                            dst.store(Scalar, source as usize, src.word(block * BLOCK + at));
                        }
                    }
                }
            }
            crate::heartbeat::tick();
        }
        for (number, vector) in
            (passes.len()..).zip(vectors.values()).filter(|(_, vector)| vector.contains(&0))
        {
            zeros.find(number, vector.iter().copied().enumerate());
        }
        (loaded == sealed).then_some((vectors, zeros))
    }

    /// The passes of a block, and what the keys and plaintexts that they read should add up to.
    fn passes<'b>(
        &self,
        draw: u32,
        weights: Src<'b>,
        inputs: &BTreeMap<Polynomial, Dst<'b>>,
        arena: &'b Arena,
    ) -> (Vec<Pass<'b>>, u64)
    where
        'a: 'b,
    {
        let (binding, q) = (self.binding, self.modulus());
        let mut into: BTreeMap<Polynomial, Vec<&Link>> = BTreeMap::new();
        for link in self.pullback.links.iter().filter(|link| link.towers.contains(self.tower)) {
            into.entry(link.to).or_default().push(link);
        }
        // What each value's consumers have handed back so far, by the block that they work on.
        let mut pending: BTreeMap<(Polynomial, Option<usize>), Terms> = BTreeMap::new();
        for (number, &output) in self.pullback.outputs.iter().enumerate() {
            if binding.step(output.step).node.towers.contains(self.tower) {
                pending
                    .entry((output, None))
                    .or_default()
                    .constant
                    .push((drawn(q.value(), draw, number), weights));
            }
        }
        let (mut passes, mut sealed) = (Vec::new(), 0);
        while let Some(((value, lead), mut terms)) = pending.pop_last() {
            if let Some(&dst) = inputs.get(&value) {
                terms.constant.push((1, dst.src()));
                passes.push(Pass::Sum { terms, dst, lead, is_inner: false });
                continue;
            }
            let vector = match (&terms.known[..], &terms.constant[..]) {
                ([], &[(1, later)]) => later,
                _ => {
                    let dst = arena.block();
                    passes.push(Pass::Sum { terms, dst, lead, is_inner: true });
                    dst.src()
                }
            };
            for link in into.get(&value).into_iter().flatten() {
                let lead = if let Multiplier::Permutation { key } = link.by { Some(key) } else { lead };
                let terms = pending.entry((link.from, lead)).or_default();
                match link.by {
                    Multiplier::Constant(factor) => terms.constant.push((self.constant(&factor), vector)),
                    Multiplier::Words(Polynomial { step, poly }) => {
                        terms.known.push((binding.words(step, poly, self.tower), vector));
                        sealed = q.add(sealed, q.reduce(binding.seal(step, poly, self.tower)));
                    }
                    Multiplier::Permutation { key } => {
                        let dst = arena.block();
                        passes.push(Pass::Scatter { src: vector, dst, key });
                        terms.constant.push((1, dst.src()));
                    }
                }
            }
        }
        (passes, sealed)
    }

    /// By way of another number. Starting from 1 it would repeat the operator's very products, and a core
    /// that stays bad would give both the same wrong constant.
    fn constant(&self, factor: &Factor) -> u64 {
        if *factor == Factor::default() {
            return 1;
        }
        let (q, detour) = (self.modulus(), drawn(self.modulus().value(), u32::MAX, 0));
        q.mul(self.binding.times(detour, factor, self.tower), q.inverse(detour))
    }
}
