//! Accumulators for checksums. They stay in registers while a kernel runs.
//!
//! Under `Sums::Weighted`, the word at position `p` counts `2p + 1` times, so that errors of opposite
//! sign do not cancel. That takes no products: a second sum collects the first after each vector (Fletcher).

mod bucket;
mod stores;
mod tally;

pub use self::bucket::{Bucket, ProductTally, negated};
pub use self::stores::{Ceiling, Stores};
pub use self::tally::Tally;
