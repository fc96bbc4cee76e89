//! The six operators, each written once over a field and an observer.
//!
//! The observer is a set of [`Probes`], fixed at compile time: checksums that ride on the
//! operator's own loads and stores. With no probes, nothing of a check is left in the code.

mod checksum;
pub mod combine;
pub mod ntt;
pub mod observed;
pub mod permute;
pub mod probe;
pub mod products;
pub mod pulled;
mod readings;
pub mod scan;
#[cfg(test)]
mod tests;

pub use self::probe::Probes;
pub use self::readings::Readings;
