//! What the `ckks` command, the macro's output and our own tests need. None of it is a stable interface.

pub use num_complex::Complex64;

pub use crate::api::Embedded;
pub use crate::api::tools::*;
pub use crate::executor::{Fault, Hooks, Machine, PlaintextSource, Setup, Snapshot, beacon};
pub use crate::files::{is_container, is_secret_key, write_all_atomic, write_atomic};
pub use crate::memory::Tower;
pub use crate::poly::{Ciphertext, Poly, SwitchKey};
pub use crate::redundancy::{retry, twice};
pub use crate::ring::Ring;
pub use crate::scheme::{Encoder, Keyholder, Seed, Vectors, run_circuit};
pub use crate::stamp::Stamp;

pub mod heartbeat {
    pub use crate::heartbeat::{redirect, tick};
}
