//! The machinery beneath the interface, for tests, benchmarks and fault campaigns. None of it is stable.
//!
//! **Never use it on real data.** Whoever knows the number of a fixed [`Seed`] knows every secret, and a
//! result that [`Keyholder`] has decrypted is not rounded, so it gives away the key.

pub use num_complex::Complex64;

use crate::executor::Report;
pub use crate::executor::{Fault, Hooks, Machine, PlaintextSource, Setup, Snapshot, beacon, vector_bytes};
pub use crate::memory::Tower;
pub use crate::poly::{Ciphertext, Poly, SwitchKey};
pub use crate::ring::Ring;
pub use crate::scheme::{Encoder, Keyholder, Seed, Vectors, run_circuit};
pub use crate::stamp::Stamp;

/// Whether the run that gave this report made these results.
pub fn reports_on(report: &Report, results: &[Ciphertext]) -> bool {
    report.is_of(results)
}
