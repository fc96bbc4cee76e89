//! The report of a run: a few lines on standard error, and JSON on request.

use std::{
    fmt,
    path::{Path, PathBuf},
    time::Instant,
};

use ckks_runtime::{Report, fs::Pending};
use serde::Serialize;

use crate::{
    error::{Error, Result},
    supervisor,
};

#[derive(Debug, clap::Args)]
pub struct ReportFlags {
    /// Also write the report of checks and faults as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

impl ReportFlags {
    pub fn path(&self) -> Option<&Path> {
        self.report.as_deref()
    }

    /// Writes the report, if one was asked for, and `output`: both or neither will get its name.
    pub fn write_with(&self, report: &impl Serialize, output: Option<(&Path, &[u8])>) -> Result<Pending> {
        let json =
            serde_json::to_string_pretty(report).map_err(|cause| Error::Input(cause.to_string()))? + "\n";
        let files: Vec<_> =
            output.into_iter().chain(self.path().map(|path| (path, json.as_bytes()))).collect();
        let paths: Vec<&Path> = files.iter().map(|file| file.0).collect();
        Ok(supervisor::writing(&paths, || Pending::write(&files))?)
    }
}

/// The runtime's report, with what only the command knows.
#[derive(Serialize)]
pub struct Outcome {
    #[serde(flatten)]
    pub report: Report,
    seconds: f64,
    /// Workers that crashed or hung before the one that finished.
    restarts: u32,
}

impl Outcome {
    pub fn new(report: Report, started: Instant) -> Self {
        Self { report, seconds: started.elapsed().as_secs_f64(), restarts: supervisor::restarts() }
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "done in {:.2} s", self.seconds)?;
        if self.restarts > 0 {
            write!(f, " by worker {}", self.restarts + 1)?;
        }
        write!(f, "; {}", self.report.to_string().trim_end())
    }
}
