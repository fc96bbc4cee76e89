//! CKKS encrypted computation that detects hardware faults and recovers from them.
//!
//! ```
//! ckks_runtime::ckks! {
//!     pub fn variance(#[range(0.0, 100.0)] x: Cipher<3>) -> Cipher<1> {
//!         sum(square(x - mean(x))) / 3.0
//!     }
//! }
//!
//! fn main() -> ckks_runtime::Result<()> {
//!     assert!((variance::eval(&[10.0, 13.0, 16.0])?[0] - 6.0).abs() < 0.01);
//!     Ok(())
//! }
//! ```
//!
//! [`ckks!`] makes a typed module for each kernel. Beneath it, a [`Plan`] is a compiled kernel; a
//! [`SecretKey`] makes [`EvalKeys`] and encrypts a [`Request`]; a [`Server`] turns that into a
//! [`Response`] and a [`Report`] of the faults that it met; and the secret key decrypts the response.

// The layers have hooks that only `testing` reaches. With it, these lints see everything.
#![cfg_attr(not(feature = "testing"), allow(dead_code, unused_imports))]

pub mod fs;
pub mod heartbeat;
#[cfg(feature = "numbers")]
pub mod numbers;
#[cfg(feature = "testing")]
pub mod testing;

mod executor;
mod field;
mod kernels;
mod lanes;
mod memory;
mod poly;
mod ring;

mod api;
mod error;
mod files;
#[doc(hidden)]
pub mod internal;
mod redundancy;
mod report;
mod scheme;
mod stamp;

pub use ckks_ir::protection::Protection;
pub use ckks_macros::ckks;

pub use self::api::{
    Decryption, EvalKeys, Job, KeyFiles, Options, Plan, PublicKey, Request, Response, SecretKey, Server,
    Sizes, Stored,
};
pub use self::error::{Error, ErrorKind, Result};
pub use self::report::{Cure, Incident, Report};
pub use self::ring::Backend;
