//! `ckks plan`: gathers one [`View`] of a kernel, and writes it in one of four formats.

mod dot;
mod page;
#[cfg(test)]
mod tests;
mod text;
mod view;
mod words;

use ckks_ir::stage;
use clap::ValueEnum;

use self::view::{Detail, View};
use crate::error::{Error, Result};
use crate::flags::{PolicyFlags, ProgramFlags};
use crate::{program, supervisor};

/// Show what the compiler chose: parameters, precision, sizes, time, and every check
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  ckks plan stats.ckks
  ckks plan stats.ckks --protection paper
  ckks plan stats.ckks --stage circuit
  ckks plan lola.ckks --format html > plan.html
  ckks plan lola.ckks --format dot | dot -Tsvg > plan.svg")]
pub struct Args {
    #[command(flatten)]
    program: ProgramFlags,

    /// How to write the plan
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,

    /// Print what one stage of the compiler made, in place of the plan
    #[arg(long, value_enum, value_name = "NAME", conflicts_with_all = ["format", "all"])]
    stage: Option<Stage>,

    /// Fold nothing: show every node of every routine, and every call
    #[arg(long)]
    all: bool,

    #[command(flatten)]
    policy: PolicyFlags,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Format {
    /// A summary, then the operator graph
    Text,
    /// One object, for programs
    Json,
    /// For Graphviz
    Dot,
    /// One interactive page that needs no network
    Html,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Stage {
    /// Array operations with shapes and ranges
    Program,
    /// Operations on vectors of slots
    Slots,
    /// The same, grouped by the instruction that each will share
    Steps,
    /// Ciphertext instructions with levels, scales and keys
    Circuit,
    /// The six operators of each shape of instruction
    Operators,
    /// What checks each operator
    Checks,
    /// Routines, and the calls that a run makes
    Schedule,
}

impl From<Stage> for stage::Stage {
    fn from(stage: Stage) -> Self {
        match stage {
            Stage::Program => Self::Program,
            Stage::Slots => Self::Slots,
            Stage::Steps => Self::Steps,
            Stage::Circuit => Self::Circuit,
            Stage::Operators => Self::Operators,
            Stage::Checks => Self::Checks,
            Stage::Schedule => Self::Schedule,
        }
    }
}

pub fn run(args: &Args) -> Result<()> {
    let plan = program::load(&args.program, &args.policy)?;
    supervisor::warn(|| plan.warnings());
    if let Some(stage) = args.stage {
        let text = supervisor::compiling(|| plan.as_ir().stage_text(stage.into()));
        let text = text.map_err(|mistake| Error::file(&args.program.path, mistake))?;
        let lines: String = text.lines().map(|line| words::printable(line) + "\n").collect();
        return supervisor::print_results(&lines);
    }
    let detail = if args.all { Detail::All } else { Detail::Folded };
    supervisor::print_results(&supervisor::compiling(|| {
        let view = View::of(&plan, detail);
        match args.format {
            Format::Text => text::Text(&view).to_string(),
            Format::Json => view.to_json() + "\n",
            Format::Dot => dot::Dot(&view).to_string(),
            Format::Html => page::html(&view),
        }
    }))
}
