//! The accumulators of an element-wise product and of its check.

use ckks_ir::checks::Tap;

use crate::field::{Field, Vector};
use crate::kernels::checksum::{Bucket, ProductTally, Stores, Tally};
use crate::kernels::observed::{Observer, vectors};
use crate::kernels::readings::Readings;
use crate::lanes::Lanes;
use crate::memory::Dst;

/// The sums at `ABREAST` vectors, and the checksums that both kernels keep. Vectors that go side by side
/// share the work of finding each tower, and fill each other's waits.
pub struct Products<F: Field, const RESULTS: usize, const ABREAST: usize, O: Observer> {
    field: F,
    sums: [[F::Sum; ABREAST]; RESULTS],
    /// Terms that `sums` can still take.
    room: usize,
    /// The check's products at these vectors, and how many terms they held when `room` was last full.
    checks: [F::Parts; ABREAST],
    held: usize,
    product: ProductTally<F>,
    own_product: Bucket<F>,
    stores: Stores<F, O, RESULTS>,
}

impl<F: Field, const RESULTS: usize, const ABREAST: usize, O: Observer> Products<F, RESULTS, ABREAST, O> {
    #[inline(always)]
    pub fn new(field: F) -> Self {
        Self {
            field,
            sums: [[field.zero(); ABREAST]; RESULTS],
            room: field.terms(),
            checks: [field.parts(field.lanes().splat(0)); ABREAST],
            held: 0,
            product: ProductTally::new(field),
            own_product: Bucket::new(field, O::PROBES.sums),
            stores: Stores::new(Tally::of_block(field, O::PROBES.sums)),
        }
    }

    /// Must precede that many terms in each sum, and in the check's.
    #[inline(always)]
    pub fn reserve(&mut self, terms: usize) {
        let field = self.field;
        if self.room < terms {
            // On copies: a loop that is not unrolled would keep all of `self` out of the registers.
            let (mut sums, mut checks) = (self.sums, self.checks);
            for sum in sums.as_flattened_mut() {
                *sum = field.settle(*sum);
            }
            (self.sums, self.room, self.held) = (sums, field.terms(), self.held + field.terms());
            if const { O::PROBES.has(Tap::Product) }
                && self.held + field.terms() > ProductTally::room(field, ABREAST)
            {
                for parts in &mut checks {
                    *parts = field.parts(field.residue(*parts));
                }
                (self.checks, self.held) = (checks, 1);
            }
        }
        self.room -= terms;
    }

    #[inline(always)]
    pub fn add(&mut self, result: usize, k: usize, a: Vector<F>, b: Vector<F>) {
        self.sums[result][k] = self.field.multiply_add(self.sums[result][k], a, b);
        if const { O::PROBES.is_eager() } {
            self.own_product.add_entered(a, b);
        }
    }

    /// Adds the check's product. Each factor is a minuend, less one polynomial or a ciphertext.
    #[inline(always)]
    pub fn check(&mut self, k: usize, (a, x): (Vector<F>, &[Vector<F>]), (b, y): (Vector<F>, &[Vector<F>])) {
        if const { O::PROBES.has(Tap::Product) } {
            let field = self.field;
            self.checks[k] = field.add_product(self.checks[k], less(field, a, x), less(field, b, y));
        }
    }

    /// Stores the sums, and starts those of the next vectors.
    #[inline(always)]
    pub fn store(&mut self, dst: [Dst; RESULTS], group: usize) {
        let (field, lanes) = (self.field, self.field.lanes());
        let terms = field.terms() - std::mem::replace(&mut self.room, field.terms());
        if const { O::PROBES.has(Tap::Product) } {
            let checks = std::mem::replace(&mut self.checks, [field.parts(lanes.splat(0)); ABREAST]);
            self.product.add(checks, std::mem::take(&mut self.held) + terms);
        }
        // Written out, for the same reason.
        self.store_one(dst, 0, group, terms);
        if const { RESULTS > 1 } {
            self.store_one(dst, 1, group, terms);
        }
        if const { RESULTS > 2 } {
            self.store_one(dst, 2, group, terms);
        }
    }

    #[inline(always)]
    fn store_one(&mut self, dst: [Dst; RESULTS], result: usize, group: usize, terms: usize) {
        let (field, lanes) = (self.field, self.field.lanes());
        let sums = std::mem::replace(&mut self.sums[result], [field.zero(); ABREAST]);
        let mut residues = [lanes.splat(0); ABREAST];
        for (x, &sum) in residues.iter_mut().zip(&sums) {
            if const { O::PROBES.has(Tap::OwnProduct) && !O::PROBES.is_eager() } {
                self.own_product.reserve(terms + 1);
                self.own_product.add_sum(sum);
            }
            *x = if const { O::PROBES.is_weighted() } { field.reduce_down(sum) } else { field.reduce(sum) };
            self.stores.see(result, *x);
        }
        dst[result].store_abreast(lanes, group, residues);
    }

    #[inline(always)]
    pub fn readings(self, end: usize) -> Readings {
        let product = if const { O::PROBES.has(Tap::Product) } {
            self.product.total(end)
        } else if const { O::PROBES.has(Tap::OwnProduct) } {
            self.own_product.total()
        } else {
            0
        };
        Readings { product, ..self.stores.readings(end) }
    }
}

/// `minuend − polys[0] − 2·polys[1]`
#[inline(always)]
fn less<F: Field>(field: F, minuend: Vector<F>, polys: &[Vector<F>]) -> Vector<F> {
    let rest = field.subtract(minuend, polys[0]);
    if polys.len() == 1 { rest } else { field.subtract_twice(rest, polys[1]) }
}

/// The groups of `abreast` vectors in a block.
pub fn groups<F: Field>(block: usize, abreast: usize) -> std::ops::Range<usize> {
    block * (vectors::<F>() / abreast)..(block + 1) * (vectors::<F>() / abreast)
}
