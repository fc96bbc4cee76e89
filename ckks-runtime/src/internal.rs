//! What the `ckks` command, the macro's output and our own tests need. None of it is a stable interface.

pub use num_complex::Complex64;

pub use crate::executor::{Fault, Hooks, Machine, PlaintextSource, Setup, Snapshot, beacon};
pub use crate::poly::{Ciphertext, Poly, SwitchKey};
pub use crate::redundancy::{retry, twice};
pub use crate::scheme::{Encoder, Keyholder, Seed, Vectors, run_circuit};

pub mod heartbeat {
    pub use crate::heartbeat::{redirect, tick};
}
