//! `ckks keygen`: the client's keys for one kernel.

use std::{
    num::NonZeroUsize,
    path::{Path, PathBuf},
};

use ckks_runtime::{EvalKeys, KeyFiles, PublicKey, SecretKey};

use crate::{
    destination::{self, Claims, confirm_saved},
    error::{Error, Result},
    flags::{self, MachineFlags, PolicyFlags, ProgramFlags},
    output, program,
    progress::Progress,
    supervisor,
};

/// Client: make a secret key, and the evaluation keys that the kernel needs
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Example:
  ckks keygen stats.ckks --secret-key secret.key --eval-keys eval.keys")]
pub struct Args {
    #[command(flatten)]
    program: ProgramFlags,

    /// Where to write the secret key, which stays with you (mode 0600)
    #[arg(long, value_name = "FILE")]
    secret_key: PathBuf,

    /// Where to write a key with which others can encrypt for you
    #[arg(long, value_name = "FILE")]
    public_key: Option<PathBuf>,

    /// Where to write the evaluation keys, which go to the server
    #[arg(long, value_name = "FILE")]
    eval_keys: PathBuf,

    /// Overwrite an existing secret key; what was encrypted under it can then never be read
    #[arg(long)]
    force: bool,

    /// Threads to compute on [default: all cores]
    #[arg(long, value_name = "N", value_parser = flags::threads)]
    threads: Option<NonZeroUsize>,
}

/// The steps that a later worker must know of.
const CHECKED: &str = "nothing was in the way";
const SAVED: &str = "the keys are saved";

pub fn run(args: &Args) -> Result<()> {
    let (secret, public, eval) = (&*args.secret_key, args.public_key.as_deref(), &*args.eval_keys);
    let outputs: Vec<&Path> = [Some(secret), public, Some(eval)].into_iter().flatten().collect();
    let mut claims = Claims::reading([&args.program.path]);
    claims.claim_by_force(secret)?;
    outputs[1..].iter().try_for_each(|path| claims.claim(path))?;
    let earlier = supervisor::recall();
    let is_done = |step: &str| earlier.iter().any(|line| line == step);
    if !args.force && !is_done(CHECKED) {
        refuse_to_overwrite(secret)?;
        supervisor::remember(CHECKED);
    }
    // An earlier worker may have left its own keys, which this one is free to replace.
    let force = args.force || is_done(SAVED) || is_done(CHECKED) && supervisor::restarts() > 0;

    let plan = program::load(&args.program, &PolicyFlags::default())?;
    supervisor::warn(|| plan.warnings());
    supervisor::note_once(format_args!(
        "the evaluation keys will take {}",
        output::size(plan.eval_keys_size())
    ));
    let options =
        Progress::new().attach(MachineFlags { threads: args.threads, ..Default::default() }.options());
    let key = SecretKey::generate(&plan)?;
    let files = public.into_iter().fold(KeyFiles::new(secret, eval).overwrite(force), KeyFiles::public_key);
    supervisor::writing(&outputs, || key.save_all(files, &options))?;
    supervisor::remember(SAVED);

    // The files under the names that were asked for must be this key's, and not those of an older one.
    let is_this_key = |saved: SecretKey| format!("{saved:?}") == format!("{key:?}");
    confirm_saved(&args.secret_key, || SecretKey::load(&plan, &args.secret_key).is_ok_and(is_this_key))?;
    args.public_key
        .iter()
        .try_for_each(|path| confirm_saved(path, || PublicKey::load(&plan, path).is_ok()))?;
    confirm_saved(&args.eval_keys, || EvalKeys::check(&plan, &args.eval_keys).is_ok())
}

fn refuse_to_overwrite(secret: &Path) -> Result<()> {
    // A shell has made the file behind a descriptor, and an empty one is no loss.
    if secret
        .metadata()
        .is_ok_and(|file| file.is_file() && (file.len() > 0 || !destination::is_stream(secret)))
    {
        return Err(Error::file(
            secret,
            "already exists, and a secret key is not overwritten without --force",
        ));
    }
    Ok(())
}
