//! The campaigns: each chooses where faults strike, and hands its trials to a [`Record`].

mod clean;
mod command;
mod curve;
mod pipeline;
mod replay;
mod shower;
mod single;

pub use self::{clean::clean, pipeline::Stage, replay::replay, shower::wrap};
use super::{Lab, report::Record, subject::Subject};
use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Sampling {
    /// Every executed instruction is as likely, from a trace of the whole run
    Executed,
    /// Every instruction of the binary that runs at all is as likely, which favours set-up code over loops
    Address,
    /// Every moment of CPU time is as likely; for runs that are too long to trace
    Time,
}

pub fn run(lab: &Lab) -> Result<()> {
    if !lab.args.curve.is_empty() {
        return curve::run(lab);
    }
    let mut record = Record::new(lab)?;
    if let Some(stage) = lab.args.command {
        command::run(lab, stage, &mut record)?;
        return record.finish(lab);
    }
    let mut subject = Subject::start(lab, lab.atlas.workload.schedule.protection)?;
    match lab.args.faults {
        Some(faults) => shower::run(lab, &mut subject, faults.into(), &mut record)?,
        None => single::run(lab, &mut subject, &mut record)?,
    }
    record.finish(lab)
}
