//! Real coefficients rounded to whole numbers of any size, and their residues.

use crate::ring::Modulus;

/// A mantissa stays below `2^MANTISSA_BITS`.
const MANTISSA_BITS: i32 = 62;

/// Coefficient `k` is exactly `mantissas[k]·2^shifts[k]`.
pub struct Rounded {
    mantissas: Vec<i64>,
    /// Empty if all are zero.
    shifts: Vec<u16>,
    /// The largest magnitude of a mantissa.
    largest: u64,
}

impl Rounded {
    pub fn new(coefficients: &[f64]) -> Self {
        let fits = coefficients.iter().all(|x| x.abs() < (1u64 << MANTISSA_BITS) as f64);
        let (mantissas, shifts): (Vec<i64>, _) = if fits {
            (coefficients.iter().map(|&x| nearest(x)).collect(), Vec::new())
        } else {
            let split = |&x: &f64| {
                let shift = (libm::frexp(x).1 - MANTISSA_BITS).max(0);
                (nearest(libm::ldexp(x, -shift)), shift as u16)
            };
            coefficients.iter().map(split).unzip()
        };
        let largest = mantissas.iter().map(|mantissa| mantissa.unsigned_abs()).max().unwrap_or(0);
        Self { mantissas, shifts, largest }
    }

    /// Spreads the residues evenly over a tower, as a polynomial in a power of `X`. The places
    /// between them are left as they are.
    pub fn write(&self, modulus: Modulus, tower: &mut [u64]) {
        let q = modulus.value();
        let stride = tower.len() / self.mantissas.len();
        let lift = |x: i64| (x as u64).wrapping_add(q & (x >> 63) as u64);
        if stride == 1 && self.shifts.is_empty() && self.largest < q {
            return tower.iter_mut().zip(&self.mantissas).for_each(|(residue, &x)| *residue = lift(x));
        }
        // Each power of two with its Shoup quotient, which spares a division for every coefficient.
        let powers = std::iter::successors(Some(1), |&power| Some(modulus.add(power, power)));
        let factors: Vec<(u64, u128)> = powers
            .take(usize::from(self.shifts.iter().copied().max().unwrap_or(0)) + 1)
            .map(|power| (power, (u128::from(power) << 64) / u128::from(q)))
            .collect();
        let shifts = self.shifts.iter().chain(std::iter::repeat(&0));
        for ((residue, &x), &shift) in tower.iter_mut().step_by(stride).zip(&self.mantissas).zip(shifts) {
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
