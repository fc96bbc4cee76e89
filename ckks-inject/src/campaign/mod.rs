//! The campaigns: each chooses where faults strike, and hands its trials to a [`Record`].

mod clean;
mod command;
mod curve;
mod many;
mod pipeline;
mod replay;
mod single;

pub use self::{clean::clean, many::run_on_faulty_core, replay::Replay};
use crate::{error::Result, lab::Lab, report::Record, subject::Subject};

pub fn run(lab: &Lab) -> Result<()> {
    if !lab.flags.curve.is_empty() {
        return curve::run(lab);
    }
    let mut record = Record::new(lab)?;
    if let Some(stage) = lab.flags.command {
        command::run(lab, stage, &mut record)?;
        return record.finish(lab);
    }
    let mut subject = Subject::start(lab, lab.atlas.workload.schedule.protection)?;
    match lab.flags.faults {
        Some(faults) => many::run(lab, &mut subject, faults.into(), &mut record)?,
        None => single::run(lab, &mut subject, &mut record)?,
    }
    record.finish(lab)
}
