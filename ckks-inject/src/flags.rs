//! The flags that describe a campaign. The command adds those for the kernel and the machine.

use std::{
    num::{NonZeroU64, NonZeroUsize},
    path::PathBuf,
};

use ckks_ir::protection::Protection;

use crate::{
    fault::{Kind, Place},
    workload::Check,
};

#[derive(Debug, clap::Args)]
pub struct Flags {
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
    #[arg(long, value_name = "MEANS", value_delimiter = ',', value_parser = mean, requires = "labels",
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
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Sampling {
    /// Every executed instruction is as likely, from a trace of the whole run
    Executed,
    /// Every instruction of the binary that runs at all is as likely, which favours set-up code over loops
    Address,
    /// Every moment of CPU time is as likely; for runs that are too long to trace
    Time,
}

/// The commands from keys to numbers, in their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Stage {
    Keygen,
    // `keygen --extend`, under the secret key of the stage before.
    Extend,
    // `encrypt --partial` of the stored arguments.
    Store,
    Encrypt,
    Run,
    Decrypt,
}

fn mean(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|mean| (0.0..f64::INFINITY).contains(mean))
        .ok_or("give a number that is not negative, such as 0.01")
}
