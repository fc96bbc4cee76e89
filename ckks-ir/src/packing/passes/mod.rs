//! Rewrites of the finished slot graph.

mod hoist;
mod keys;
mod prune;

pub use self::hoist::hoist;
pub use self::keys::limit_keys;
pub use self::prune::prune;
