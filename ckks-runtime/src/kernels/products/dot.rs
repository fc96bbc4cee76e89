//! Products with a key or with plaintexts.

use ckks_ir::checks::Tap;

use super::sums::{Products, groups};
use crate::field::{Arithmetic, Field, Kernel};
use crate::kernels::observed::{Observed, Observer, end_of, observe};
use crate::kernels::probes::Probes;
use crate::kernels::readings::Readings;
use crate::lanes::Lanes;
use crate::memory::{Dst, Periodic, Src};

/// One tower times `WIDTH` others: a digit and a key, or a plaintext and a ciphertext.
#[derive(Clone, Copy, PartialEq)]
pub struct DotTerm<'a, const WIDTH: usize> {
    pub shared: Periodic<'a>,
    pub each: [Src<'a>; WIDTH],
}

/// One block of `dst[c] = Σ shared·each[c]`, checked by `Σ (A − shared)(B − each[0] − 2·each[1])`.
#[derive(Clone, Copy)]
pub struct Dot<'a, const WIDTH: usize> {
    pub terms: &'a [DotTerm<'a, WIDTH>],
    /// The shared towers of this many leading terms come with `AtOne` rather than `Sum`.
    pub weighted: usize,
    /// What stands for `B` in those terms: `AtOne` over the weights of `Sum`. It turns `B·Sum(x)` into
    /// `AtOne(x)`, and `B·N²` into 1.
    pub weights: Src<'a>,
    pub offsets: [u64; 2],
    pub block: usize,
    pub dst: [Dst<'a>; WIDTH],
}

impl<const WIDTH: usize> Dot<'_, WIDTH> {
    pub fn run(self, arithmetic: &Arithmetic, mut probes: Probes) -> Readings {
        // It is the same product, with other offsets for the `weighted` terms.
        if probes.has(Tap::DigitProduct) {
            probes.taps = probes.taps.with(Tap::Product);
        }
        observe!(arithmetic, self, probes, {
            Sealed: Weighted[Product, StoreSum, Range],
            Open: Weighted[Product],
            PulledSealed: Weighted[StoreSum, Range],
            PulledOpen: Weighted[],
            PaperOpen: Plain[OwnProduct],
            Paper: Plain[OwnProduct, StoreSum],
            NoBuckets: Eager[OwnProduct, StoreSum],
        })
    }

    #[inline(always)]
    fn abreast<F: Field, const ABREAST: usize, O: Observer>(self, field: F) -> Readings {
        let Self { terms, weighted, weights, offsets: [a, b], block, dst } = self;
        let (lanes, subtracted) = (field.lanes(), 2 * WIDTH - 1);
        let (a, b) = (field.minuend(lanes.splat(a), 1), field.minuend(lanes.splat(b), subtracted));
        let mut products = Products::<F, WIDTH, ABREAST, O>::new(field);
        for group in groups::<F>(block, ABREAST) {
            let mut minuends = [b; ABREAST];
            if const { O::PROBES.has(Tap::Product) } && weighted > 0 {
                minuends = weights.load_abreast(lanes, group);
                for minuend in &mut minuends {
                    *minuend = field.minuend(*minuend, subtracted);
                }
            }
            for (index, term) in terms.iter().enumerate() {
                products.reserve(1);
                if index == weighted {
                    minuends = [b; ABREAST];
                }
                let shared: [_; ABREAST] = term.shared.load_abreast(lanes, group);
                let mut loaded = [shared; WIDTH];
                for (loaded, each) in loaded.iter_mut().zip(&term.each) {
                    *loaded = each.load_abreast(lanes, group);
                }
                for k in 0..ABREAST {
                    let shared = field.enter(shared[k]);
                    let mut each = [shared; WIDTH];
                    for (result, each) in each.iter_mut().enumerate() {
                        *each = field.enter(loaded[result][k]);
                        products.add(result, k, shared, *each);
                    }
                    products.check(k, (a, &[shared]), (minuends[k], &each));
                }
            }
            products.store(dst, group);
        }
        products.readings(end_of(block))
    }
}

impl<const WIDTH: usize, O: Observer> Kernel for Observed<Dot<'_, WIDTH>, O> {
    type Output = Readings;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Readings {
        // As many as the registers hold. Wide products are long enough by themselves.
        if const { F::WIDE || (F::Lanes::COUNT == 4 && WIDTH == 2 && O::PROBES.has(Tap::Product)) } {
            self.0.abreast::<F, 1, O>(field)
        } else if const { F::Lanes::COUNT == 4 } {
            self.0.abreast::<F, 2, O>(field)
        } else {
            self.0.abreast::<F, 4, O>(field)
        }
    }
}
