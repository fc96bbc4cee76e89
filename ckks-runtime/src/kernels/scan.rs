//! Checksums in passes of their own: to make or audit a seal, and for the `basic` mode.

use super::checksum::{Bucket, Stores, Tally};
use super::observed::{Observed, Observer, observe, vectors};
use super::probes::{Probes, Sums};
use super::readings::Readings;
use crate::field::{Arithmetic, Field, Kernel};
use crate::lanes::Lanes;
use crate::memory::{Periodic, Src};

/// `Sum` of a whole view, read as if it were being stored.
pub struct SumScan<'a>(pub Src<'a>);

impl SumScan<'_> {
    pub fn run(self, arithmetic: &Arithmetic, probes: Probes) -> Readings {
        observe!(arithmetic, self, probes, {
            Sealed: Weighted[StoreSum, Range],
            Exact: Plain[StoreSum],
            NoBuckets: Eager[StoreSum],
        })
    }
}

impl<O: Observer> Kernel for Observed<SumScan<'_>, O> {
    type Output = Readings;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Readings {
        let SumScan(src) = self.0;
        let mut stores = Stores::<F, O, 1>::new(Tally::of_any(field, O::PROBES.sums));
        for at in 0..src.words() / F::Lanes::COUNT {
            stores.see(0, src.load(field.lanes(), at));
        }
        stores.readings(src.words())
    }
}

/// The inner product of one block of two towers, reduced at every term.
pub struct ProductScan<'a> {
    pub a: Periodic<'a>,
    pub b: Src<'a>,
    pub block: usize,
}

impl Kernel for ProductScan<'_> {
    type Output = u128;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> u128 {
        let Self { a, b, block } = self;
        let mut product = Bucket::new(field, Sums::Eager);
        for at in block * vectors::<F>()..(block + 1) * vectors::<F>() {
            product.reserve(1);
            product.add(a.load(field.lanes(), at), b.load(field.lanes(), at));
        }
        product.total()
    }
}
