//! The noise that each step of the scheme adds, as the standard deviation of the real part of a
//! slot, before the division by the scale.
//!
//! Independent errors of variance `v` in `n` coefficients give the real part of a slot the variance
//! `n·v/2`. A ternary secret has `2N/3` non-zero coefficients.

use super::security::SIGMA;
use super::{KeyShape, Parameters};

/// Errors are kept below this many deviations.
///
/// The larger part of each is a product of two complex Gaussians, a rounding error by the secret,
/// so its real part has a Laplace distribution. That exceeds `t` deviations with probability
/// `e^(−√2·t)`, which is 2^-57 here: below 2^-40 over all slots of the largest ring.
pub const TAIL: f64 = 28.0;

/// The noise model for one ring.
#[derive(Clone, Copy, Debug)]
pub struct Noise {
    degree: f64,
}

impl Noise {
    pub fn new(log_n: u32) -> Self {
        Self { degree: f64::from(1 << log_n) }
    }

    fn slot(self, coefficient_variance: f64) -> f64 {
        libm::sqrt(self.degree * coefficient_variance / 2.0)
    }

    /// Encryption with the public key, which is the noisier kind.
    pub fn fresh(self) -> f64 {
        self.slot(SIGMA * SIGMA * (1.0 + 4.0 * self.degree / 3.0))
    }

    /// Division by this many primes at once.
    pub fn division(self, primes: usize) -> f64 {
        self.slot(primes as f64 / 12.0 * (1.0 + 2.0 * self.degree / 3.0))
    }

    /// The products of the digits with the key's errors, once divided by `P`.
    pub fn switch(self, parameters: &Parameters, shape: KeyShape, towers: usize) -> f64 {
        let special = parameters.bits(shape.special);
        let digits = parameters.primes[..towers].chunks(shape.digit).map(|digit| {
            let bits: f64 = digit.iter().map(|&prime| libm::log2(prime as f64)).sum();
            digit.len() as f64 * libm::exp2(2.0 * (bits - special))
        });
        self.digits(digits.sum())
    }

    /// The same for digits as large as `P`, with this many towers in all.
    pub fn digits(self, towers: f64) -> f64 {
        self.slot(towers / 12.0 * self.degree * SIGMA * SIGMA)
    }

    /// Encoding a vector of this period, which rounds `2·period` coefficients.
    pub fn encoding(period: usize) -> f64 {
        libm::sqrt(period as f64 / 12.0)
    }
}
