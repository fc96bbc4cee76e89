//! The log: a line of JSON for the campaign, and one for each trial.

use std::{
    fmt,
    fs::File,
    io::{self, BufRead, BufReader, BufWriter, Write},
    path::{Path, PathBuf},
};

use ckks_ir::protection::Protection;
use serde::{Deserialize, Serialize};

use crate::{
    error::{Error, Result},
    fault::Fault,
    tracer::End,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    /// The right result, and no alarm.
    Masked,
    /// The right result after an alarm.
    Recovered,
    /// An error, and no result that anyone would accept.
    Stopped,
    Crashed,
    Hung,
    /// A wrong result that looks right.
    Silent,
}

impl Outcome {
    pub const ALL: [Self; 6] =
        [Self::Masked, Self::Recovered, Self::Stopped, Self::Crashed, Self::Hung, Self::Silent];
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Verdict {
    pub outcome: Outcome,
    /// The cure, the error or the signal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub detail: Option<String>,
    /// What a classifier answered.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub class: Option<usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trial {
    pub number: usize,
    #[serde(flatten)]
    pub verdict: Verdict,
    pub faults: Vec<Fault>,
    /// What the memory held that was struck.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub region: Option<String>,
    /// Of a whole command: which thread was struck, by the order of its ancestors' spawning.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub thread: Option<Vec<usize>>,
    /// Of a curve: the mode, and the sample.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub protection: Option<Protection>,
    pub sample: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub arguments: Vec<String>,
    pub directory: PathBuf,
    pub binary: String,
}

pub struct Log(BufWriter<File>);

impl Verdict {
    /// For a run that left no result.
    pub fn of_end(end: End) -> Self {
        let (outcome, detail) = match end {
            End::Hung => (Outcome::Hung, None),
            End::Killed(signal) => (Outcome::Crashed, Some(signal.to_string())),
            End::Exited(code) => (Outcome::Crashed, Some(format!("exit code {code}"))),
            End::Paused => (Outcome::Crashed, None),
        };
        Self { outcome, detail, class: None }
    }
}

impl Trial {
    pub fn new(faults: Vec<Fault>, verdict: Verdict) -> Self {
        Self { number: 0, verdict, faults, region: None, thread: None, protection: None, sample: 0 }
    }
}

impl Log {
    pub fn create(path: &Path, header: &Header) -> io::Result<Self> {
        let mut log = Self(BufWriter::new(File::create(path)?));
        log.append(header).map(|()| log)
    }

    pub fn append(&mut self, line: &impl Serialize) -> io::Result<()> {
        serde_json::to_writer(&mut self.0, line)?;
        self.0.write_all(b"\n")
    }

    pub fn close(mut self) -> io::Result<()> {
        self.0.flush()
    }
}

pub fn read(path: &Path, number: usize) -> Result<(Header, Trial)> {
    let unreadable = |cause: io::Error| Error::file(path, format!("cannot read: {cause}"));
    let foreign =
        |cause: serde_json::Error| Error::file(path, format!("not a log of `ckks inject`: {cause}"));
    let mut lines = BufReader::new(File::open(path).map_err(unreadable)?).lines();
    let header = serde_json::from_str(&lines.next().transpose().map_err(unreadable)?.unwrap_or_default())
        .map_err(foreign)?;
    let line = lines.nth(number).ok_or_else(|| Error::file(path, format!("it has no trial {number}")))?;
    Ok((header, serde_json::from_str(&line.map_err(unreadable)?).map_err(foreign)?))
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.outcome)?;
        self.detail.iter().try_for_each(|detail| write!(f, " ({detail})"))
    }
}
