//! The ten layers that stay within a block.

use ckks_ir::checks::Tap;

use super::transform::{Hook, PAIRS, Transform, Turn, Twiddles};
use crate::field::{Arithmetic, Field, Kernel};
use crate::kernels::checksum::{Bucket, Ceiling, Stores, Tally, negated};
use crate::kernels::observed::{Ahead, Observed, Observer, end_of, observe, vectors};
use crate::kernels::probes::Probes;
use crate::kernels::readings::Readings;
use crate::lanes::Lanes;
use crate::memory::{Dst, Src};

/// Spreads the requests for some blocks over one loop.
struct Prefetch<'a> {
    ahead: Ahead<'a>,
    block: usize,
    turn: usize,
}

impl<F: Field> Hook<F> for Prefetch<'_> {
    #[inline(always)]
    fn turn(&mut self, turns: usize) {
        for (tower, lead) in self.ahead {
            tower.prefetch(self.block + lead, self.turn, turns);
        }
        self.turn += 1;
    }
}

/// The inner layers of one block, in either direction.
#[derive(Clone, Copy)]
pub struct Inner<'a> {
    pub twiddles: Twiddles<'a>,
    /// The `AtOne` vector.
    pub weights: Src<'a>,
    /// How many blocks the transform has.
    pub blocks: usize,
    pub block: usize,
    pub src: Src<'a>,
    pub dst: Dst<'a>,

    pub ahead: Ahead<'a>,
}

struct Forward<'a>(Inner<'a>);
struct Inverse<'a>(Inner<'a>);

impl<'a> Inner<'a> {
    /// The share of one of its three loops.
    #[inline(always)]
    fn prefetch(&self, which: usize) -> Prefetch<'a> {
        let count = self.ahead.len();
        Prefetch {
            ahead: &self.ahead[count * (2 - which) / 3..count * (3 - which) / 3],
            block: self.block,
            turn: 0,
        }
    }

    /// After `ForwardOuter`. The result is canonical.
    pub fn forward(self, arithmetic: &Arithmetic, probes: Probes) -> Readings {
        observe!(arithmetic, Forward(self), probes, {
            Sealed: Weighted[StoreAtOne, StoreSum, Range],
            Paper: Plain[StoreAtOne],
            NoBuckets: Eager[StoreAtOne],
        })
    }

    /// On canonical residues, before `InverseOuter`.
    pub fn inverse(self, arithmetic: &Arithmetic, probes: Probes) -> Readings {
        observe!(arithmetic, Inverse(self), probes, {
            Sealed: Weighted[LoadSum, LoadAtOne, Range],
            Paper: Plain[LoadSum],
            NoBuckets: Eager[LoadSum],
        })
    }
}

impl<O: Observer> Kernel for Observed<Forward<'_>, O> {
    type Output = Readings;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Readings {
        let inner @ Inner { twiddles, weights, blocks, block, src, dst, .. } = self.0.0;
        let (lanes, node) = (field.lanes(), blocks + block);
        let (weights, src, dst) = (weights.block(block), src.block(block), dst.block(block));
        let transform = Transform::<F, true> { field, twiddles };
        transform.pass::<8>(node, 1, src, dst, &mut inner.prefetch(2));
        transform.pass::<8>(8 * node, 8, dst.src(), dst, &mut inner.prefetch(1));
        transform.remainder(node, dst);

        let mut stores = Stores::<F, O, 1>::new(Tally::of_block(field, O::PROBES.sums));
        let mut at_one = Bucket::new(field, O::PROBES.sums);
        let mut prefetch = inner.prefetch(0);
        let turns = vectors::<F>() / (2 * PAIRS);
        for turn in 0..turns {
            Hook::<F>::turn(&mut prefetch, turns);
            if const { O::PROBES.has(Tap::StoreAtOne) } {
                at_one.reserve(2 * PAIRS);
            }
            let mut results: Turn<F> = dst.src().load_abreast(lanes, turn);
            transform.in_registers(node * turns + turn, &mut results);
            for x in &mut results {
                *x = field.leave(*x);
                stores.see(0, *x);
            }
            dst.store_abreast(lanes, turn, results);
            if const { O::PROBES.has(Tap::StoreAtOne) } {
                let weights: Turn<F> = weights.load_abreast(lanes, turn);
                for k in 0..2 * PAIRS {
                    at_one.add(results[k], weights[k]);
                }
            }
        }
        Readings {
            at_one: if const { O::PROBES.has(Tap::StoreAtOne) } { at_one.total() } else { 0 },
            ..stores.readings(end_of(block))
        }
    }
}

impl<O: Observer> Kernel for Observed<Inverse<'_>, O> {
    type Output = Readings;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Readings {
        let inner @ Inner { twiddles, weights, blocks, block, src, dst, .. } = self.0.0;
        let (lanes, node) = (field.lanes(), blocks + block);
        let (weights, src, dst) = (weights.block(block), src.block(block), dst.block(block));
        let transform = Transform::<F, false> { field, twiddles };

        let mut loaded = Tally::of_block(field, O::PROBES.sums);
        // A word near the multiplier's limit would pass for negative in the butterflies and in Enc alike.
        let mut ceiling = Ceiling::new(field);
        let mut at_one = Bucket::new(field, O::PROBES.sums);
        let mut prefetch = inner.prefetch(0);
        let turns = vectors::<F>() / (2 * PAIRS);
        for turn in 0..turns {
            Hook::<F>::turn(&mut prefetch, turns);
            if const { O::PROBES.has(Tap::LoadAtOne) } {
                at_one.reserve(2 * PAIRS);
            }
            let mut values: Turn<F> = src.load_abreast(lanes, turn);
            if const { O::PROBES.has(Tap::LoadSum) } {
                let weights: Turn<F> = weights.load_abreast(lanes, turn);
                for k in 0..2 * PAIRS {
                    values[k] = lanes.pin(values[k]);
                    loaded.add(values[k]);
                    loaded.advance();
                    if const { O::PROBES.has(Tap::LoadAtOne) } {
                        at_one.add(negated(field, values[k]), weights[k]);
                    }
                    if const { O::PROBES.has(Tap::Range) } {
                        ceiling.see(values[k]);
                    }
                }
            }
            for x in &mut values {
                *x = field.enter(*x);
            }
            transform.in_registers(node * turns + turn, &mut values);
            dst.store_abreast(lanes, turn, values);
        }
        let at_one = if const { O::PROBES.has(Tap::LoadAtOne) } { at_one.negated_total() } else { 0 };
        let largest = if const { O::PROBES.has(Tap::Range) } { ceiling.largest() } else { 0 };
        let readings =
            Readings { loaded: loaded.total(end_of(block)), at_one, largest, ..Readings::default() };

        transform.remainder(node, dst);
        transform.pass::<8>(8 * node, 8, dst.src(), dst, &mut inner.prefetch(1));
        transform.pass::<8>(node, 1, dst.src(), dst, &mut inner.prefetch(2));
        readings
    }
}
