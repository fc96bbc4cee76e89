//! Where towers live: pools on huge pages, and the views that kernels read and write through.

mod arena;
mod concealed;
mod pool;
mod view;

pub use self::arena::Arena;
pub use self::concealed::{Concealed, scrubbed};
pub use self::pool::{Pool, Tower};
pub use self::view::{BLOCK, Dst, Periodic, Src, Stream};
