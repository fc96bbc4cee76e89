//! The subcommands: one module each, with its flags as `Args` and its work as `run`.

mod bench;
mod decrypt;
mod encrypt;
mod eval;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod inject;
mod keygen;
mod plan;
mod report;
mod run;
mod serve;
mod server;
mod simulate;
mod stored;

use clap::{Parser, Subcommand};

use crate::error::Result;

/// Compiles and runs computations on encrypted numbers, checked against hardware faults.
#[derive(Debug, Parser)]
#[command(name = "ckks", version, after_help = AFTER_HELP)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

const AFTER_HELP: &str = "\
Examples:
  ckks plan stats.ckks
  ckks eval stats.ckks --input x=readings.csv

  ckks keygen  stats.ckks --secret-key secret.key --eval-keys eval.keys
  ckks encrypt stats.ckks --secret-key secret.key --input x=readings.csv --output request.ct
  ckks run     stats.ckks --eval-keys eval.keys --ciphertexts request.ct --output response.ct
  ckks decrypt stats.ckks --secret-key secret.key --ciphertexts response.ct

Exit codes:
  0  done, recovered faults included
  1  bad program, input or file
  2  bad usage
  3  a fault that could not be recovered";

#[derive(Debug, Subcommand)]
pub enum Command {
    Plan(plan::Args),
    Simulate(simulate::Args),
    Eval(eval::Args),
    Keygen(keygen::Args),
    Encrypt(encrypt::Args),
    Run(run::Args),
    Decrypt(decrypt::Args),
    Serve(serve::Args),
    Bench(bench::Args),

    #[cfg(all(target_os = "linux", target_arch = "x86_64"))]
    Inject(Box<inject::Args>),
}

impl Command {
    pub fn run(&self) -> Result<()> {
        match *self {
            Self::Plan(ref args) => plan::run(args),
            Self::Simulate(ref args) => simulate::run(args),
            Self::Eval(ref args) => eval::run(args),
            Self::Keygen(ref args) => keygen::run(args),
            Self::Encrypt(ref args) => encrypt::run(args),
            Self::Run(ref args) => run::run(args),
            Self::Decrypt(ref args) => decrypt::run(args),
            Self::Serve(ref args) => serve::run(args),
            Self::Bench(ref args) => bench::run(args),

            #[cfg(all(target_os = "linux", target_arch = "x86_64"))]
            Self::Inject(ref args) => inject::run(args),
        }
    }
}
