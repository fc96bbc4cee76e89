//! Products of two ciphertexts.

use super::sums::{Products, groups};
use crate::field::{Arithmetic, Field, Kernel};
use crate::kernels::observed::{Observed, Observer, end_of, observe};
use crate::kernels::probes::Probes;
use crate::kernels::readings::Readings;
use crate::lanes::Lanes;
use crate::memory::{Dst, Src};

/// One block of `Σ (a₀b₀, a₀b₁ + a₁b₀, a₁b₁)`, checked by `Σ (A − a₀ − 2a₁)(B − b₀ − 2b₁)`, in which
/// the results count once, twice and four times.
#[derive(Clone, Copy)]
pub struct Tensor<'a> {
    pub pairs: &'a [[[Src<'a>; 2]; 2]],
    pub offsets: [u64; 2],
    pub block: usize,
    pub dst: [Dst<'a>; 3],
}

impl Tensor<'_> {
    pub fn run(self, arithmetic: &Arithmetic, probes: Probes) -> Readings {
        observe!(arithmetic, self, probes, {
            Sealed: Weighted[Product, StoreSum, Range],
            Paper: Plain[OwnProduct, StoreSum],
            NoBuckets: Eager[OwnProduct, StoreSum],
        })
    }

    #[inline(always)]
    fn abreast<F: Field, const ABREAST: usize, O: Observer>(self, field: F) -> Readings {
        let Self { pairs, offsets, block, dst } = self;
        let lanes = field.lanes();
        let minuends = [field.minuend(lanes.splat(offsets[0]), 3), field.minuend(lanes.splat(offsets[1]), 3)];
        let mut products = Products::<F, 3, ABREAST, O>::new(field);
        for group in groups::<F>(block, ABREAST) {
            for [a, b] in pairs {
                // The middle result takes two products, and the check's product is as large as two.
                products.reserve(2);
                let a: [[_; ABREAST]; 2] = [a[0].load_abreast(lanes, group), a[1].load_abreast(lanes, group)];
                let b: [[_; ABREAST]; 2] = [b[0].load_abreast(lanes, group), b[1].load_abreast(lanes, group)];
                for k in 0..ABREAST {
                    let a = [field.enter(a[0][k]), field.enter(a[1][k])];
                    let b = [field.enter(b[0][k]), field.enter(b[1][k])];
                    products.add(0, k, a[0], b[0]);
                    products.add(1, k, a[0], b[1]);
                    products.add(1, k, a[1], b[0]);
                    products.add(2, k, a[1], b[1]);
                    products.check(k, (minuends[0], &a), (minuends[1], &b));
                }
            }
            products.store(dst, group);
        }
        products.readings(end_of(block))
    }
}

impl<O: Observer> Kernel for Observed<Tensor<'_>, O> {
    type Output = Readings;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Readings {
        if const { F::WIDE } { self.0.abreast::<F, 1, O>(field) } else { self.0.abreast::<F, 2, O>(field) }
    }
}
