//! The schedule: what the runtime executes, and nothing else.
//!
//! Each distinct shape of instruction is lowered, given its checks and ordered once, as a [`Routine`].
//! The circuit then becomes a list of [`Call`]s.

mod build;
mod calls;
mod checkpoints;
mod counts;
mod coverage;
mod maps;
mod routine;
#[cfg(test)]
mod tests;
mod text;
mod verify;

pub use self::build::build;
pub use self::calls::{Call, Map, Policy, Schedule};
pub use self::checkpoints::KEPT as CHECKPOINTS_KEPT;
pub use self::counts::CheckCount;
pub use self::coverage::{Gap, Place};
pub use self::maps::Runs;
pub use self::routine::{Operand, Routine, Step, Sweep};
pub use crate::checks::{Decision, Guard, Invariant, Outcome, Reason, Style, Vector};
pub use crate::graph::{Argument, Arguments, Factor, Node, Operator, Product, digits};
