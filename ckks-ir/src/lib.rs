//! The compiler behind `ckks!` and the `ckks` command: source text to a checked schedule.
//!
//! This crate is an implementation detail of `ckks-runtime` and has no stable interface.

#![forbid(unsafe_code)]

pub mod circuit;
pub mod diagnostic;
pub mod packing;
pub mod protection;
