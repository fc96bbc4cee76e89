//! `ckks run`: the server, on one request or a folder of them.

use std::{
    collections::BTreeMap,
    convert::identity,
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use ckks_runtime::{Options, Request, Response, Server};
use serde_json::{Value, json};

use super::{
    report::{Outcome, ReportFlags},
    server::ServerFlags,
};
use crate::{
    destination,
    error::{Error, Result},
    flags, output,
    progress::Progress,
    redundancy::{confirm, twice_by},
    supervisor,
};

/// Server: compute on a request, or on a folder of them, with checks and recovery
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  ckks run stats.ckks --eval-keys eval.keys --ciphertexts request.ct --output response.ct
  ckks run lola.ckks --eval-keys eval.keys --weights lola.safetensors --ciphertexts requests --output responses")]
pub struct Args {
    /// The request from `encrypt`, or a folder of requests called NAME.ct
    #[arg(long, value_name = "FILE")]
    ciphertexts: PathBuf,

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
    if args.ciphertexts.is_dir() { run_folder(args) } else { run_one(args) }
}

fn run_one(args: &Args) -> Result<()> {
    let outputs = [Some(&*args.output), args.report.path(), args.checkpoint.as_deref()];
    let sources = [args.server.paths(), vec![&args.ciphertexts]].concat();
    destination::check(&outputs.into_iter().flatten().collect::<Vec<_>>(), &sources)?;
    // Before the keys, which may take a minute to load.
    let request = supervisor::using(&args.ciphertexts, || Request::load(&args.ciphertexts))?;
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
    args.report.save_with(&outcome, Some((&args.output, response.as_bytes())))?;
    confirm_saved(&args.output, &response)?;
    if let Some(path) = &args.checkpoint {
        // The response is in place, so a file that stays is no failure.
        let _ = fs::remove_file(path);
    }
    output::note(outcome);
    Ok(())
}

/// The file under the name that was asked for must be this response, with its digest intact.
fn confirm_saved(path: &Path, response: &Response) -> Result<()> {
    confirm(supervisor::is_stream(path) || Response::load(path).is_ok_and(|saved| saved == *response))
}

/// A bad request fails alone: the others are answered, and the command fails at the end.
fn run_folder(args: &Args) -> Result<()> {
    if args.checkpoint.is_some() {
        return Err(Error::Usage("--checkpoint is for one request, not for a folder".into()));
    }
    if args.output.canonicalize().ok() == args.ciphertexts.canonicalize().ok() {
        return Err(Error::file(&args.output, "this is also the folder of requests; give another"));
    }
    let names = twice_by(|| requests_in(&args.ciphertexts), Vec::eq)?;
    let progress = Progress::new();
    let server = args.server.start(&progress, identity)?;
    fs::create_dir_all(&args.output).map_err(|cause| destination::cannot_write(&args.output, &cause))?;
    destination::check(args.report.path().as_slice(), &args.server.paths())?;

    let earlier = supervisor::recall().into_iter().filter_map(|line| serde_json::from_str(&line).ok());
    let mut answered: BTreeMap<String, Value> = earlier.collect();
    let (started, mut entries, mut failures) = (Instant::now(), BTreeMap::new(), Vec::new());
    for (index, name) in names.iter().enumerate() {
        progress.show("answering", index as u64, names.len() as u64);
        let (label, exact_name) = (name.to_string_lossy(), format!("{name:?}"));
        let entry = answered.remove(&exact_name).unwrap_or_else(|| match answer(args, &server, name) {
            Ok(outcome) => {
                if !outcome.report.faults().is_empty() {
                    progress.clear();
                    output::note(format_args!("{label}: {outcome}"));
                }
                supervisor::remember(&json!([exact_name, outcome]).to_string());
                json!(outcome)
            }
            Err(error) => {
                failures.push(error.clone());
                json!({ "error": error.to_string() })
            }
        });
        entries.insert(label, entry);
    }
    progress.clear();

    let tally = format!("{} of {} requests answered", names.len() - failures.len(), names.len());
    if failures.len() == names.len() {
        // Succeeds only if it is empty.
        let _ = fs::remove_dir(&args.output);
    } else if failures.is_empty() || supervisor::is_last_word() {
        args.report.save_with(&entries, None)?;
    }
    if failures.is_empty() {
        confirm(names.iter().all(|name| args.output.join(name).is_file()))?;
        output::note(format_args!("{tally} in {:.2} s", started.elapsed().as_secs_f64()));
        return Ok(());
    }
    let message = failures.iter().map(|error| format!("{error}\nerror: ")).collect::<String>()
        + &format!("only {tally}");
    Err(if failures.iter().any(|error| matches!(error, Error::Fault(_))) {
        Error::Fault(message)
    } else {
        Error::Input(message)
    })
}

fn answer(args: &Args, server: &Server, name: &OsString) -> Result<Outcome> {
    let (from, to) = (args.ciphertexts.join(name), args.output.join(name));
    destination::check(&[&to], &[args.server.paths(), vec![&from]].concat())?;
    let (started, request) = (Instant::now(), Request::load(&from)?);
    let (response, report) = server.run(&request).map_err(|error| match Error::from(error) {
        Error::Fault(cause) => Error::Fault(format!("{}: {cause}", from.display())),
        other => other,
    })?;
    response.save(&to)?;
    // Both paths again, since a fault in either would pair a name with another request's answer.
    confirm(Request::load(args.ciphertexts.join(name))? == request)?;
    confirm_saved(&args.output.join(name), &response).map(|()| Outcome::new(report, started))
}

/// The names of the `.ct` files, in order.
fn requests_in(folder: &Path) -> Result<Vec<OsString>> {
    let entries =
        fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
    let mut names: Vec<OsString> =
        entries.map_err(|cause| Error::file(folder, format!("cannot read: {cause}")))?;
    names.retain(|name| name.as_encoded_bytes().ends_with(b".ct") && !folder.join(name).is_dir());
    names.sort();
    if names.is_empty() {
        Err(Error::file(folder, "this folder has no requests; they are called NAME.ct"))
    } else {
        Ok(names)
    }
}
