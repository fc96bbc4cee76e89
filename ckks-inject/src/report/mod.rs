//! What became of the trials: as a log, a table, JSON and plots.

mod bounds;
mod curves;
mod log;
mod plot;
mod tally;

use std::{fs, io, path::PathBuf};

pub use self::{
    curves::{Curve, Curves, Point},
    log::{Header, Outcome, Trial, Verdict, read as read_log},
};
use self::{log::Log, tally::Tally};
use crate::{
    error::{Error, Result},
    lab::{Console, Lab},
};

/// Takes a campaign's trials, and says when it has had enough.
pub struct Record<'a> {
    /// Those of one run without faults, if they were traced.
    pub instructions: Option<usize>,
    tally: Tally,
    goal: usize,
    /// Whether the goal counts only the corrupted trials.
    corrupted: bool,
    until_silent: bool,
    out: Option<(PathBuf, Log)>,
    console: &'a dyn Console,
}

impl<'a> Record<'a> {
    pub fn new(lab: &Lab<'a>) -> Result<Self> {
        let flags = lab.flags;
        let open = |folder: &PathBuf| {
            let (arguments, binary) = (lab.command_line.clone(), lab.atlas.binary.digest());
            let header = Header { arguments, directory: std::env::current_dir()?, binary };
            fs::create_dir_all(folder)?;
            Ok((folder.clone(), Log::create(&folder.join("trials.jsonl"), &header)?))
        };
        let out = flags.out.as_ref().map(|folder| open(folder).map_err(|cause| cannot_write(folder, &cause)));
        Ok(Self {
            instructions: None,
            tally: Tally::default(),
            goal: flags.corrupted.unwrap_or(flags.trials).get(),
            corrupted: flags.corrupted.is_some(),
            until_silent: flags.until_silent,
            out: out.transpose()?,
            console: lab.console,
        })
    }

    pub fn expect(&mut self, trials: usize) {
        self.goal = trials;
    }

    /// The trials that count towards the goal.
    pub fn progress(&self) -> usize {
        if self.corrupted { self.tally.all.corrupted() } else { self.tally.all.trials() }
    }

    pub fn is_cut_short(&self) -> bool {
        self.until_silent && self.tally.all.of(Outcome::Silent) > 0
    }

    /// The least number of trials that is still needed.
    pub fn wanted(&self) -> usize {
        if self.is_cut_short() { 0 } else { self.goal.saturating_sub(self.progress()) }
    }

    pub fn add(&mut self, trial: Trial) -> io::Result<()> {
        let trial = Trial { number: self.tally.all.trials(), ..trial };
        self.tally.add(&trial);
        self.console.progress(self.progress() as u64, self.goal as u64);
        self.out.as_mut().map_or(Ok(()), |(_, log)| log.append(&trial))
    }

    pub fn finish(self, lab: &Lab) -> Result<()> {
        let (flags, workload) = (lab.flags, &lab.atlas.workload);
        let name =
            |value: Option<clap::builder::PossibleValue>| value.map(|value| value.get_name().to_owned());
        let fault = flags.faults.map_or(name(clap::ValueEnum::to_possible_value(&flags.fault)), |faults| {
            Some(format!("{faults} vector"))
        });
        let summary = tally::Summary {
            workload: &workload.name,
            command: flags.command.and_then(|stage| name(clap::ValueEnum::to_possible_value(&stage))),
            log_n: workload.circuit.parameters.log_n,
            protection: if flags.plain { "plain" } else { workload.schedule.protection.name() },
            backend: lab.target.backend.name(),
            fault: fault.unwrap_or_default(),
            instructions: self.instructions,
            tally: &self.tally,
        };
        let (table, json, plot) = (summary.to_string(), serde_json::json!(summary), plot::outcomes(&summary));
        self.publish(&table, &json, ("outcomes.svg", plot))
    }

    pub fn finish_curves(self, curves: &Curves) -> Result<()> {
        self.publish(&curves.to_string(), &serde_json::json!(curves), ("curves.svg", plot::curves(curves)))
    }

    fn publish(
        self,
        table: &str,
        json: &serde_json::Value,
        (name, plot): (&str, io::Result<String>),
    ) -> Result<()> {
        self.console.print(table)?;
        let Some((folder, log)) = self.out else { return Ok(()) };
        let write = || {
            log.close()?;
            fs::write(folder.join("table.txt"), table)?;
            fs::write(folder.join("summary.json"), format!("{json:#}\n"))?;
            fs::write(folder.join(name), plot?)
        };
        write().map_err(|cause| cannot_write(&folder, &cause))
    }
}

fn cannot_write(folder: &std::path::Path, cause: &io::Error) -> Error {
    Error::file(folder, format!("cannot write: {cause}"))
}
