//! Real coefficients rounded to whole numbers of any size, and their residues.

use crate::memory::BLOCK;
use crate::ring::Prime;

/// A mantissa stays below `2^MANTISSA_BITS`.
const MANTISSA_BITS: i32 = 62;
/// Makes any mantissa a positive word, which vector code can reduce.
const BIAS: u64 = 1 << MANTISSA_BITS;

/// Coefficient `k` is exactly `(biased[k] − BIAS)·2^shifts[k]`.
pub struct Rounded {
    biased: Vec<u64>,
    /// Empty if all are zero.
    shifts: Vec<u16>,
}

impl Rounded {
    pub fn new(coefficients: &[f64]) -> Self {
        let biased = |x: f64| BIAS.wrapping_add_signed(nearest(x));
        if coefficients.iter().all(|x| x.abs() < BIAS as f64) {
            return Self { biased: coefficients.iter().map(|&x| biased(x)).collect(), shifts: Vec::new() };
        }
        let split = |&x: &f64| {
            let shift = (libm::frexp(x).1 - MANTISSA_BITS).max(0);
            (biased(libm::ldexp(x, -shift)), shift as u16)
        };
        let (biased, shifts) = coefficients.iter().map(split).unzip();
        Self { biased, shifts }
    }

    /// Spreads the residues evenly over a tower, as a polynomial in a power of `X`.
    pub fn write(&self, prime: &Prime, tower: &mut [u64]) {
        let (modulus, stride) = (prime.modulus(), tower.len() / self.biased.len());
        if stride == 1 && self.shifts.is_empty() && tower.len() >= BLOCK {
            return prime.reduce(&self.biased, BIAS, tower);
        }
        tower.fill(0);
        let q = modulus.value();
        let lift = |x: i64| (x as u64).wrapping_add(q & (x >> 63) as u64);
        let mantissas = self.biased.iter().map(|word| word.wrapping_sub(BIAS) as i64);
        // Each power of two with its Shoup quotient, which spares a division for every coefficient.
        let powers = std::iter::successors(Some(1), |&power| Some(modulus.add(power, power)));
        let factors: Vec<(u64, u128)> = powers
            .take(usize::from(self.shifts.iter().copied().max().unwrap_or(0)) + 1)
            .map(|power| (power, (u128::from(power) << 64) / u128::from(q)))
            .collect();
        let shifts = self.shifts.iter().chain(std::iter::repeat(&0));
        for ((residue, x), &shift) in tower.iter_mut().step_by(stride).zip(mantissas).zip(shifts) {
            let (power, quotient) = factors[usize::from(shift)];
            let multiples = ((u128::from(x.unsigned_abs()) * quotient) >> 64) as u64;
            let below_2q = x.unsigned_abs().wrapping_mul(power).wrapping_sub(multiples.wrapping_mul(q));
            *residue = lift(modulus.add(below_2q, 0) as i64 * x.signum());
        }
    }
}

/// Halves go away from zero. Unlike `f64::round`, this needs no call on plain x86-64.
fn nearest(x: f64) -> i64 {
    (x + 0.5f64.next_down().copysign(x)) as i64
}
