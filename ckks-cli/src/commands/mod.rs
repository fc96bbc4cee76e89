//! The subcommands: one module each, with its flags as `Args` and its work as `run`.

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

Exit codes:
  0  done, recovered faults included
  1  bad program, input or file
  2  bad usage
  3  a fault that could not be recovered";

#[derive(Debug, Subcommand)]
pub enum Command {
    // plan

    // simulate, eval, keygen, encrypt, run, decrypt

    // bench

    // inject
}

impl Command {
    pub fn run(&self) -> Result<()> {
        match *self {
            // plan

            // simulate, eval, keygen, encrypt, run, decrypt

            // bench

            // inject
        }
    }
}
