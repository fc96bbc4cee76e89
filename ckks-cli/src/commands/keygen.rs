//! `ckks keygen`: the client's keys for one kernel.

use std::{
    num::NonZeroUsize,
    path::{Path, PathBuf},
};

use ckks_runtime::{EvalKeys, KeyFiles, Options, Plan, PublicKey, SecretKey};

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
Examples:
  ckks keygen stats.ckks --secret-key secret.key --eval-keys eval.keys
  ckks keygen sums.ckks --kernel report --secret-key secret.key --eval-keys eval.keys --extend")]
pub struct Args {
    #[command(flatten)]
    program: ProgramFlags,

    /// Where to write the secret key, which stays with you (mode 0600); --extend reads it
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

    /// Read the secret key instead of making one, and make the other keys for new or changed kernels;
    /// stored values stay valid
    #[arg(long, conflicts_with = "force")]
    extend: bool,

    /// Threads to compute on [default: all cores]
    #[arg(long, value_name = "N", value_parser = flags::threads)]
    threads: Option<NonZeroUsize>,
}

/// The steps that a later worker must know of.
const CHECKED: &str = "nothing was in the way";
const SAVED: &str = "the keys are saved";

pub fn run(args: &Args) -> Result<()> {
    if args.extend { extend(args) } else { generate(args) }
}

fn generate(args: &Args) -> Result<()> {
    let (secret, public_outputs) = (&*args.secret_key, args.public_outputs());
    let mut claims = Claims::reading([&args.program.path]);
    claims.claim_by_force(secret)?;
    public_outputs.iter().try_for_each(|path| claims.claim(path))?;
    let earlier = supervisor::recall();
    let is_done = |step: &str| earlier.iter().any(|line| line == step);
    if !args.force && !is_done(CHECKED) {
        refuse_to_overwrite(secret)?;
        supervisor::remember(CHECKED);
    }
    // An earlier worker may have left its own keys, which this one is free to replace.
    let force = args.force || is_done(SAVED) || is_done(CHECKED) && supervisor::restarts() > 0;

    let plan = args.plan()?;
    announce(plan.eval_keys_size());
    let (key, files) = (supervisor::compiling(|| SecretKey::generate(&plan))?, args.files().overwrite(force));
    supervisor::writing(&[&[secret], &public_outputs[..]].concat(), || key.save_all(files, &args.options()))?;
    supervisor::remember(SAVED);

    // The file under the name that was asked for must be this key, and not an older one.
    let is_this_key = |saved: SecretKey| format!("{saved:?}") == format!("{key:?}");
    confirm_saved(&args.secret_key, || SecretKey::load(&plan, &args.secret_key).is_ok_and(is_this_key))?;
    args.confirm_public_outputs(&plan)
}

fn extend(args: &Args) -> Result<()> {
    destination::check(&args.public_outputs(), &[&args.program.path, &args.secret_key])?;
    let plan = args.plan()?;
    let key = program::secret_key(&plan, &args.secret_key)?;
    announce(supervisor::compiling(|| key.eval_keys_size())?);
    supervisor::writing(&args.public_outputs(), || key.save_public_keys(args.files(), &args.options()))?;
    args.confirm_public_outputs(&plan)
}

impl Args {
    fn plan(&self) -> Result<Plan> {
        let plan = program::load(&self.program, &PolicyFlags::default())?;
        supervisor::warn(|| plan.warnings());
        Ok(plan)
    }

    fn public_outputs(&self) -> Vec<&Path> {
        self.public_key.as_deref().into_iter().chain([&*self.eval_keys]).collect()
    }

    fn files(&self) -> KeyFiles<'_> {
        let files = KeyFiles::new(&self.secret_key, &self.eval_keys);
        self.public_key.as_deref().into_iter().fold(files, KeyFiles::public_key)
    }

    fn options(&self) -> Options {
        Progress::new().attach(MachineFlags { threads: self.threads, ..Default::default() }.options())
    }

    fn confirm_public_outputs(&self, plan: &Plan) -> Result<()> {
        supervisor::compiling(|| {
            self.public_key
                .iter()
                .try_for_each(|path| confirm_saved(path, || PublicKey::load(plan, path).is_ok()))?;
            confirm_saved(&self.eval_keys, || EvalKeys::check(plan, &self.eval_keys).is_ok())
        })
    }
}

fn announce(bytes: u64) {
    supervisor::note_once(format_args!("the evaluation keys will take {}", output::size(bytes)));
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
