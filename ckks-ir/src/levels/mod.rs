//! From the steps to the circuit: scales, levels, bootstraps, primes and keys.
//!
//! | Module | Decides |
//! |---|---|
//! | `gains`, `budget` | how much noise each step may add |
//! | `sizes` | the scale that this takes, and the towers of each rescale |
//! | `placement` | the level of each step, and the bootstraps |
//! | `chain`, `keys` | the primes, and the digits of the keys |
//! | `emit` | the instructions, with exact scales |
//!
//! `search` runs all but the last over the choices on one ring, and `within` on primes that are given.
//! `linked` and `shared_chain` find those for kernels that share stored values. `docs/precision.md` gives the model.

mod allowance;
mod analysis;
mod budget;
mod chain;
mod emit;
mod error;
mod gains;
mod keys;
mod linked;
mod placement;
mod search;
mod shared_chain;
mod sizes;
mod within;
mod workload;

pub use self::analysis::Analysis;
pub use self::budget::{Goal, NOISE_SHARE, Stretch};
pub use self::chain::{Chain, Limits};
pub use self::emit::emit;
pub use self::linked::{Headroom, Member, Sharing};
pub use self::search::{Choice, Search};
pub use self::within::Misfit;
