//! Element-wise multiplication: sums of products that are reduced once.
//!
//! Under [`PRODUCT`] the check has one product of its own for each term. It takes a ciphertext as
//! `k = k₀ + 2k₁`, or opposite errors at one position of both polynomials would cancel, and it subtracts
//! each factor from an [offset](offsets):
//!
//! ```text
//! Sum((A − x)(B − k)) = Sum(x·k) − A·Sum(k) − B·Sum(x) + A·B·N²
//! ```
//!
//! The checker knows `Sum(k)` and `Sum(x)` from their seals, so that one product audits both factors too.
//! If `x` is wrong by `e` in operator and check alike, the two sides part by `B·e`. The check's operands
//! are never the operator's, so neither the optimiser nor a bit that is stuck for a while treats both alike.

use super::checksum::{ProductTally, Stores, Tally};
use super::observed::{Observed, end_of, observe, vectors};
use super::probe::{EAGER, NONE, OWN_PRODUCT, PRODUCT, Probes, STORE_SUM, WEIGHTED};
use super::readings::Readings;
use crate::field::{Arithmetic, Field, Kernel, Modulus, Vector};
use crate::lanes::Lanes;
use crate::memory::{Dst, Periodic, Src};

/// `A` and `B` for a step of a routine: pseudo-random, so that the audits of steps that are added up cannot cancel.
/// They lie in `q/4..3q/4`, which also turns a fraction in a double into a whole error.
pub fn offsets(modulus: Modulus, step: usize) -> [u64; 2] {
    let q = modulus.value();
    [1, 2].map(|which| {
        let seed = q ^ (2 * step as u64 + which).rotate_right(24);
        // Fibonacci hashing, folded after each round.
        let hash = (0..3).fold(seed, |x, _| (x ^ x >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        q / 4 + ((u128::from(hash) * u128::from(q / 2)) >> 64) as u64
    })
}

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

/// One block of `Σ (a₀b₀, a₀b₁ + a₁b₀, a₁b₁)`, checked by `Σ (A − a₀ − 2a₁)(B − b₀ − 2b₁)`, in which
/// the results count once, twice and four times.
#[derive(Clone, Copy)]
pub struct Tensor<'a> {
    pub pairs: &'a [[[Src<'a>; 2]; 2]],
    pub offsets: [u64; 2],
    pub block: usize,
    pub dst: [Dst<'a>; 3],
}

const SEALED_OPEN: Probes = PRODUCT | WEIGHTED;
const SEALED: Probes = SEALED_OPEN | STORE_SUM;
const SEAL_ONLY: Probes = STORE_SUM | WEIGHTED;
const PAPER: Probes = OWN_PRODUCT | STORE_SUM;

impl<const WIDTH: usize> Dot<'_, WIDTH> {
    pub fn run(self, arithmetic: &Arithmetic, probes: Probes) -> Readings {
        observe!(
            arithmetic,
            self,
            probes,
            [NONE, WEIGHTED, SEAL_ONLY, SEALED_OPEN, SEALED, OWN_PRODUCT, PAPER, PAPER | EAGER]
        )
    }
}

impl Tensor<'_> {
    pub fn run(self, arithmetic: &Arithmetic, probes: Probes) -> Readings {
        observe!(arithmetic, self, probes, [NONE, SEALED, PAPER, PAPER | EAGER])
    }
}

/// The sums of one vector position, and the checksums that both kernels keep.
struct Products<F: Field, const RESULTS: usize, const PROBES: Probes> {
    field: F,
    sums: [F::Sum; RESULTS],
    product: ProductTally<F>,
    stores: Stores<F, RESULTS>,
}

impl<F: Field, const RESULTS: usize, const PROBES: Probes> Products<F, RESULTS, PROBES> {
    #[inline(always)]
    fn new(field: F) -> Self {
        Self {
            field,
            sums: [field.zero(); RESULTS],
            product: ProductTally::new(field, PROBES),
            stores: Stores::new(Tally::of_block(field, PROBES), PROBES),
        }
    }

    /// Makes room for `terms` more in each sum.
    #[inline(always)]
    fn reserve(&mut self, is_first: bool, terms: usize) {
        if !is_first {
            for sum in &mut self.sums {
                *sum = self.field.settle(*sum);
            }
        }
        if PROBES & PRODUCT != 0 {
            self.product.sum.reserve(terms);
        }
    }

    #[inline(always)]
    fn add(&mut self, result: usize, a: Vector<F>, b: Vector<F>) {
        self.sums[result] = self.field.multiply_add(self.sums[result], a, b);
        if PROBES & EAGER != 0 {
            self.product.sum.add_entered(a, b);
        }
    }

    /// Adds the check's product. Each factor is a minuend, less one polynomial or a ciphertext.
    #[inline(always)]
    fn check(&mut self, (a, x): (Vector<F>, &[Vector<F>]), (b, k): (Vector<F>, &[Vector<F>])) {
        if PROBES & PRODUCT != 0 {
            self.product.sum.add_entered(less(self.field, a, x), less(self.field, b, k));
        }
    }

    /// Adds one term of a [`Dot`].
    #[inline(always)]
    fn term(&mut self, term: &DotTerm<RESULTS>, at: usize, [a, b]: [Vector<F>; 2]) {
        let (field, lanes) = (self.field, self.field.lanes());
        let shared = field.enter(term.shared.load(lanes, at));
        let mut each = [shared; RESULTS];
        for (result, each) in each.iter_mut().enumerate() {
            *each = field.enter(term.each[result].load(lanes, at));
            self.add(result, shared, *each);
        }
        self.check((a, &[shared]), (b, &each));
    }

    #[inline(always)]
    fn store(&mut self, dst: [Dst; RESULTS], at: usize) {
        let field = self.field;
        for (result, dst) in dst.iter().enumerate() {
            let sum = std::mem::replace(&mut self.sums[result], field.zero());
            if PROBES & (OWN_PRODUCT | EAGER) == OWN_PRODUCT {
                self.product.sum.reserve(field.terms() + 1);
                self.product.sum.add_sum(sum);
            }
            let x = if PROBES & WEIGHTED == 0 { field.reduce(sum) } else { field.reduce_down(sum) };
            dst.store(field.lanes(), at, x);
            self.stores.see(result, x);
        }
        if PROBES & PRODUCT != 0 {
            self.product.advance();
        }
    }

    #[inline(always)]
    fn readings(self, end: usize) -> Readings {
        let product = if PROBES & (PRODUCT | OWN_PRODUCT) == 0 { 0 } else { self.product.total(end) };
        Readings { product, ..self.stores.readings(end) }
    }
}

/// `minuend − polys[0] − 2·polys[1]`
#[inline(always)]
fn less<F: Field>(field: F, minuend: Vector<F>, polys: &[Vector<F>]) -> Vector<F> {
    let rest = field.subtract(minuend, polys[0]);
    if polys.len() == 1 { rest } else { field.subtract_twice(rest, polys[1]) }
}

impl<const WIDTH: usize, const PROBES: Probes> Kernel for Observed<Dot<'_, WIDTH>, PROBES> {
    type Output = Readings;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Readings {
        let Dot { terms, weighted, weights, offsets: [a, b], block, dst } = self.0;
        let (lanes, subtracted) = (field.lanes(), 2 * WIDTH - 1);
        let (a, b) = (field.minuend(lanes.splat(a), 1), field.minuend(lanes.splat(b), subtracted));
        let weighted = if PROBES & PRODUCT == 0 { 0 } else { weighted };
        let mut products = Products::<F, WIDTH, PROBES>::new(field);
        for at in block * vectors::<F>()..(block + 1) * vectors::<F>() {
            let mut done = 0;
            for batch in terms.chunks(field.terms()) {
                products.reserve(done == 0, batch.len());
                let (by_at_one, by_sum) = batch.split_at(weighted.saturating_sub(done).min(batch.len()));
                for term in by_at_one {
                    products.term(term, at, [a, field.minuend(weights.load(lanes, at), subtracted)]);
                }
                for term in by_sum {
                    products.term(term, at, [a, b]);
                }
                done += batch.len();
            }
            products.store(dst, at);
        }
        products.readings(end_of(block))
    }
}

impl<const PROBES: Probes> Kernel for Observed<Tensor<'_>, PROBES> {
    type Output = Readings;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Readings {
        let Tensor { pairs, offsets, block, dst } = self.0;
        let lanes = field.lanes();
        let minuends = [field.minuend(lanes.splat(offsets[0]), 3), field.minuend(lanes.splat(offsets[1]), 3)];
        let mut products = Products::<F, 3, PROBES>::new(field);
        for at in block * vectors::<F>()..(block + 1) * vectors::<F>() {
            // The middle result takes two products from each pair, and the check's product is as large as two.
            for (done, batch) in pairs.chunks(field.terms() / 2).enumerate() {
                products.reserve(done == 0, 2 * batch.len());
                for [a, b] in batch {
                    let a = [field.enter(a[0].load(lanes, at)), field.enter(a[1].load(lanes, at))];
                    let b = [field.enter(b[0].load(lanes, at)), field.enter(b[1].load(lanes, at))];
                    products.add(0, a[0], b[0]);
                    products.add(1, a[0], b[1]);
                    products.add(1, a[1], b[0]);
                    products.add(2, a[1], b[1]);
                    products.check((minuends[0], &a), (minuends[1], &b));
                }
            }
            products.store(dst, at);
        }
        products.readings(end_of(block))
    }
}
