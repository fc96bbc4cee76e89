//! `ckks inject`: real faults in the registers and memory of this very binary.
//!
//! `tracer` controls a process, `fault` says what can go wrong in it, and `subject` is the process.
//! A `campaign` chooses where faults strike, and `report` counts what became of them.

mod args;
mod campaign;
mod fault;
mod report;
mod subject;
mod tracer;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use tempfile::TempDir;

pub use self::args::Args;
use self::{
    fault::Atlas,
    subject::{SUBJECT_VARIABLE, Workload},
    tracer::{Binary, Halt, Sandbox},
};
use crate::error::{Error, Result};

/// What every campaign works with.
struct Lab<'a> {
    args: &'a Args,
    /// The command line that gave `args`. A subject gets the same, and the log keeps it.
    arguments: Vec<String>,
    atlas: Atlas,
    /// Traced processes can write to `bench`, which is inside this, and nowhere else.
    scratch: TempDir,
    sandbox: Sandbox,
}

pub fn run(args: &Args) -> Result<()> {
    if let Ok(protection) = std::env::var(SUBJECT_VARIABLE) {
        return subject::serve(args, &protection);
    }
    if let Some(period) = args.every_ms {
        return campaign::wrap(&args.wrapped, period, args.seed);
    }
    if let Some(segments) = args.clean {
        return campaign::clean(args, segments);
    }
    if let Some((log, trial)) = args.replay.as_ref().zip(args.trial) {
        return campaign::replay(log, trial);
    }
    let arguments: Result<_, _> =
        std::env::args_os().skip(1).map(|argument| argument.into_string()).collect();
    let arguments = arguments
        .map_err(|name| Error::Usage(format!("the log cannot hold {name:?}, which is not UTF-8")))?;
    campaign::run(&Lab::new(args, arguments)?)
}

impl<'a> Lab<'a> {
    fn new(args: &'a Args, arguments: Vec<String>) -> Result<Self> {
        let mut paths = args.inputs.paths().chain(args.program.as_deref());
        if let Some(path) = paths.find(|path| crate::supervisor::is_stream(path)) {
            return Err(Error::file(
                path,
                "several processes read this, so it must be a file and not a pipe",
            ));
        }
        let atlas =
            Atlas { workload: Workload::load(args, None)?, binary: Binary::own().map_err(Halt::from)? };
        let unusable = |cause| Error::Input(format!("cannot make a temporary folder: {cause}"));
        let scratch = tempfile::Builder::new().prefix("ckks-inject-").tempdir().map_err(unusable)?;
        let mut lab = Self { args, arguments, atlas, scratch, sandbox: Sandbox::UNCONFINED };
        std::fs::create_dir(lab.bench()).map_err(unusable)?;
        if !args.unconfined {
            lab.sandbox = Sandbox::around(&lab.bench()).map_err(|cause| {
                Error::Input(format!(
                    "cannot confine faulty processes with Landlock: {cause}; --unconfined does without"
                ))
            })?;
        }
        tracer::start_clock().map_err(Halt::from)?;
        Ok(lab)
    }

    fn bench(&self) -> std::path::PathBuf {
        self.scratch.path().join("bench")
    }

    fn random(&self) -> ChaCha8Rng {
        ChaCha8Rng::seed_from_u64(self.args.seed)
    }
}
