//! Splits a series into the sums that evaluate it.

use std::collections::BTreeSet;

use super::{Basis, Series};

/// A key switch, its division included, takes about as long as this many lone rescales.
const RESCALES_PER_KEY_SWITCH: usize = 3;

/// The instructions that a series takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Work {
    /// Sums with products in them.
    pub key_switches: usize,
    /// Sums without.
    pub rescales: usize,
}

/// One sum: `Σ P(n)·quotient + Σ c·P(k) + constant`.
#[derive(Debug, Default)]
pub(super) struct Block {
    pub products: Vec<(usize, Block)>,
    pub multiples: Vec<(usize, f64)>,
    pub constant: f64,
}

/// The two indices whose product gives `P(index)` at the least depth, the larger first.
/// An even index needs only even ones, and an odd index only odd ones and powers of two.
pub(super) fn factors(index: usize) -> (usize, usize) {
    let larger = index.next_power_of_two() / 2;
    (larger, index - larger)
}

impl Block {
    /// Tries each power of two as the last baby step.
    pub fn cheapest(series: &Series) -> Self {
        let depth = series.depth();
        let split = |log_babies: usize| {
            Self::split(series.basis, series.coefficients.to_vec(), depth, 1 << log_babies)
        };
        let cost = |block: &Self| {
            let work = block.work();
            RESCALES_PER_KEY_SWITCH * work.key_switches + work.rescales
        };
        (0..=depth / 2 + 1).map(split).min_by_key(cost).expect("the range is not empty")
    }

    /// Divides by giant steps until what remains is a sum of babies that are ready within `depth`.
    fn split(basis: Basis, mut rest: Vec<f64>, depth: usize, babies: usize) -> Self {
        let ready = babies.min((1 << depth) / 2);
        let mut block = Self::default();
        while let Some(degree) = rest.iter().rposition(|&c| c != 0.0).filter(|&degree| degree > ready) {
            let giant = 1 << degree.ilog2();
            let mut quotient = rest[giant..=degree].to_vec();
            rest.truncate(giant);
            for (index, c) in quotient.iter_mut().enumerate().skip(1) {
                rest[giant - index] -= basis.sign(index) * *c;
                *c *= 2.0;
            }
            match quotient[..] {
                [c] => block.multiples.push((giant, c)),
                _ => block.products.push((giant, Self::split(basis, quotient, depth - 1, babies))),
            }
        }
        block.constant = rest.first().copied().unwrap_or(0.0);
        block.multiples.extend(rest.into_iter().enumerate().skip(1).filter(|&(_, c)| c != 0.0));
        if block.products.is_empty() && block.multiples.is_empty() {
            // A constant still has to be a ciphertext.
            block.multiples.push((1, 0.0));
        }
        block
    }

    pub fn work(&self) -> Work {
        let (mut work, mut powers) = (Work::default(), BTreeSet::new());
        let (mut blocks, mut wanted) = (vec![self], Vec::new());
        while let Some(block) = blocks.pop() {
            *if block.products.is_empty() { &mut work.rescales } else { &mut work.key_switches } += 1;
            blocks.extend(block.products.iter().map(|(_, quotient)| quotient));
            wanted.extend(block.products.iter().map(|&(index, _)| index));
            wanted.extend(block.multiples.iter().map(|&(index, _)| index));
        }
        while let Some(index) = wanted.pop() {
            if index > 1 && powers.insert(index) {
                let (a, b) = factors(index);
                wanted.extend([a, b, a - b]);
            }
        }
        Work { key_switches: work.key_switches + powers.len(), ..work }
    }
}
