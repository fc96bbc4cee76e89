//! CKKS encrypted computation that detects hardware faults and recovers from them.

#[cfg(feature = "numbers")]
pub mod numbers;

mod field;
mod kernels;
mod lanes;
mod memory;
mod poly;
mod ring;
