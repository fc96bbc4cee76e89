//! Everything that steers a run. The operators read one copy and the checker another, and each
//! derives its own constants from it, so no index, count or constant is shared between them.

use ckks_ir::circuit::{Circuit, Key, KeyId, Purpose, Towers, ValueId};
use ckks_ir::schedule::{Factor, Schedule};

use crate::field::Modulus;
use crate::memory::BLOCK;

#[derive(PartialEq)]
pub struct Blueprint {
    pub log_n: u32,
    pub moduli: Vec<Modulus>,
    /// `inverses[j][i]` is `qᵢ⁻¹ mod qⱼ`.
    pub inverses: Vec<Vec<u64>>,
    pub keys: Vec<Key>,
    /// For each plaintext, `log₂` of how many residues a stored one stands for.
    pub repeat_bits: Vec<u32>,
    pub inputs: Vec<ValueId>,
    pub outputs: Vec<ValueId>,
    pub schedule: Schedule,
}

impl Blueprint {
    #[inline(never)]
    pub fn new(circuit: &Circuit, schedule: &Schedule) -> Self {
        let (circuit, schedule) = std::hint::black_box((circuit, schedule));
        let (log_n, primes) = (circuit.parameters.log_n, &circuit.parameters.primes);
        let moduli: Vec<Modulus> = primes.iter().copied().map(Modulus::new).collect();
        Self {
            log_n,
            inverses: moduli.iter().map(|q| primes.iter().map(|&p| q.inverse(p)).collect()).collect(),
            moduli,
            keys: circuit.keys.clone(),
            repeat_bits: circuit
                .plaintexts
                .iter()
                .map(|plain| log_n - BLOCK.max(2 * plain.period).ilog2())
                .collect(),
            inputs: circuit.inputs.clone(),
            outputs: circuit.outputs.clone(),
            schedule: schedule.clone(),
        }
    }

    pub fn degree(&self) -> usize {
        1 << self.log_n
    }

    pub fn galois(&self, key: KeyId) -> Option<u32> {
        if let Purpose::Galois(element) = self.keys[key.index()].purpose { Some(element) } else { None }
    }

    /// The product of some primes, modulo prime number `tower`.
    fn product(&self, primes: Towers, tower: usize) -> u64 {
        primes.iter().fold(1, |product, i| self.moduli[tower].mul(product, self.moduli[i].value()))
    }

    fn inverse_product(&self, primes: Towers, tower: usize) -> u64 {
        primes.iter().fold(1, |product, i| self.moduli[tower].mul(product, self.inverses[tower][i]))
    }

    pub fn factor(&self, factor: &Factor, constants: &[f64], tower: usize) -> u64 {
        let q = self.moduli[tower];
        let constant = factor.constant.map_or(1, |index| q.reduce_whole(constants[index]));
        let magnitude = q.mul(
            constant,
            q.mul(self.product(factor.times, tower), self.inverse_product(factor.over, tower)),
        );
        if factor.negative { q.neg(magnitude) } else { magnitude }
    }

    /// BConv's `λ` for a tower of `towers`: the inverse of the other primes of its digit.
    pub fn lambda(&self, towers: Towers, digit: usize, tower: usize) -> u64 {
        let own =
            ckks_ir::schedule::digits(towers, digit).find(|digit| digit.contains(tower)).unwrap_or_default();
        self.inverse_product(own - Towers::only(tower), tower)
    }

    /// BConv's `α` for each source of a digit: the product of the other sources, modulo `tower`.
    pub fn alphas(&self, digit: Towers, tower: usize) -> impl Iterator<Item = (usize, u64)> {
        let whole = self.product(digit, tower);
        digit.iter().map(move |source| match source == tower {
            true => (source, self.product(digit - Towers::only(tower), tower)),
            false => (source, self.moduli[tower].mul(whole, self.inverses[tower][source])),
        })
    }

    /// What an INTT adds to each coefficient and BConv takes off again, so that it converts the
    /// centred residue. Otherwise every division would round down, and that bias piles up in one slot.
    pub fn centre(&self, tower: usize) -> u64 {
        self.moduli[tower].value() / 2
    }
}
