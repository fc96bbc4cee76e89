//! The CKKS scheme outside the executor: encoding, keys, encryption and decryption.
//!
//! Everything here is a deterministic function of its arguments and a [`Seed`], so that callers can
//! run it [twice](crate::redundancy::twice) and compare.

mod building;
mod crt;
mod embedding;
mod encryption;
#[cfg(feature = "testing")]
mod keyholder;
mod plaintexts;
mod rounded;
mod sampling;
mod secret;
#[cfg(test)]
mod tests;
mod vectors;

pub use self::building::ring;
pub use self::encryption::Context;
#[cfg(feature = "testing")]
pub use self::keyholder::{Keyholder, run_circuit};
pub use self::plaintexts::Encoder;
pub use self::sampling::{PublicSeed, Seed};
pub use self::secret::{KeyMaker, Secret};
pub use self::vectors::Vectors;
