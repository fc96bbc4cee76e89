//! The ring `Z[X]/(X^N + 1)` modulo each prime: its tables, and unchecked operations on towers.

use std::hint::black_box;
use std::sync::Arc;

use rayon::prelude::*;

use crate::field::Arithmetic;
pub use crate::field::{Backend, Modulus};
use crate::kernels::ntt::{ForwardOuter, Inner, InverseOuter, Twiddles};
use crate::kernels::probe::{NONE, STORE_SUM, WEIGHTED};
use crate::kernels::products::{Dot, DotTerm};
use crate::kernels::scan::SumScan;
use crate::memory::{BLOCK, Dst, Src, Tower};

/// Cheap to clone: the tables are shared.
#[derive(Clone)]
pub struct Ring {
    log_n: u32,
    backend: Backend,
    primes: Vec<Arc<Prime>>,
}

/// One prime with its tables. Towers hold canonical residues, and have any power-of-two length from
/// a block up to `N`. A shorter one is a polynomial in the matching power of `X`.
#[derive(PartialEq)]
pub struct Prime {
    pub(crate) arithmetic: Arithmetic,
    /// The two words of the forward twiddles, those of the inverse ones, and `AtOne` for a plain and a weighted `Sum`.
    pub(crate) tables: Vec<Tower>,
    /// What the twiddles summed to when they were built.
    twiddle_sum: u128,
}

impl Ring {
    /// The primes must be verified ones. No check can tell a sound table from one of another root
    /// of unity, so each is built until two agree.
    pub fn new(log_n: u32, primes: &[u64], backend: Backend) -> Self {
        let primes = primes.par_iter().map(|q| Prime::agreed(log_n, q, backend)).collect();
        Self { log_n, backend, primes }
    }

    pub fn log_n(&self) -> u32 {
        self.log_n
    }

    pub fn degree(&self) -> usize {
        1 << self.log_n
    }

    pub fn backend(&self) -> Backend {
        self.backend
    }

    pub fn prime(&self, tower: usize) -> &Prime {
        &self.primes[tower]
    }

    pub fn modulus(&self, tower: usize) -> Modulus {
        self.primes[tower].modulus()
    }

    #[cfg(test)]
    pub fn damage_twiddle(&mut self, tower: usize, node: usize) {
        let Prime { arithmetic, tables, twiddle_sum } = &*self.primes[tower];
        let mut tables = tables.clone();
        tables[0][node] ^= 1 << 20;
        self.primes[tower] = Arc::new(Prime { arithmetic: *arithmetic, tables, twiddle_sum: *twiddle_sum });
    }

    /// The primes whose twiddles have changed since they were built.
    ///
    /// A transform's own check can miss that. One twiddle serves many butterflies of equal weight, and
    /// with a top bit wrong their errors take so few values that they may cancel.
    pub fn damaged_primes(&self) -> Vec<usize> {
        let is_damaged = |&tower: &usize| self.primes[tower].sum_twiddles() != self.primes[tower].twiddle_sum;
        (0..self.primes.len()).into_par_iter().filter(is_damaged).collect()
    }

    /// Builds one prime's tables afresh. Returns whether the old ones were damaged.
    pub fn rebuild(&mut self, tower: usize, prime: u64) -> bool {
        let fresh = Prime::agreed(self.log_n, &prime, self.backend);
        let old = std::mem::replace(&mut self.primes[tower], fresh);
        *old != *self.primes[tower]
    }
}

/// Repeats `build` until two results in a row are equal where they lie. If they never are, the hardware is
/// beyond retrying, and the checks that use the last result will say so.
pub(crate) fn until_agreed<T: PartialEq>(build: impl Fn() -> T) -> Arc<T> {
    let build = || Arc::new(build());
    let mut last = black_box(&build)();
    for _ in 0..4 {
        let next = black_box(&build)();
        if *last == *next {
            break;
        }
        last = next;
    }
    last
}

impl Prime {
    fn agreed(log_n: u32, q: &u64, backend: Backend) -> Arc<Self> {
        until_agreed(|| Self::new(log_n, Modulus::new(*black_box(q)), backend))
    }

    fn new(log_n: u32, modulus: Modulus, backend: Backend) -> Self {
        let degree = 1 << log_n;
        let arithmetic = Arithmetic::new(backend, modulus);
        let mut tables = Tower::slab(degree, 6);
        let root = modulus.root_of_unity(2 << log_n);
        for (words, root) in tables.chunks_exact_mut(2).zip([root, modulus.inverse(root)]) {
            // Node k has the root to the power of k's reversed bits. Each half of the table so far
            // gives the next by one factor, which spares both a scatter and a chain of products.
            let mut powers = Vec::with_capacity(degree);
            powers.push(1);
            while powers.len() < degree {
                let step = modulus.pow(root, (degree / 2 / powers.len()) as u64);
                (0..powers.len()).for_each(|k| powers.push(modulus.mul(powers[k], step)));
            }
            for (node, &power) in powers.iter().enumerate() {
                [words[0][node], words[1][node]] = arithmetic.factor(power);
            }
        }
        // AtOne for the weights w is NTT(Σ w[j]·X^−j)/N, and X^−j = −X^(N−j).
        let share = modulus.inverse(degree as u64);
        let mut at_one = tables.split_off(4);
        at_one[0].fill(modulus.neg(share));
        for (j, weight) in InverseOuter::weights(&arithmetic, degree).enumerate().skip(1) {
            at_one[1][degree - j] = modulus.neg(modulus.mul(weight, share));
        }
        let mut prime = Self { arithmetic, tables, twiddle_sum: 0 };
        prime.twiddle_sum = prime.sum_twiddles();
        for mut vector in at_one {
            vector[0] = share;
            prime.forward(&mut vector);
            prime.tables.push(vector);
        }
        prime
    }

    pub fn modulus(&self) -> Modulus {
        self.arithmetic.modulus()
    }

    fn sum_twiddles(&self) -> u128 {
        let sum = |&words: &Src| SumScan(words).run(&self.arithmetic, STORE_SUM).stored[0];
        [self.forward_twiddles(), self.inverse_twiddles()]
            .as_flattened()
            .iter()
            .map(sum)
            .fold(0, u128::wrapping_add)
    }

    pub(crate) fn forward_twiddles(&self) -> Twiddles<'_> {
        [Src::new(&self.tables[0]), Src::new(&self.tables[1])]
    }

    pub(crate) fn inverse_twiddles(&self) -> Twiddles<'_> {
        [Src::new(&self.tables[2]), Src::new(&self.tables[3])]
    }

    /// What gives `Sum` of the coefficients from the values.
    pub(crate) fn at_one(&self, weighted: bool) -> Src<'_> {
        Src::new(&self.tables[4 + usize::from(weighted)])
    }

    /// Coefficients to values: position `i` gets the value at `ψ^(2·reverse(i) + 1)`.
    pub fn forward(&self, tower: &mut [u64]) {
        let (twiddles, tower) = (self.forward_twiddles(), Dst::new(tower));
        ForwardOuter { twiddles, tower, far: None }.run(&self.arithmetic, NONE);
        in_place(twiddles, tower).for_each(|inner| _ = inner.forward(&self.arithmetic, NONE));
    }

    pub fn inverse(&self, tower: &mut [u64]) {
        let scale = self.arithmetic.factor(self.modulus().inverse(tower.len() as u64));
        let (twiddles, tower) = (self.inverse_twiddles(), Dst::new(tower));
        in_place(twiddles, tower).for_each(|inner| _ = inner.inverse(&self.arithmetic, NONE));
        InverseOuter { twiddles, tower, scale, shift: 0 }.run(&self.arithmetic, NONE);
    }

    /// `sum += a·b`, element by element.
    pub fn multiply_add(&self, sum: &mut [u64], a: &[u64], b: &[u64]) {
        static ONES: [u64; BLOCK] = [1; BLOCK];
        assert!(a.len() == sum.len() && b.len() == sum.len(), "towers of different lengths");
        let (sum, ones) = (Dst::new(sum), Src::new(&ONES));
        let terms = [
            DotTerm { shared: Src::new(a).into(), each: [Src::new(b)] },
            DotTerm { shared: ones.into(), each: [sum.src()] },
        ];
        for block in 0..a.len() / BLOCK {
            Dot { terms: &terms, weighted: 0, weights: ones, block, dst: [sum] }.run(&self.arithmetic, NONE);
        }
    }

    /// The weighted `Sum` of a tower mod `q`, or `None` if a residue is not canonical.
    pub fn seal(&self, tower: &[u64]) -> Option<u64> {
        let readings = SumScan(Src::new(tower)).run(&self.arithmetic, STORE_SUM | WEIGHTED);
        readings.is_canonical(self.modulus()).then(|| readings.all_stored(self.modulus()))
    }
}

/// The inner part of each block, without probes and so without weights.
fn in_place<'a>(twiddles: Twiddles<'a>, dst: Dst<'a>) -> impl Iterator<Item = Inner<'a>> {
    let (src, blocks) = (dst.src(), dst.src().words() / BLOCK);
    (0..blocks).map(move |block| Inner { twiddles, weights: src, blocks, block, src, dst, ahead: &[] })
}
