//! `ckks keygen`: the client's keys for one kernel.

use std::{
    num::NonZeroUsize,
    path::{Path, PathBuf},
};

use ckks_runtime::{EvalKeys, KeyFiles, PublicKey, SecretKey};

use crate::{
    destination,
    error::{Error, Result},
    flags::{self, MachineFlags, PolicyFlags, ProgramFlags},
    output, program,
    progress::Progress,
    redundancy::confirm,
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
    destination::check_distinct(&outputs, &[&args.program.path])?;
    let earlier = supervisor::recall();
    let is_done = |step: &str| earlier.iter().any(|line| line == step);
    if !args.force && !is_done(CHECKED) {
        refuse_to_overwrite(secret, &outputs)?;
        supervisor::remember(CHECKED);
    }
    // An earlier worker may have left its own keys, which this one is free to replace.
    let force = args.force || is_done(SAVED) || is_done(CHECKED) && supervisor::restarts() > 0;

    let plan = program::load(&args.program, &PolicyFlags::default())?;
    supervisor::note_once(format_args!(
        "the evaluation keys will take {}",
        output::size(plan.eval_keys_size())
    ));
    let options =
        Progress::new().attach(MachineFlags { threads: args.threads, ..Default::default() }.options());
    let key = SecretKey::generate(&plan)?;
    let files = public.into_iter().fold(KeyFiles::new(secret, eval).overwrite(force), KeyFiles::public_key);
    let save = || key.save_all(files, &options);
    if outputs.iter().any(|path| supervisor::is_stream(path)) {
        return Ok(supervisor::conversing(save)?);
    }
    save()?;
    supervisor::remember(SAVED);

    // The files under the names that were asked for must be this key's, and not those of an older one.
    confirm(format!("{:?}", SecretKey::load(&plan, &args.secret_key)?) == format!("{key:?}"))?;
    args.public_key.iter().try_for_each(|path| PublicKey::load(&plan, path).map(drop))?;
    Ok(EvalKeys::check(&plan, &args.eval_keys)?)
}

fn refuse_to_overwrite(secret: &Path, outputs: &[&Path]) -> Result<()> {
    if secret.symlink_metadata().is_ok() && !supervisor::is_stream(secret) {
        return Err(Error::file(
            secret,
            "already exists, and a secret key is not overwritten without --force",
        ));
    }
    destination::check(outputs, &[])
}
