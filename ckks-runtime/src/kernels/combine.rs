//! Sums of towers with constant factors: add, and the sum that makes one tower of a BConv.

use super::checksum::{Stores, Tally};
use super::observed::{Observed, Observer, end_of, observe, vectors};
use super::probes::Probes;
use super::readings::Readings;
use crate::field::{Arithmetic, Field, Kernel};
use crate::lanes::Lanes;
use crate::memory::{Dst, Periodic, Src};

/// A wide word reaches a narrow multiplier as two limbs of this many bits.
pub const LIMB_BITS: u32 = 30;

#[derive(Clone, Copy, PartialEq)]
pub struct Multiple<'a> {
    pub tower: Src<'a>,
    pub factor: u64,
}

/// One block of `constant + Σ factor·tower`.
#[derive(Clone, Copy)]
pub struct Combine<'a> {
    /// Towers of words that the field takes whole.
    pub whole: &'a [Multiple<'a>],
    /// Towers of wider words, each with the factor of its upper limb.
    pub split: &'a [(Multiple<'a>, u64)],
    /// Canonical towers with the factor 1, which need no multiplier.
    pub units: &'a [Src<'a>],
    pub plaintext: Option<(Periodic<'a>, u64)>,
    pub constant: u64,
    pub block: usize,
    pub dst: Dst<'a>,
}

struct Reduced<'a, const CANONICAL: bool>(Combine<'a>);

impl Combine<'_> {
    pub fn canonical(self, arithmetic: &Arithmetic, probes: Probes) -> Readings {
        observe!(arithmetic, Reduced::<true>(self), probes, {
            Sealed: Weighted[StoreSum, Range],
            Paper: Plain[StoreSum],
            NoBuckets: Eager[StoreSum],
        })
    }

    /// For BConv, which has only multiples. Leaves integers below `4q`: all that an NTT needs.
    pub fn lazy(self, arithmetic: &Arithmetic, probes: Probes) {
        observe!(arithmetic, Reduced::<false>(self), probes, {
            Open: Weighted[],
        });
    }
}

/// Vectors summed side by side. They share the work of finding each tower and its factor.
const ABREAST: usize = 4;

impl<const CANONICAL: bool, O: Observer> Kernel for Observed<Reduced<'_, CANONICAL>, O> {
    type Output = Readings;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Readings {
        let Combine { whole, split, units, plaintext, constant, block, dst } = self.0.0;
        let lanes = field.lanes();
        let dst = dst.block(block);
        let start = field.start(field.enter(lanes.splat(constant)));
        let multiplies = !CANONICAL || whole.len() + split.len() > 0 || plaintext.is_some();
        let mut stores = Stores::<F, O, 1>::new(Tally::of_block(field, O::PROBES.sums));
        for first in (0..vectors::<F>()).step_by(ABREAST) {
            let mut sums = Abreast { field, sums: [start; ABREAST], room: field.terms() };
            for term in whole {
                let (tower, factor) = (term.tower.block(block), field.enter(lanes.splat(term.factor)));
                for (k, sum) in sums.reserve(1).iter_mut().enumerate() {
                    *sum = field.multiply_add(*sum, field.enter(tower.load(lanes, first + k)), factor);
                }
            }
            for &(Multiple { tower, factor }, upper_factor) in split {
                for (k, sum) in sums.reserve(2).iter_mut().enumerate() {
                    let x = tower.block(block).load(lanes, first + k);
                    let lower = field.enter(lanes.and(x, lanes.splat((1 << LIMB_BITS) - 1)));
                    let upper = field.enter(lanes.shift_right(x, LIMB_BITS));
                    *sum = field.multiply_add(*sum, lower, field.enter(lanes.splat(factor)));
                    *sum = field.multiply_add(*sum, upper, field.enter(lanes.splat(upper_factor)));
                }
            }
            if let Some((tower, factor)) = plaintext.filter(|_| CANONICAL) {
                for (k, sum) in sums.reserve(1).iter_mut().enumerate() {
                    let x = tower.load(lanes, block * vectors::<F>() + first + k);
                    *sum = field.multiply_add(*sum, field.enter(x), field.enter(lanes.splat(factor)));
                }
            }
            let mut results = [lanes.splat(constant); ABREAST];
            if multiplies {
                for (x, &sum) in results.iter_mut().zip(&sums.sums) {
                    *x = match (CANONICAL, const { O::PROBES.is_weighted() }) {
                        (true, true) => field.reduce_down(sum),
                        (true, false) => field.reduce(sum),
                        (false, true) => field.lazy_down(sum),
                        (false, false) => field.lazy(sum),
                    };
                }
            }
            for unit in if CANONICAL { units } else { &[] } {
                for (k, x) in results.iter_mut().enumerate() {
                    *x = field.add(*x, unit.block(block).load(lanes, first + k));
                }
            }
            for (k, &x) in results.iter().enumerate() {
                dst.store(lanes, first + k, x);
                stores.see(0, x);
            }
        }
        stores.readings(end_of(block))
    }
}

struct Abreast<F: Field> {
    field: F,
    sums: [F::Sum; ABREAST],
    room: usize,
}

impl<F: Field> Abreast<F> {
    #[inline(always)]
    fn reserve(&mut self, terms: usize) -> &mut [F::Sum; ABREAST] {
        if self.room < terms {
            for sum in &mut self.sums {
                *sum = self.field.settle(*sum);
            }
            self.room = self.field.terms();
        }
        self.room -= terms;
        &mut self.sums
    }
}
