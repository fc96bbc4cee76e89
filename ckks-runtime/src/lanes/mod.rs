//! Vectors of 64-bit lanes. A value of a lane type proves that the CPU has its instructions.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
#[cfg_attr(emulated_avx512, path = "emulated.rs")]
mod avx512;
mod cache;
mod scalar;
mod vector;

#[cfg(target_arch = "x86_64")]
pub use self::avx2::Avx2;
#[cfg(target_arch = "x86_64")]
pub use self::avx512::{Avx512, Ifma};
pub use self::cache::{fence, prefetch};
pub use self::scalar::Scalar;
#[cfg(target_arch = "x86_64")]
pub use self::vector::{Doubles, Words};
pub use self::vector::{Lanes, MAX_LANES};
