//! `ckks bench`: times the server's work under one protection mode or several.

mod measure;
mod operators;
mod workload;

use std::num::NonZeroUsize;

use ckks_runtime::Protection;
use clap::ValueEnum;

use self::workload::Workload;
use crate::error::{Error, Result};
use crate::flags::{InputFlags, MachineFlags, protection};
use crate::output;

/// Times an operation, with keys and weights loaded
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  ckks bench hmult set1 --threads 1 --json
  ckks bench rotate set2 --compare none,paper,sealed --operators
  ckks bench kernel lola.ckks --weights lola.safetensors --input x=digit.csv

Here --memory is for keys and encoded weights, and is 14G if absent.")]
pub struct Args {
    /// What to time
    operation: Operation,

    /// The parameters: set1 or set2; for a bootstrap set1 or precise; for a kernel its PROGRAM
    #[arg(value_name = "SET")]
    subject: String,

    /// Print one JSON object, with the median as `ms`
    #[arg(long)]
    json: bool,

    /// The mode that `ms` is for
    #[arg(long, value_name = "NAME", value_parser = protection(), default_value = "sealed")]
    protection: Protection,

    /// Modes to time in turn with it; ratios are to the first of them
    #[arg(long, value_name = "NAMES", value_parser = protection(), value_delimiter = ',')]
    compare: Vec<Protection>,

    /// Timed runs of each mode, after one to warm up [default: as many as take 2 seconds, at most 101]
    #[arg(long, value_name = "N")]
    runs: Option<NonZeroUsize>,

    /// Also divide the time among the six operators, by sampling; needs --threads 1
    #[arg(long)]
    operators: bool,

    /// The kernel to time, if the file has several
    #[arg(long, value_name = "NAME")]
    kernel: Option<String>,

    #[command(flatten)]
    inputs: InputFlags,

    #[command(flatten)]
    machine: MachineFlags,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Operation {
    /// A ciphertext product with relinearisation and no rescale, at the top level
    Hmult,
    /// A rotation by one slot at the top level
    Rotate,
    /// A bootstrap of 2^15 real slots
    Bootstrap,
    /// The server's run of any kernel
    Kernel,
}

pub fn run(args: &Args) -> Result<()> {
    let backend = args.machine.backend.unwrap_or_default();
    let threads =
        rayon::ThreadPoolBuilder::new().num_threads(args.machine.threads.map_or(0, NonZeroUsize::get));
    let threads = threads.build().map_err(|cause| Error::Input(format!("cannot start threads: {cause}")))?;
    if args.operators && threads.current_num_threads() > 1 {
        return Err(Error::Usage("--operators samples one thread: add --threads 1".into()));
    }
    let workload = Workload::new(args)?;
    let timing = threads.install(|| measure::measure(args, &workload, backend))?;
    match args.json {
        true => output::print(&format!("{}\n", serde_json::json!(timing))),
        false => output::print(&timing.to_string()),
    }
}
