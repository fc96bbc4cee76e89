//! Runs a schedule, checks it as it goes, and recovers.
//!
//! A [`Machine`] serves many runs. A run is a list of calls, a call a list of sweeps, and a sweep one
//! task for each tower. A task sets up jobs with the taps that the check program asks for, takes them
//! block by block through the kernels, and hands their readings to the evaluator of its equations.

pub mod beacon;
mod binding;
mod blueprint;
mod call;
mod compute;
mod cores;
mod detached;
mod evaluator;
mod failure;
mod footprint;
#[cfg(test)]
mod interference;
mod job;
mod job_builder;
mod job_runner;
mod ladder;
mod machine;
mod parity;
mod remembered;
mod resources;
mod run;
mod state;
mod task;
#[cfg(test)]
mod tests;
mod traffic;
mod transpose;
mod vectors;

pub use self::failure::Fault;
pub use self::footprint::{plaintext_bytes, vector_bytes, working_bytes};
pub use self::machine::{Machine, Setup};
pub use self::resources::PlaintextSource;
pub use self::run::Hooks;
pub use self::state::{Label, Snapshot};
pub use crate::report::Report;
