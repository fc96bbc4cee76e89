//! `ckks decrypt`: a response to numbers.

use std::path::PathBuf;

use ckks_runtime::{Decryption, Response};

use crate::{
    error::Result,
    flags::{PolicyFlags, ProgramFlags},
    program, results,
    supervisor::{self, using},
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

    /// Print NaN for elements that cannot be right, instead of refusing the whole response
    #[arg(long)]
    allow_garbled: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let plan = program::load(&args.program, &PolicyFlags::default())?;
    let key = program::secret_key(&plan, &args.secret_key)?;
    let response = using(&args.ciphertexts, || Response::load(&args.ciphertexts))?;
    // The runtime vouches for the numbers until it returns them. The second copy vouches for the rest of the way.
    let (decryption, witness) = pair_by(|| Ok(key.examine(&response)?), Decryption::eq)?;
    results::print(if args.allow_garbled { decryption.allow_garbled() } else { decryption.results()? })?;
    confirm(*std::hint::black_box(&decryption) == witness)?;
    let garbled = decryption.garbled().iter().map(|line| format!("warning: {line}, and is NaN there"));
    supervisor::warn(|| decryption.warnings().iter().cloned().chain(garbled).collect());
    Ok(())
}
