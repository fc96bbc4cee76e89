//! Real faults in the registers and memory of the running binary, which must be the `ckks` command.
//!
//! `tracer` controls a process, `workload` is what that computes, and `fault` says what can go wrong in it.
//! A `campaign` chooses where faults strike a `subject`, and `report` counts what became of them.
//! The crate serves `ckks inject` alone, and has no stable interface.

#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

mod campaign;
mod error;
mod fault;
mod flags;
mod lab;
mod report;
mod subject;
mod tracer;
mod workload;

pub use self::{
    campaign::{Replay, run_on_faulty_core},
    error::{Error, Result},
    flags::Flags,
    lab::{Console, Experiment},
    subject::prepare_process,
    workload::{Builtin, Kernel, Source, Target, Words},
};

/// Runs a campaign, or takes its faults if a campaign has started this process.
pub fn run(experiment: &Experiment) -> Result<()> {
    match (subject::protection_asked_for(), experiment.flags.clean) {
        (Some(protection), _) => subject::serve(experiment, &protection),
        (None, Some(segments)) => campaign::clean(experiment, segments),
        (None, None) => campaign::run(&lab::Lab::new(experiment)?),
    }
}
