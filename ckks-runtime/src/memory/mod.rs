//! Where towers live: pools on huge pages, and the views that kernels read and write through.

mod arena;
mod pool;
mod view;

pub use self::arena::Arena;
pub use self::pool::{Pool, Tower};
pub use self::view::{Dst, Periodic, Src, Stream};

/// Coefficients that go through a whole segment together. 8 KiB, so they stay in the nearest caches.
pub const BLOCK: usize = 1 << ckks_ir::circuit::MIN_LOG_N;
