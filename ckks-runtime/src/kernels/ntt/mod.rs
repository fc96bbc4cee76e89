//! The negacyclic NTT, from natural to bit-reversed order, and its inverse.
//!
//! A transform has two parts. The *outer* layers pair coefficients of different blocks. The *inner*
//! ten stay within one block, so the executor can hand each block on while it is in L1.
//!
//! Twiddles are numbered as a binary heap: node 1 splits the tower, and node `k` has the halves
//! `2k` and `2k + 1`. A shorter transform therefore uses the start of the same table.

mod inner;
mod outer;
mod transform;

pub use self::inner::Inner;
pub use self::outer::{ForwardOuter, InverseOuter};
pub use self::transform::Twiddles;
