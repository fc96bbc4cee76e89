//! The flags of `ckks inject`.

use std::{
    ffi::OsString,
    num::{NonZeroU64, NonZeroUsize},
    path::PathBuf,
};

use ckks_ir::protection::Protection;
use ckks_runtime::Backend;

use super::{
    campaign::{Sampling, Stage},
    fault::{Kind, Place},
    subject::{Builtin, Check},
};
use crate::flags::{self, InputFlags, PolicyFlags};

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
    pub program: Option<PathBuf>,

    /// The kernel to use, if the file has several
    #[arg(long, value_name = "NAME", requires = "program")]
    pub kernel: Option<String>,

    /// A built-in circuit, instead of PROGRAM
    #[arg(long, value_name = "NAME", conflicts_with_all = ["inputs", "weights", "samples", "command", "plain"])]
    pub circuit: Option<Builtin>,

    #[command(flatten)]
    pub inputs: InputFlags,

    /// What goes wrong in each trial
    #[arg(long, value_name = "KIND", default_value = "bit")]
    pub fault: Kind,

    /// How many trials to make
    #[arg(long, value_name = "N", default_value = "1000")]
    pub trials: NonZeroUsize,

    /// Go on until this many trials were neither masked nor crashed nor hung
    #[arg(long, value_name = "N", conflicts_with = "trials")]
    pub corrupted: Option<NonZeroUsize>,

    /// How instructions are chosen [default: executed for runs under 3 ms, otherwise time]
    #[arg(long, value_name = "HOW")]
    pub sample: Option<Sampling>,

    /// Strike only here; give several with commas
    #[arg(long, value_name = "NAME", value_delimiter = ',', conflicts_with_all = ["command", "faults", "curve"])]
    pub place: Vec<Place>,

    /// For keys, inputs and faults
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,

    /// A folder for the log, the summary as JSON and the plot
    #[arg(long, value_name = "FOLDER")]
    pub out: Option<PathBuf>,

    /// Take one kind of check out of the schedule
    #[arg(long, value_name = "CHECK", conflicts_with = "command")]
    pub without: Option<Check>,

    /// End the campaign at the first silent trial
    #[arg(long)]
    pub until_silent: bool,

    /// Trace without Landlock, where the system lacks it; a fault could then write to any of your files
    #[arg(long)]
    pub unconfined: bool,

    /// Strike anywhere in the processes of this command, from its start to its exit
    #[arg(long, value_name = "NAME", help_heading = "Other campaigns")]
    pub command: Option<Stage>,

    /// Put this many vector faults into the kernels of each run
    #[arg(long, value_name = "N", conflicts_with_all = ["fault", "sample"], help_heading = "Other campaigns")]
    pub faults: Option<u16>,

    /// Measure a classifier's accuracy at these mean numbers of vector faults in a run
    #[arg(long, value_name = "MEANS", value_delimiter = ',', value_parser = flags::non_negative, requires = "labels",
          conflicts_with_all = ["fault", "sample", "protection"], help_heading = "Other campaigns")]
    pub curve: Vec<f64>,

    /// The protection modes that get a curve
    #[arg(
        long,
        value_name = "NAMES",
        value_delimiter = ',',
        default_value = "none,partial,paper,sealed",
        help_heading = "Other campaigns"
    )]
    pub modes: Vec<Protection>,

    /// Plot the curves by faults per instruction; without COUNT a run is traced to count them, which is slow
    #[arg(long, value_name = "COUNT", requires = "curve", help_heading = "Other campaigns")]
    pub per_instruction: Option<Option<NonZeroU64>>,

    /// The file of each Cipher argument holds N samples along its first axis
    #[arg(long, value_name = "N", conflicts_with = "command", help_heading = "Other campaigns")]
    pub samples: Option<NonZeroUsize>,

    /// The right class of each sample; a result's class is the position of its largest number
    #[arg(
        long,
        value_name = "FILE",
        requires = "program",
        conflicts_with = "command",
        help_heading = "Other campaigns"
    )]
    pub labels: Option<PathBuf>,

    /// Run the kernel on plain numbers, as `simulate` does
    #[arg(long, conflicts_with_all = ["command", "clean"], help_heading = "Other campaigns")]
    pub plain: bool,

    /// Inject nothing: count false alarms in this many segments, on ever new ciphertexts
    #[arg(long, value_name = "SEGMENTS", help_heading = "Other campaigns")]
    pub clean: Option<u64>,

    /// Repeat one trial of this log
    #[arg(long, value_name = "LOG", requires = "trial", help_heading = "Other campaigns")]
    pub replay: Option<PathBuf>,

    /// The number of the trial to repeat
    #[arg(long, value_name = "N", requires = "replay", help_heading = "Other campaigns")]
    pub trial: Option<usize>,

    /// Play a faulty machine: run `ckks ARGS` with a vector fault in a kernel after each MS of CPU time
    #[arg(long, value_name = "MS", requires = "wrapped", value_parser = clap::value_parser!(u32).range(1..), help_heading = "Other campaigns")]
    pub every_ms: Option<u32>,

    /// The command for --every-ms; give it --threads 1
    #[arg(last = true, value_name = "ARGS", requires = "every_ms")]
    pub wrapped: Vec<OsString>,

    #[command(flatten)]
    pub policy: PolicyFlags,

    /// The arithmetic back end [default: the fastest that this CPU has]
    #[arg(long, value_name = "NAME", help_heading = "Machine")]
    pub backend: Option<Backend>,

    /// Threads of the command; other campaigns have one [default: 1]
    #[arg(long, value_name = "N", value_parser = flags::threads, requires = "command", help_heading = "Machine")]
    pub threads: Option<NonZeroUsize>,

    /// Memory for weights that stay encoded, such as 2G; the rest are encoded during the run [default: no limit]
    #[arg(long, value_name = "SIZE", value_parser = flags::bytes, conflicts_with = "command", help_heading = "Machine")]
    pub plaintext_memory: Option<u64>,
}
