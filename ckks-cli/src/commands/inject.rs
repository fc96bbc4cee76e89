//! `ckks inject`: reads a kernel and its inputs for the campaigns of `ckks-inject`.

use std::{
    ffi::OsString,
    num::NonZeroUsize,
    path::{Path, PathBuf},
};

use ckks_inject::{Builtin, Console, Experiment, Kernel, Replay, Source, Target, Words};
use ckks_ir::program::Kind;
use ckks_runtime::Backend;
use clap::{Args as _, FromArgMatches};

use crate::{
    error::{Error, Result},
    flags::{self, InputFlags, PolicyFlags, ProgramFlags},
    inputs, output, program,
    progress::Progress,
    supervisor,
};

/// Flip bits in the registers and memory of real runs, and count what becomes of them
#[derive(Debug, clap::Args)]
#[command(
    group = clap::ArgGroup::new("subject").required(true).args(["program", "circuit", "replay", "every_ms"]),
    group = clap::ArgGroup::new("campaign").args(["command", "faults", "curve", "clean", "corrupted"]),
    after_help = "\
Examples:
  ckks inject stats.ckks --input x=readings.csv --trials 2000 --out faults
  ckks inject --circuit operators --protection paper --place ntt --corrupted 5000
  ckks inject stats.ckks --input x=readings.csv --command run --threads 2
  ckks inject --replay faults/trials.jsonl --trial 17")]
pub struct Args {
    /// A .ckks file, or a plan saved from a macro kernel
    #[arg(value_name = "PROGRAM")]
    program: Option<PathBuf>,

    /// The kernel to use, if the file has several
    #[arg(long, value_name = "NAME", requires = "program")]
    kernel: Option<String>,

    /// A built-in circuit, instead of PROGRAM
    #[arg(long, value_name = "NAME", conflicts_with_all = ["inputs", "weights", "samples", "command", "plain"])]
    circuit: Option<Builtin>,

    #[command(flatten)]
    inputs: InputFlags,

    #[command(flatten)]
    campaign: ckks_inject::Flags,

    /// With --command: encrypt this argument on its own (the command `store`), and give it to `run` as --stored
    #[arg(long, value_name = "NAME", requires = "command", help_heading = "Other campaigns")]
    stored: Vec<String>,

    /// Repeat one trial of this log
    #[arg(long, value_name = "LOG", requires = "trial", help_heading = "Other campaigns")]
    replay: Option<PathBuf>,

    /// The number of the trial to repeat
    #[arg(long, value_name = "N", requires = "replay", help_heading = "Other campaigns")]
    trial: Option<usize>,

    /// Play a faulty machine: run `ckks ARGS` with a vector fault in a kernel after each MS of CPU time
    #[arg(long, value_name = "MS", requires = "wrapped", value_parser = clap::value_parser!(u32).range(1..), help_heading = "Other campaigns")]
    every_ms: Option<u32>,

    /// The command for --every-ms; give it --threads 1
    #[arg(last = true, value_name = "ARGS", requires = "every_ms")]
    wrapped: Vec<OsString>,

    #[command(flatten)]
    policy: PolicyFlags,

    /// The arithmetic back end [default: the fastest that this CPU has]
    #[arg(long, value_name = "NAME", help_heading = "Machine")]
    backend: Option<Backend>,

    /// Threads of the command; other campaigns have one [default: 1]
    #[arg(long, value_name = "N", value_parser = flags::threads, requires = "command", help_heading = "Machine")]
    threads: Option<NonZeroUsize>,

    /// Memory for weights that stay encoded, such as 2G; the rest are encoded during the run [default: no limit]
    #[arg(long, value_name = "SIZE", value_parser = flags::bytes, conflicts_with = "command", help_heading = "Machine")]
    plaintext_memory: Option<u64>,
}

pub fn run(args: &Args) -> Result<()> {
    ckks_inject::prepare_process()?;
    if let Some(period) = args.every_ms {
        std::process::exit(ckks_inject::run_on_faulty_core(&args.wrapped, period, args.campaign.seed)?);
    }
    if let Some((log, trial)) = args.replay.as_ref().zip(args.trial) {
        return replay(log, trial);
    }
    Ok(ckks_inject::run(&args.experiment(std::env::args_os().skip(1).collect(), &Progress::new())?)?)
}

fn replay(log: &Path, trial: usize) -> Result<()> {
    let replay = Replay::open(log, trial)?;
    let command_line: Vec<OsString> = replay.command_line().iter().map(OsString::from).collect();
    let args = (Args::augment_args(clap::Command::new("inject")).try_get_matches_from(&command_line))
        .and_then(|matches| Args::from_arg_matches(&matches))
        .map_err(|_| Error::file(log, "its first line is not a campaign of this version"))?;
    std::env::set_current_dir(replay.directory())
        .map_err(|cause| Error::file(replay.directory(), format!("the campaign ran here: {cause}")))?;
    Ok(replay.run(&args.experiment(command_line, &Progress::new())?)?)
}

impl Args {
    fn experiment<'a>(
        &'a self,
        command_line: Vec<OsString>,
        console: &'a Progress,
    ) -> Result<Experiment<'a>> {
        let source = match (&self.program, self.circuit) {
            (Some(path), _) => Source::Kernel(self.read_kernel(path)?),
            (None, Some(builtin)) => Source::Builtin(builtin),
            (None, None) => return Err(Error::Usage("give a PROGRAM or --circuit".into())),
        };
        let target = Target {
            source,
            protection: self.policy.protection,
            backend: self.backend.unwrap_or_default(),
            threads: self.threads.map_or(1, usize::from),
            plaintext_bytes: self.plaintext_memory.unwrap_or(u64::MAX),
        };
        Ok(Experiment { flags: &self.campaign, target, command_line, console })
    }

    fn read_kernel(&self, path: &Path) -> Result<Kernel> {
        let pipe = self.inputs.paths().chain([path]).find(|path| supervisor::is_stream(path));
        if let (Some(pipe), None) = (pipe, self.campaign.clean) {
            return Err(Error::file(
                pipe,
                "several processes read this, so it must be a file and not a pipe",
            ));
        }
        let flags = ProgramFlags { path: path.into(), kernel: self.kernel.clone() };
        let (plan, samples) = (program::load(&flags, &self.policy)?, self.campaign.samples.map(usize::from));
        let program = &plan.as_ir().compiled.program;
        let inputs = inputs::read_samples(program, None, &self.inputs, samples)?;
        let is_cipher = |name: &str| program.arguments_of(Kind::Cipher).any(|argument| argument.name == name);
        let stored_names: Vec<String> = self.stored.iter().map(|name| flags::argument_name(name)).collect();
        if let Some(name) = stored_names.iter().find(|name| !is_cipher(name)) {
            return Err(Error::Input(format!("`{}` has no Cipher argument `{name}` to store", program.name)));
        }
        let is_stored = |name: &str| stored_names.iter().any(|stored| stored == name);
        let [_, server] = self.inputs.words(is_cipher);
        let [stored, _] = self.inputs.words(is_stored);
        let [client, _] = self.inputs.words(|name| is_cipher(name) && !is_stored(name));
        let kernel = self.kernel.iter().flat_map(|name| ["--kernel".into(), name.into()]);
        let words = Words {
            program: [path.into()].into_iter().chain(kernel).collect(),
            stored_names,
            stored,
            client,
            server,
        };
        let arguments = inputs.arrays().into_iter().map(Vec::from).collect();
        Ok(Kernel { plan, arguments, samples: samples.unwrap_or(1), words })
    }
}

impl Console for Progress {
    fn print(&self, text: &str) -> ckks_inject::Result<()> {
        self.clear();
        output::print(text).map_err(|error| ckks_inject::Error::Input(error.to_string()))
    }

    fn progress(&self, done: u64, total: u64) {
        self.show("injecting", done, total);
    }
}

impl From<ckks_inject::Error> for Error {
    fn from(error: ckks_inject::Error) -> Self {
        match error {
            ckks_inject::Error::Input(message) => Self::Input(message),
            ckks_inject::Error::Usage(message) => Self::Usage(message),
            ckks_inject::Error::Runtime(error) => error.into(),
        }
    }
}
