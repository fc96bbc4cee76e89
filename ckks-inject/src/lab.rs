//! What a campaign is given, and what it sets up before its first trial.

use std::{ffi::OsString, path::PathBuf};

use ckks_ir::protection::Protection;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use tempfile::TempDir;

use crate::{
    error::{Error, Result},
    fault::Atlas,
    flags::Flags,
    tracer::{self, Binary, Halt, Sandbox},
    workload::{Prepared, Target, Workload},
};

/// Where a campaign speaks to its user.
pub trait Console {
    /// Writes to standard output.
    fn print(&self, text: &str) -> Result<()>;

    /// Shows how many trials are done. It is all over when `done` reaches `total`.
    fn progress(&self, done: u64, total: u64);
}

/// One use of `ckks inject`.
pub struct Experiment<'a> {
    pub flags: &'a Flags,
    pub target: Target,
    /// The arguments of `ckks` that describe all this. Subjects are started with them, and the log keeps them.
    pub command_line: Vec<OsString>,
    pub console: &'a dyn Console,
}

impl Experiment<'_> {
    pub(crate) fn workload(&self, protection: Option<Protection>) -> Workload {
        Workload::new(&self.target, protection, self.flags.without)
    }

    /// The workload with its keys and inputs.
    pub(crate) fn prepare(&self, protection: Option<Protection>) -> Result<Prepared> {
        self.workload(protection).prepare(&self.target, self.flags.seed, self.flags.plain)
    }
}

/// What every traced campaign works with.
pub struct Lab<'a> {
    pub flags: &'a Flags,
    pub target: &'a Target,
    pub console: &'a dyn Console,
    pub command_line: Vec<String>,
    pub atlas: Atlas,
    /// Traced processes can write to [`Self::work_folder`], which is inside this, and nowhere else.
    pub scratch: TempDir,
    pub sandbox: Sandbox,
}

impl<'a> Lab<'a> {
    pub fn new(experiment: &'a Experiment) -> Result<Self> {
        let Experiment { flags, ref target, console, .. } = *experiment;
        let command_line: Result<_, _> =
            experiment.command_line.iter().cloned().map(OsString::into_string).collect();
        let command_line = command_line
            .map_err(|word| Error::Usage(format!("the log cannot hold {word:?}, which is not UTF-8")))?;
        let atlas = Atlas { workload: experiment.workload(None), binary: Binary::own().map_err(Halt::from)? };
        let unusable = |cause| Error::Input(format!("cannot make a temporary folder: {cause}"));
        let scratch = tempfile::Builder::new().prefix("ckks-inject-").tempdir().map_err(unusable)?;
        let mut lab =
            Self { flags, target, console, command_line, atlas, scratch, sandbox: Sandbox::UNCONFINED };
        std::fs::create_dir(lab.work_folder()).map_err(unusable)?;
        if !flags.unconfined {
            lab.sandbox = Sandbox::around(&lab.work_folder()).map_err(|cause| {
                Error::Input(format!(
                    "cannot confine faulty processes with Landlock: {cause}; --unconfined does without"
                ))
            })?;
        }
        tracer::start_clock().map_err(Halt::from)?;
        Ok(lab)
    }

    pub fn work_folder(&self) -> PathBuf {
        self.scratch.path().join("work")
    }

    pub fn random(&self) -> ChaCha8Rng {
        ChaCha8Rng::seed_from_u64(self.flags.seed)
    }
}
