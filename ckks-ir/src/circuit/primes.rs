//! The search for primes that are 1 mod 2N.

use std::collections::BTreeMap;

use super::{NARROW_BITS, WIDE_BITS};

/// Hands out distinct primes for one ring.
#[derive(Clone, Debug)]
pub struct PrimeSource {
    step: u64,
    /// The candidates seen so far, and whether each is still to be had.
    available: BTreeMap<u64, bool>,
    taken: Vec<u64>,
}

impl PrimeSource {
    pub fn new(log_n: u32) -> Self {
        Self { step: 2 << log_n, available: BTreeMap::new(), taken: Vec::new() }
    }

    /// The largest unused prime below `2^bits`, if there is one of at least half that.
    pub fn below(&mut self, bits: f64) -> Option<u64> {
        let (limit, step) = (libm::exp2(bits.min(f64::from(WIDE_BITS))) as u64, self.step);
        let multiples = (limit / 2 / step + 1..=limit.saturating_sub(2) / step).rev();
        multiples.map(|k| k * step + 1).find(|&candidate| self.take(candidate))
    }

    /// The smallest unused prime above `2^bits`.
    pub fn above(&mut self, bits: f64) -> u64 {
        let step = self.step;
        let mut candidates = ((libm::exp2(bits) as u64).div_ceil(step)..).map(|k| k * step + 1);
        candidates.find(|&candidate| self.take(candidate)).expect("there is always a larger prime")
    }

    /// The unused prime nearest to `2^bits`. It is narrow if `bits` is at most [`NARROW_BITS`].
    pub fn near(&mut self, bits: f64) -> u64 {
        let limit = if bits <= f64::from(NARROW_BITS) { NARROW_BITS } else { WIDE_BITS };
        let (step, last) = (self.step, (1 << limit) / self.step - 1);
        let centre = (libm::exp2(bits) as u64 / step).clamp(1, last);
        (0..last)
            .flat_map(|distance| [centre.saturating_sub(distance), centre + distance + 1])
            .filter(|k| (1..=last).contains(k))
            .map(|k| k * step + 1)
            .find(|&candidate| self.take(candidate))
            .expect("there are millions of such primes")
    }

    /// Makes all primes available again, and keeps what is known about the candidates.
    pub fn restock(&mut self) {
        self.available.extend(self.taken.drain(..).map(|prime| (prime, true)));
    }

    fn take(&mut self, candidate: u64) -> bool {
        let found = std::mem::take(self.available.entry(candidate).or_insert_with(|| is_prime(candidate)));
        self.taken.extend(found.then_some(candidate));
        found
    }
}

/// Miller–Rabin with the first twelve primes as bases, which is exact for 64 bits.
pub fn is_prime(n: u64) -> bool {
    const BASES: [u64; 12] = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37];
    if n < 2 || BASES.iter().any(|&base| n.is_multiple_of(base)) {
        return BASES.contains(&n);
    }
    let twos = (n - 1).trailing_zeros();
    BASES.iter().all(|&base| {
        let start = power(base, (n - 1) >> twos, n);
        let mut squares = std::iter::successors(Some(start), |&x| Some(product(x, x, n)));
        start == 1 || squares.by_ref().take(twos as usize).any(|x| x == n - 1)
    })
}

fn product(a: u64, b: u64, modulus: u64) -> u64 {
    (u128::from(a) * u128::from(b) % u128::from(modulus)) as u64
}

pub(super) fn power(mut base: u64, mut exponent: u64, modulus: u64) -> u64 {
    let mut result = 1;
    while exponent > 0 {
        if exponent & 1 == 1 {
            result = product(result, base, modulus);
        }
        base = product(base, base, modulus);
        exponent >>= 1;
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn primality_agrees_with_trial_division() {
        for n in 0..5000_u64 {
            assert_eq!(is_prime(n), n > 1 && (2..n).all(|d| n % d != 0), "{n}");
        }
        assert!(is_prime((1 << 61) - 1));
        // A strong pseudoprime to the first nine prime bases.
        assert!(!is_prime(149_491 * 747_451 * 34_233_211));
    }

    #[test]
    fn primes_are_distinct_and_stay_narrow() {
        let mut source = PrimeSource::new(16);
        let mut primes: Vec<u64> = (0..20).map(|_| source.near(50.0)).collect();
        primes.extend(source.below(50.0));
        assert!(primes.is_sorted_by(|a, b| a > b));
        assert!(primes.iter().all(|&q| q >> 49 == 1 && q % (1 << 17) == 1 && is_prime(q)));
        assert_eq!(source.below(17.0), None);
    }
}
