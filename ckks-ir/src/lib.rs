//! The compiler behind `ckks!` and the `ckks` command: source text to a checked schedule.
//!
//! This crate is an implementation detail of `ckks-runtime` and has no stable interface.

#![forbid(unsafe_code)]

pub mod accuracy;
pub mod approximation;
pub mod bootstrap;
pub mod checks;
pub mod circuit;
pub mod compile;
pub mod diagnostic;
pub mod graph;
pub mod interval;
mod levels;
pub mod packing;
pub mod plan;
pub mod polynomial;
pub mod program;
pub mod protection;
pub mod schedule;
pub mod stage;
mod steps;
pub mod stored;
pub mod syntax;
