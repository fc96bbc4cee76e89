//! The limits for 128-bit security with a uniform ternary secret, from "Security Guidelines for
//! Implementing Homomorphic Encryption" (Bossuat et al., 2024).

use super::{MIN_LOG_N, Parameters};

/// The standard deviation of the errors in keys and fresh ciphertexts.
pub const SIGMA: f64 = 3.19;
/// The non-zero coefficients of the secret that bootstrapping raises the modulus under.
pub const SPARSE_WEIGHT: usize = 32;

const MAX_MODULUS_BITS: [u32; 8] = [26, 53, 106, 214, 430, 868, 1747, 3523];

/// The largest log₂(QP) that is secure on this ring, or 0 for a ring outside the table.
pub fn max_modulus_bits(log_n: u32) -> u32 {
    let row = log_n.checked_sub(MIN_LOG_N).and_then(|row| MAX_MODULUS_BITS.get(row as usize));
    row.copied().unwrap_or(0)
}

impl Parameters {
    /// log₂(QP).
    pub fn modulus_bits(&self) -> f64 {
        self.primes.iter().map(|&prime| libm::log2(prime as f64)).sum()
    }

    /// Whether these reach 128 bits, waived or not.
    pub fn is_secure(&self) -> bool {
        self.modulus_bits() <= f64::from(max_modulus_bits(self.log_n))
    }
}
