//! CKKS encrypted computation that detects hardware faults and recovers from them.

#[cfg(feature = "numbers")]
pub mod numbers;

mod executor;
mod field;
mod kernels;
mod lanes;
mod memory;
mod poly;
mod ring;

mod error;
mod heartbeat;
#[doc(hidden)]
pub mod internal;
mod redundancy;
mod scheme;

pub use ckks_ir::protection::Protection;

pub use self::error::{Error, ErrorKind, Result};
pub use self::executor::{Cure, Incident, Report};
pub use self::ring::Backend;
