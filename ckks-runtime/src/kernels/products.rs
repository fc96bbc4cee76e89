//! Element-wise multiplication: sums of products that are reduced once.
//!
//! Under [`PRODUCT`] the check multiplies for itself, from pinned copies of the loaded registers,
//! and sums those same copies. A fault before the copy moves a sum; one after it parts the products.
//! The second polynomial of a pair counts twice, or opposite errors at one position of both would cancel.

use super::checksum::{Bucket, Ceiling, ProductTally, Stores, Tally, halved, negated};
use super::observed::{Observed, end_of, observe, vectors};
use super::probe::{EAGER, NONE, OWN_PRODUCT, PRODUCT, Probes, STORE_SUM, WEIGHTED};
use super::readings::Readings;
use crate::field::{Arithmetic, Field, Kernel, Vector};
use crate::lanes::Lanes;
use crate::memory::{Dst, Periodic, Src};

/// One tower times `WIDTH` others: a digit and a key, or a plaintext and a ciphertext.
#[derive(Clone, Copy, PartialEq)]
pub struct DotTerm<'a, const WIDTH: usize> {
    pub shared: Periodic<'a>,
    pub each: [Src<'a>; WIDTH],
}

/// One block of `dst[c] = Σ shared·each[c]`, checked by `Σ shared·(each[0] + 2·each[1])`.
#[derive(Clone, Copy)]
pub struct Dot<'a, const WIDTH: usize> {
    pub terms: &'a [DotTerm<'a, WIDTH>],
    /// The shared towers of this many leading terms are read by `AtOne`, and all else by `Sum`.
    pub weighted: usize,
    pub weights: Src<'a>,
    pub block: usize,
    pub dst: [Dst<'a>; WIDTH],
}

/// One block of `Σ (a₀b₀, a₀b₁ + a₁b₀, a₁b₁)`, checked by `Σ (a₀ + a₁)(b₀ + b₁)`.
#[derive(Clone, Copy)]
pub struct Tensor<'a> {
    pub pairs: &'a [[[Src<'a>; 2]; 2]],
    pub block: usize,
    pub dst: [Dst<'a>; 3],
}

const SEALED_OPEN: Probes = PRODUCT | WEIGHTED;
const SEALED: Probes = SEALED_OPEN | STORE_SUM;
const PAPER: Probes = OWN_PRODUCT | STORE_SUM;

impl<const WIDTH: usize> Dot<'_, WIDTH> {
    pub fn run(self, arithmetic: &Arithmetic, probes: Probes) -> Readings {
        observe!(arithmetic, self, probes, [NONE, SEALED_OPEN, SEALED, OWN_PRODUCT, PAPER, PAPER | EAGER])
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
    loaded: Tally<F>,
    stores: Stores<F, RESULTS>,
}

impl<F: Field, const RESULTS: usize, const PROBES: Probes> Products<F, RESULTS, PROBES> {
    #[inline(always)]
    fn new(field: F) -> Self {
        Self {
            field,
            sums: [field.zero(); RESULTS],
            product: ProductTally::new(field, PROBES),
            loaded: Tally::of_any(field, PROBES),
            stores: Stores::new(Tally::of_block(field, PROBES), PROBES),
        }
    }

    /// Makes room for `terms` more, after `done`.
    #[inline(always)]
    fn reserve(&mut self, done: usize, terms: usize) {
        if done > 0 {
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
        let field = self.field;
        self.sums[result] = field.multiply_add(self.sums[result], a, b);
        if PROBES & EAGER != 0 {
            self.product.sum.reserve(1);
            self.product.sum.merge(field.multiply_add(field.zero(), a, b));
        }
    }

    /// Counts words as loaded. Narrow ones may wait in `pending`, which has room for thousands.
    #[inline(always)]
    fn note(&mut self, pending: &mut Vector<F>, words: Vector<F>) {
        if !F::WIDE {
            *pending = self.field.lanes().add(*pending, words);
        } else if PROBES & PRODUCT != 0 {
            self.loaded.add(words);
        }
    }

    #[inline(always)]
    fn store(&mut self, dst: [Dst; RESULTS], at: usize) {
        let field = self.field;
        for (result, dst) in dst.iter().enumerate() {
            let sum = std::mem::replace(&mut self.sums[result], field.zero());
            if PROBES & (OWN_PRODUCT | EAGER) == OWN_PRODUCT {
                self.product.sum.reserve(field.terms() + 1);
                self.product.sum.merge(sum);
            }
            let x = if PROBES & WEIGHTED == 0 { field.reduce(sum) } else { field.reduce_down(sum) };
            dst.store(field.lanes(), at, x);
            self.stores.see(result, x);
        }
        self.product.advance();
        self.loaded.advance();
    }

    #[inline(always)]
    fn readings(self, end: usize) -> Readings {
        let product = if PROBES == NONE { 0 } else { self.product.total(end) };
        Readings { product, loaded: self.loaded.total(end), ..self.stores.readings(end) }
    }
}

impl<const WIDTH: usize, const PROBES: Probes> Kernel for Observed<Dot<'_, WIDTH>, PROBES> {
    type Output = Readings;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Readings {
        let Dot { terms, weighted, weights, block, dst } = self.0;
        let lanes = field.lanes();
        let mut products = Products::<F, WIDTH, PROBES>::new(field);
        let mut ceiling = Ceiling::new(field);
        // A sum of digits outgrows the multiplier, so it meets its weight in two halves.
        let mut at_one = [Bucket::new(field, PROBES); 2];
        for at in block * vectors::<F>()..(block + 1) * vectors::<F>() {
            let (mut done, mut digits, mut others) = (0, lanes.splat(0), lanes.splat(0));
            for batch in terms.chunks(field.terms()) {
                products.reserve(done, batch.len());
                let (by_at_one, by_sum) = batch.split_at(weighted.saturating_sub(done).min(batch.len()));
                for term in by_at_one {
                    let [shared, each] = multiply(&mut products, &mut ceiling, term, at);
                    digits = lanes.add(digits, shared);
                    products.note(&mut others, each);
                }
                for term in by_sum {
                    let [shared, each] = multiply(&mut products, &mut ceiling, term, at);
                    products.note(&mut others, shared);
                    products.note(&mut others, each);
                }
                done += batch.len();
                // A word holds one batch of wide digits.
                if PROBES & PRODUCT != 0 && (F::WIDE || done == terms.len()) {
                    products.loaded.add(others);
                    if weighted > 0 {
                        let halves =
                            [lanes.and(digits, lanes.splat(u32::MAX.into())), lanes.shift_right(digits, 32)];
                        for (bucket, half) in at_one.iter_mut().zip(halves) {
                            bucket.reserve(1);
                            bucket.add(half, weights.load(lanes, at));
                        }
                    }
                    (digits, others) = (lanes.splat(0), lanes.splat(0));
                }
            }
            products.store(dst, at);
        }
        let mut readings = products.readings(end_of(block));
        if PROBES & PRODUCT != 0 {
            readings.largest = readings.largest.max(ceiling.largest());
            if WIDTH == 1 {
                readings.product = halved(field, readings.product);
            }
            if weighted > 0 {
                readings.at_one = at_one[0].total() + (at_one[1].total() << 32);
            }
        }
        readings
    }
}

/// Adds one term. Returns the two factors of the check's product.
#[inline(always)]
fn multiply<F: Field, const WIDTH: usize, const PROBES: Probes>(
    products: &mut Products<F, WIDTH, PROBES>,
    ceiling: &mut Ceiling<F>,
    term: &DotTerm<WIDTH>,
    at: usize,
) -> [Vector<F>; 2] {
    let (field, lanes) = (products.field, products.field.lanes());
    let mut shared = term.shared.load(lanes, at);
    let mut together = lanes.splat(0);
    for (result, each) in term.each.iter().enumerate() {
        let each = each.load(lanes, at);
        products.add(result, field.enter(shared), field.enter(each));
        together = lanes.add(together, if result == 0 { each } else { lanes.add(each, each) });
    }
    if PROBES & PRODUCT != 0 {
        (shared, together) = (lanes.pin(shared), lanes.pin(together));
        // A lone product is checked at twice its value. Operator and check share constants, and a wrong one
        // can swamp every operand, which would give both the same product.
        let factor = if WIDTH == 1 { lanes.add(together, together) } else { together };
        products.product.sum.add(negated(field, shared, 1), negated(field, factor, WIDTH + 1));
        ceiling.see(shared);
    }
    [shared, together]
}

impl<const PROBES: Probes> Kernel for Observed<Tensor<'_>, PROBES> {
    type Output = Readings;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Readings {
        let Tensor { pairs, block, dst } = self.0;
        let lanes = field.lanes();
        let mut products = Products::<F, 3, PROBES>::new(field);
        for at in block * vectors::<F>()..(block + 1) * vectors::<F>() {
            // The middle result takes two products from each pair.
            for (done, batch) in pairs.chunks(field.terms() / 2).enumerate() {
                products.reserve(done, batch.len());
                for [a, b] in batch {
                    let a = [a[0].load(lanes, at), a[1].load(lanes, at)];
                    let b = [b[0].load(lanes, at), b[1].load(lanes, at)];
                    // No Karatsuba: it would cancel a fault in an outer product out of the checksum.
                    products.add(0, field.enter(a[0]), field.enter(b[0]));
                    products.add(1, field.enter(a[0]), field.enter(b[1]));
                    products.add(1, field.enter(a[1]), field.enter(b[0]));
                    products.add(2, field.enter(a[1]), field.enter(b[1]));
                    if PROBES & PRODUCT != 0 {
                        let seconds = lanes.add(a[1], b[1]);
                        let (a, b) = (lanes.pin(lanes.add(a[0], a[1])), lanes.pin(lanes.add(b[0], b[1])));
                        products.product.sum.add(negated(field, a, 2), negated(field, b, 2));
                        products.loaded.add(lanes.add(lanes.add(a, b), seconds));
                    }
                }
            }
            products.store(dst, at);
        }
        products.readings(end_of(block))
    }
}
