//! Element-wise multiplication: sums of products that are reduced once.
//!
//! Under `Tap::Product` the check has one product of its own for each term. It takes a ciphertext as
//! `k = k₀ + 2k₁`, or opposite errors at one position of both polynomials would cancel, and it subtracts
//! each factor from an [offset](offsets):
//!
//! ```text
//! Sum((A − x)(B − k)) = Sum(x·k) − A·Sum(k) − B·Sum(x) + A·B·N²
//! ```
//!
//! The checker knows `Sum(k)` and `Sum(x)` from their seals, so that one product audits both factors too.
//! If `x` is wrong by `e` in operator and check alike, the two sides part by `B·e`. The check's operands
//! are never the operator's, so neither the optimiser nor a bit that is stuck for a while treats both alike.

mod dot;
mod sums;
mod tensor;

pub use self::dot::{Dot, DotTerm};
pub use self::tensor::Tensor;
use crate::field::Modulus;

/// `A` and `B` for a step of a routine: pseudo-random, so that the audits of steps that are added up cannot cancel.
/// They lie in `q/4..3q/4`, which also turns a fraction in a double into a whole error.
pub fn offsets(modulus: Modulus, step: usize) -> [u64; 2] {
    let q = modulus.value();
    [1, 2].map(|which| {
        let seed = q ^ (2 * step as u64 + which).rotate_right(24);
        // Fibonacci hashing, folded after each round.
        let hash = (0..3).fold(seed, |x, _| (x ^ x >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        q / 4 + ((u128::from(hash) * u128::from(q / 2)) >> 64) as u64
    })
}
