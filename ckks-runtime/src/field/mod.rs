//! Arithmetic modulo one prime, on every lane type.

mod backend;
#[cfg(target_arch = "x86_64")]
mod float;
#[cfg(target_arch = "x86_64")]
mod ifma;
mod integer;
mod modulus;
mod operations;
#[cfg(target_arch = "x86_64")]
mod pieces;

pub use self::backend::{Arithmetic, Backend, Kernel};
pub use self::modulus::Modulus;
pub use self::operations::{Factor, Field, Vector};
