//! `ckks decrypt`: a response to numbers.

use std::path::PathBuf;

use ckks_runtime::{Response, SecretKey};

use crate::{
    error::Result,
    flags::{PolicyFlags, ProgramFlags},
    program, results,
    supervisor::using,
    twice::{confirm, pair_by},
};

/// Client: decrypt a response and print its results
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Example:
  ckks decrypt stats.ckks --secret-key secret.key --ciphertexts response.ct")]
pub struct Args {
    #[command(flatten)]
    program: ProgramFlags,

    /// The secret key from `keygen`
    #[arg(long, value_name = "FILE")]
    secret_key: PathBuf,

    /// The response from `run`
    #[arg(long, value_name = "FILE")]
    ciphertexts: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    let plan = program::load(&args.program, &PolicyFlags::default())?;
    let key = using(&args.secret_key, || SecretKey::load(&plan, &args.secret_key))?;
    let response = using(&args.ciphertexts, || Response::load(&args.ciphertexts))?;
    // The runtime vouches for the numbers until it returns them. The second copy vouches for the rest of the way.
    let (numbers, witness) = pair_by(|| Ok(key.decrypt(&response)?), Vec::eq)?;
    results::print(&numbers)?;
    confirm(std::hint::black_box(numbers) == witness)
}
