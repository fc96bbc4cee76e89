//! `ckks plan`: gathers one [`View`] of a kernel, and writes it in one of four formats.

mod dot;
mod page;
#[cfg(test)]
mod tests;
mod text;
mod view;
mod words;

use clap::ValueEnum;

use self::view::{Detail, View};
use crate::error::Result;
use crate::flags::{PolicyFlags, ProgramFlags};
use crate::{program, supervisor};

/// Show what the compiler chose: parameters, precision, sizes, time, and every check
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  ckks plan stats.ckks
  ckks plan stats.ckks --protection paper
  ckks plan lola.ckks --format html > plan.html
  ckks plan lola.ckks --format dot | dot -Tsvg > plan.svg")]
pub struct Args {
    #[command(flatten)]
    program: ProgramFlags,

    /// How to write the plan
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,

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

pub fn run(args: &Args) -> Result<()> {
    let plan = program::load(&args.program, &args.policy)?;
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
