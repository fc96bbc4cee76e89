//! The multiple of the first prime that raising the modulus adds to each coefficient.
//!
//! Under the sparse secret a coefficient of `(c₀ + c₁·s)/q₀` is a sum of 33 numbers that are uniform
//! on `[-½, ½]`. Its fraction is the message, and its whole part is the overflow.

use crate::circuit::security::SPARSE_WEIGHT;

/// EvalMod is right for overflows up to this. None can exceed 16.
pub(super) const MAX_OVERFLOW: usize = 13;

/// The variance of an overflow.
pub(super) const VARIANCE: f64 = (SPARSE_WEIGHT + 1) as f64 / 12.0;

/// The Irwin–Hall density of the sum at `x`. For a given message it is the chance of that overflow.
pub(super) fn density(x: f64) -> f64 {
    let (terms, room) = (SPARSE_WEIGHT + 1, (SPARSE_WEIGHT + 1) as f64 / 2.0 - libm::fabs(x));
    let (mut sum, mut binomial) = (0.0, 1.0);
    for k in (0..terms).take_while(|&k| (k as f64) < room) {
        sum += binomial * (1..terms).map(|factor| (room - k as f64) / factor as f64).product::<f64>();
        binomial *= -((terms - k) as f64) / (k + 1) as f64;
    }
    sum
}

/// The chance that one coefficient overflows too far, for messages up to `fraction` of the prime.
pub(super) fn failure(fraction: f64) -> f64 {
    (MAX_OVERFLOW + 1..=SPARSE_WEIGHT / 2).map(|overflow| 2.0 * density(overflow as f64 - fraction)).sum()
}
