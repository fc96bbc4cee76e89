//! The six operators, each written once over a field and an observer.
//!
//! The observer fixes at compile time the [`Probes`] that the check program asks for: checksums that
//! ride on the operator's own loads and stores. With no taps, nothing of a check is left in the code.

mod checksum;
pub mod combine;
pub mod ntt;
pub mod observed;
pub mod permute;
mod probes;
pub mod products;
pub mod pulled;
mod readings;
pub mod scan;
#[cfg(test)]
mod tests;

pub use self::probes::{Probes, Sums};
pub use self::readings::Readings;
