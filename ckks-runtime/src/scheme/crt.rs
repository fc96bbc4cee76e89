//! From residues back to the centred whole number, by Garner's mixed radix.

use crate::ring::Modulus;

pub struct Crt {
    /// Each prime, with the inverse of the product of those before it.
    primes: Vec<(Modulus, u64)>,
}

impl Crt {
    pub fn new(moduli: &[Modulus]) -> Self {
        let with_inverse = |(index, &q): (usize, &Modulus)| {
            (q, q.inverse(moduli[..index].iter().fold(1, |product, lower| q.mul(product, lower.value()))))
        };
        Self { primes: moduli.iter().enumerate().map(with_inverse).collect() }
    }

    /// The digits are exact and centred, so a small number has only zeros above it, and nothing
    /// cancels when they are summed in floating point. `digits` is scratch space.
    pub fn centred(&self, residues: impl Iterator<Item = u64>, digits: &mut Vec<i64>) -> f64 {
        digits.clear();
        for (&(q, inverse), residue) in self.primes.iter().zip(residues) {
            let lower = digits.iter().zip(&self.primes).rev();
            let so_far = lower.fold(0, |sum, (&digit, (radix, _))| {
                (i128::from(sum) * i128::from(radix.value()) + i128::from(digit)).rem_euclid(q.value().into())
                    as u64
            });
            let digit = q.mul(q.sub(residue, so_far), inverse);
            digits.push(digit as i64 - i64::from(digit > q.value() / 2) * q.value() as i64);
        }
        let places = digits.iter().zip(&self.primes).rev();
        places.fold(0.0, |sum, (&digit, (radix, _))| sum * radix.value() as f64 + digit as f64)
    }
}
