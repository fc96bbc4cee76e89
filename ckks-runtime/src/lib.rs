//! CKKS encrypted computation that detects hardware faults and recovers from them.

#[cfg(feature = "numbers")]
pub mod numbers;
