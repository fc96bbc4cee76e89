//! `ckks encrypt`: numbers to a request.

use std::path::PathBuf;

use ckks_ir::program::Kind;
use ckks_runtime::{PublicKey, Request};

use crate::{
    destination,
    error::{Error, Result},
    flags::{InputFlags, PolicyFlags, ProgramFlags},
    inputs, program,
    supervisor::{self, using},
};

/// Client: encrypt the Cipher arguments into a request
#[derive(Debug, clap::Args)]
#[command(
    group = clap::ArgGroup::new("key").required(true).args(["secret_key", "public_key"]),
    mut_arg("weights", |weights| weights.hide(true)),
    after_help = "\
Examples:
  ckks encrypt stats.ckks --secret-key secret.key --input x=readings.csv --output request.ct
  ckks encrypt match.ckks --public-key public.key --partial --input mine=mine.csv --output mine.ct"
)]
pub struct Args {
    #[command(flatten)]
    program: ProgramFlags,

    /// The secret key from `keygen`
    #[arg(long, value_name = "FILE")]
    secret_key: Option<PathBuf>,

    /// Instead of the secret key; the request is then twice as large
    #[arg(long, value_name = "FILE")]
    public_key: Option<PathBuf>,

    #[command(flatten)]
    inputs: InputFlags,

    /// Encrypt only the arguments that are given; the server takes the others as --stored
    #[arg(long, requires = "inputs")]
    partial: bool,

    /// Where to write the request
    #[arg(long, value_name = "FILE")]
    output: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    if !args.inputs.weights.is_empty() {
        return Err(Error::Usage("weights are not encrypted: give --weights to `ckks run`".into()));
    }
    let others = [args.secret_key.as_deref(), args.public_key.as_deref(), Some(&args.program.path)];
    destination::check(
        &[&args.output],
        &args.inputs.paths().chain(others.into_iter().flatten()).collect::<Vec<_>>(),
    )?;
    let plan = program::load(&args.program, &PolicyFlags::default())?;
    let program = &plan.as_ir().compiled.program;
    let inputs = match args.partial {
        true => inputs::read_given(program, &args.inputs)?,
        false => inputs::read(program, Some(Kind::Cipher), &args.inputs)?,
    };
    let request = inputs.lend(|values| match (&args.secret_key, &args.public_key) {
        (Some(path), _) => {
            let key = program::secret_key(&plan, path)?;
            Ok(if args.partial { key.encrypt_partial(values) } else { key.encrypt(values) }?)
        }
        (_, Some(path)) => {
            let key = supervisor::compiling(|| using(path, || PublicKey::load(&plan, path)))?;
            supervisor::warn(|| key.warnings());
            Ok(if args.partial { key.encrypt_partial(values) } else { key.encrypt(values) }?)
        }
        (None, None) => Err(Error::Usage("give --secret-key or --public-key".into())),
    })?;
    supervisor::writing(&[&args.output], || request.save(&args.output))?;
    destination::confirm_saved(&args.output, || {
        Request::load(&args.output).is_ok_and(|saved| saved == request)
    })
}
