//! Pulled-back vectors: the inner product that is a long segment's Enc, and the sums that build one.

use super::checksum::{Bucket, Ceiling, Tally, negated};
use super::observed::{end_of, vectors};
use super::probes::Sums;
use super::readings::Readings;
use crate::field::{Field, Kernel};
use crate::lanes::Lanes;
use crate::memory::{Dst, Periodic, Src};

/// `⟨value, vector⟩` over a whole tower. It audits the value on the same registers: a word that had
/// flipped earlier would enter this side and the operators' alike.
#[derive(Clone, Copy, PartialEq)]
pub struct PulledEnc<'a> {
    pub value: Src<'a>,
    pub vector: Src<'a>,
}

impl Kernel for PulledEnc<'_> {
    type Output = Readings;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Readings {
        let (Self { value, vector }, lanes) = (self, field.lanes());
        let mut product = Bucket::new(field, Sums::Weighted);
        let (mut loaded, mut ceiling) = (Tally::of_any(field, Sums::Weighted), Ceiling::new(field));
        for at in 0..value.words() / F::Lanes::COUNT {
            let x = lanes.pin(value.load(lanes, at));
            product.reserve(1);
            product.add(x, vector.load(lanes, at));
            loaded.add(x);
            loaded.advance();
            ceiling.see(x);
        }
        Readings {
            product: product.total(),
            loaded: loaded.total(value.words()),
            largest: ceiling.largest(),
            ..Readings::default()
        }
    }
}

/// One block of a vector that is being pulled back: a sum of later vectors, each times what multiplied
/// the value on its way there.
pub struct Transposed<'a> {
    /// By the words of a key or a plaintext.
    pub known: &'a [(Periodic<'a>, Src<'a>)],
    pub constant: &'a [(u64, Src<'a>)],
    pub block: usize,
    pub dst: Dst<'a>,
}

pub struct Weighed {
    /// `Sum` of the known words, from the registers that were multiplied.
    pub known: u128,
    pub has_zero: bool,
}

impl Kernel for Transposed<'_> {
    type Output = Weighed;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Weighed {
        let (Self { known, constant, block, dst }, lanes) = (self, field.lanes());
        let (mut loaded, mut negatives) = (Tally::of_any(field, Sums::Weighted), Ceiling::new(field));
        for at in block * vectors::<F>()..(block + 1) * vectors::<F>() {
            let (mut sum, mut room) = (field.zero(), field.terms());
            for term in 0..known.len() + constant.len() {
                let (factor, later) = match known.get(term) {
                    Some(&(words, later)) => {
                        let words = lanes.pin(words.load(lanes, at));
                        loaded.add(words);
                        (words, later)
                    }
                    None => {
                        let (factor, later) = constant[term - known.len()];
                        (lanes.splat(factor), later)
                    }
                };
                if room == 0 {
                    (sum, room) = (field.settle(sum), field.terms());
                }
                sum = field.multiply_add(sum, field.enter(factor), field.enter(later.load(lanes, at)));
                room -= 1;
            }
            loaded.advance();
            let weight = field.reduce(sum);
            dst.store(lanes, at, weight);
            negatives.see(negated(field, weight));
        }
        let has_zero = negatives.largest() >= lanes.unpack(field.modulus())[0];
        Weighed { known: loaded.total(end_of(block)), has_zero }
    }
}
