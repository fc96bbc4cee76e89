//! `ckks run`: the server, on one request or a folder of them.

mod folder;

use std::{
    fs,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use ckks_runtime::{Options, Request, Response, fs::Destination};

use super::{
    report::{Outcome, ReportFlags},
    server::ServerFlags,
};
use crate::{
    destination,
    error::{Error, Result},
    flags, output,
    progress::Progress,
    supervisor,
};

/// Server: compute on a request, or on a folder of them, with checks and recovery
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  ckks run stats.ckks --eval-keys eval.keys --ciphertexts request.ct --output response.ct
  ckks run lola.ckks --eval-keys eval.keys --weights lola.safetensors --ciphertexts requests --output responses
  ckks run sums.ckks --kernel add --eval-keys eval.keys --stored total=total.ct --ciphertexts day.ct --output new.ct")]
pub struct Args {
    /// The request from `encrypt`, or a folder of requests called NAME.ct; not needed if every Cipher argument
    /// is --stored
    #[arg(long, value_name = "FILE", required_unless_present = "stored")]
    ciphertexts: Option<PathBuf>,

    /// Where to write the response; for a folder of requests, a folder that gets a NAME.ct for each
    #[arg(long, value_name = "FILE")]
    output: PathBuf,

    #[command(flatten)]
    report: ReportFlags,

    /// Save the state of the run here as it goes, and resume from it if it exists; removed at the end
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,

    /// The least time between two saves
    #[arg(long, value_name = "SECONDS", default_value_t = 60.0, requires = "checkpoint", value_parser = flags::non_negative)]
    checkpoint_every: f64,

    #[command(flatten)]
    server: ServerFlags,
}

pub fn run(args: &Args) -> Result<()> {
    match &args.ciphertexts {
        Some(requests) if requests.is_dir() => folder::run(args, requests),
        _ => run_one(args),
    }
}

fn run_one(args: &Args) -> Result<()> {
    let outputs = [Some(&*args.output), args.report.path(), args.checkpoint.as_deref()];
    let sources = [args.server.paths(), Vec::from_iter(args.ciphertexts.as_deref())].concat();
    destination::check(&outputs.into_iter().flatten().collect::<Vec<_>>(), &sources)?;
    let checkpoint = args.checkpoint.as_deref().map(checkpoint_file).transpose()?;
    // Before the keys, which may take a minute to load.
    let request = match &args.ciphertexts {
        Some(path) => supervisor::using(path, || Request::load(path))?,
        None => Request::empty(),
    };
    let progress = Progress::new();
    let server = args.server.start(&progress, Options::single_run)?;

    let (started, show) = (Instant::now(), |done, total| progress.show("computing", done, total));
    let mut job = server.job(&request).progress(&show);
    if let Some(path) = &args.checkpoint {
        job =
            job.checkpoint(path, Duration::try_from_secs_f64(args.checkpoint_every).unwrap_or(Duration::MAX));
    }
    let (response, report) = job.run()?;
    progress.clear();

    let outcome = Outcome::new(report, started);
    args.report.write_with(&outcome, Some((&args.output, response.as_bytes())))?.commit()?;
    destination::confirm_saved(&args.output, || {
        Response::load(&args.output).is_ok_and(|saved| saved == response)
    })?;
    if let Some(path) = checkpoint {
        // The response is in place, so a file that stays is no failure.
        let _ = fs::remove_file(path);
    }
    output::note(outcome);
    Ok(())
}

/// The file behind any links, which is what has to go at the end.
fn checkpoint_file(path: &Path) -> Result<PathBuf> {
    match Destination::of(path).map_err(|cause| destination::cannot_write(path, &cause))? {
        Destination::File(target) => Ok(target),
        Destination::Stream => {
            Err(Error::file(path, "a checkpoint is read again, so it must be a file and not a stream"))
        }
    }
}
