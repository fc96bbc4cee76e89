//! One prime: its tables, and unchecked operations on its towers.

use ckks_ir::checks::Tap;

use crate::field::{Arithmetic, Backend, Modulus};
use crate::kernels::combine::{Combine, LIMB_BITS, Multiple};
use crate::kernels::ntt::{ForwardOuter, Inner, InverseOuter, Twiddles};
use crate::kernels::products::{Dot, DotTerm};
use crate::kernels::scan::SumScan;
use crate::kernels::{Probes, Sums};
use crate::memory::{BLOCK, Dst, Src, Tower};

/// One prime with its tables. Towers hold canonical residues, and have any power-of-two length from
/// a block up to `N`. A shorter one is a polynomial in the matching power of `X`.
#[derive(PartialEq)]
pub struct Prime {
    pub(crate) arithmetic: Arithmetic,
    /// The two words of the forward twiddles, those of the inverse ones, `AtOne` for a plain and a weighted
    /// `Sum`, and [`Self::at_one_per_weight`].
    pub(crate) tables: Vec<Tower>,
    /// What the twiddles summed to when they were built.
    pub(super) twiddle_sum: u128,
}

impl Prime {
    pub(super) fn new(log_n: u32, modulus: Modulus, backend: Backend) -> Self {
        let degree = 1 << log_n;
        let arithmetic = Arithmetic::new(backend, modulus);
        let mut tables = Tower::slab(degree, 7);
        let mut per_weight = tables.pop().expect("there are seven");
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
        let weights: Vec<u64> = (1..2 * degree as u64).step_by(2).collect();
        prime.multiply_add(&mut per_weight, &prime.tables[5], &prime.inverses(&weights));
        prime.tables.push(per_weight);
        prime
    }

    /// Of a tower without zeros, for three products each and one inversion in all (Montgomery).
    fn inverses(&self, tower: &[u64]) -> Vec<u64> {
        let (q, mut inverses) = (self.modulus(), vec![0; tower.len()]);
        if tower.len() > BLOCK {
            let (first, second) = tower.split_at(tower.len() / 2);
            let mut products = vec![0; first.len()];
            self.multiply_add(&mut products, first, second);
            let shared = self.inverses(&products);
            for (half, other) in inverses.chunks_exact_mut(first.len()).zip([second, first]) {
                self.multiply_add(half, &shared, other);
            }
            return inverses;
        }
        let mut product = 1;
        for (before, &x) in inverses.iter_mut().zip(tower) {
            (*before, product) = (product, q.mul(product, x));
        }
        let mut inverse = q.inverse(product);
        for (before, &x) in inverses.iter_mut().zip(tower).rev() {
            (*before, inverse) = (q.mul(*before, inverse), q.mul(inverse, x));
        }
        inverses
    }

    pub fn modulus(&self) -> Modulus {
        self.arithmetic.modulus()
    }

    pub(super) fn sum_twiddles(&self) -> u128 {
        let sum =
            |&words: &Src| SumScan(words).run(&self.arithmetic, Sums::Plain.at(&[Tap::StoreSum])).stored[0];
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

    /// The tower whose product with the values has `AtOne` as its weighted `Sum`.
    pub(crate) fn at_one_per_weight(&self) -> Src<'_> {
        Src::new(&self.tables[6])
    }

    /// Coefficients to values: position `i` gets the value at `ψ^(2·reverse(i) + 1)`.
    pub fn forward(&self, tower: &mut [u64]) {
        let (twiddles, tower) = (self.forward_twiddles(), Dst::new(tower));
        ForwardOuter { twiddles, tower, far: None }.run(&self.arithmetic, Probes::NONE);
        in_place(twiddles, tower).for_each(|inner| _ = inner.forward(&self.arithmetic, Probes::NONE));
    }

    pub fn inverse(&self, tower: &mut [u64]) {
        let scale = self.arithmetic.factor(self.modulus().inverse(tower.len() as u64));
        let (twiddles, tower) = (self.inverse_twiddles(), Dst::new(tower));
        in_place(twiddles, tower).for_each(|inner| _ = inner.inverse(&self.arithmetic, Probes::NONE));
        InverseOuter { twiddles, tower, scale, shift: 0 }.run(&self.arithmetic, Probes::NONE);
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
            Dot { terms: &terms, weighted: 0, weights: ones, offsets: [0; 2], block, dst: [sum] }
                .run(&self.arithmetic, Probes::NONE);
        }
    }

    /// The residues of `word − less`, for any words.
    pub fn reduce(&self, words: &[u64], less: u64, residues: &mut [u64]) {
        assert!(words.len() == residues.len(), "towers of different lengths");
        let (q, dst) = (self.modulus(), Dst::new(residues));
        let split = &[(Multiple { tower: Src::new(words), factor: 1 }, q.reduce(1 << LIMB_BITS))];
        let constant = q.neg(q.reduce(less.into()));
        for block in 0..words.len() / BLOCK {
            Combine { whole: &[], split, units: &[], plaintext: None, constant, block, dst }
                .canonical(&self.arithmetic, Probes::NONE);
        }
    }

    /// The weighted `Sum` of a tower mod `q`, or `None` if a residue is not canonical.
    pub fn seal(&self, tower: &[u64]) -> Option<u64> {
        let readings = SumScan(Src::new(tower)).run(&self.arithmetic, Probes::SEAL);
        readings.is_canonical(self.modulus()).then(|| readings.all_stored(self.modulus()))
    }
}

/// The inner part of each block, without probes and so without weights.
fn in_place<'a>(twiddles: Twiddles<'a>, dst: Dst<'a>) -> impl Iterator<Item = Inner<'a>> {
    let (src, blocks) = (dst.src(), dst.src().words() / BLOCK);
    (0..blocks).map(move |block| Inner { twiddles, weights: src, blocks, block, src, dst, ahead: &[] })
}
