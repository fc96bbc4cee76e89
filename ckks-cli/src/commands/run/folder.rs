//! A folder of requests. A bad one fails alone: the others are answered, and the command fails at the end.

use std::{
    collections::{BTreeMap, BTreeSet},
    convert::identity,
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
    time::Instant,
};

use ckks_runtime::{Request, Response, Server, fs::Destination};
use serde_json::{Value, json};

use super::Args;
use crate::{
    commands::report::Outcome,
    destination::{self, Claims},
    error::{Error, Result},
    output,
    progress::Progress,
    supervisor,
};

pub fn run(args: &Args, requests: &Path) -> Result<()> {
    if args.checkpoint.is_some() {
        return Err(Error::Usage("--checkpoint is for one request, not for a folder".into()));
    }
    if args.output.canonicalize().ok() == requests.canonicalize().ok() {
        return Err(Error::file(&args.output, "this is also the folder of requests; give another"));
    }
    // Both listings count: a fault may lose a name, and another program may be adding some.
    let names = &requests_in(requests)? | &requests_in(requests)?;
    let created = create_folder(&args.output)?;
    answer_all(args, requests, &names).inspect_err(|_| {
        // Each goes only if it is empty.
        created.iter().for_each(|folder| _ = fs::remove_dir(folder));
    })
}

fn answer_all(args: &Args, requests: &Path, names: &BTreeSet<OsString>) -> Result<()> {
    let inputs = args.server.paths().into_iter().map(PathBuf::from);
    let mut claims = Claims::reading(inputs.chain(names.iter().map(|name| requests.join(name))));
    let permits: Vec<Result<()>> = names.iter().map(|name| claims.claim(&args.output.join(name))).collect();
    args.report.path().map_or(Ok(()), |path| claims.claim(path))?;
    let progress = Progress::new();
    let server = args.server.start(&progress, identity)?;

    let earlier = supervisor::recall().into_iter().filter_map(|line| serde_json::from_str(&line).ok());
    let mut answered: BTreeMap<String, Value> = earlier.collect();
    let (started, mut entries, mut failures) = (Instant::now(), BTreeMap::new(), Vec::new());
    for (index, (name, permit)) in names.iter().zip(permits).enumerate() {
        progress.show("answering", index as u64, names.len() as u64);
        let (label, exact_name) = (name.to_string_lossy(), format!("{name:?}"));
        let attempt = || permit.and_then(|()| answer(&server, requests, &args.output, name));
        let entry = answered.remove(&exact_name).unwrap_or_else(|| match attempt() {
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
    if failures.len() < names.len() && (failures.is_empty() || supervisor::is_final_attempt()) {
        args.report.write_with(&entries, None)?.commit()?;
    }
    if failures.is_empty() {
        // A fault in the loop must not pass over a request.
        crate::twice::confirm(names.iter().all(|name| entries.contains_key(&name.to_string_lossy())))?;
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

fn answer(server: &Server, requests: &Path, responses: &Path, name: &OsString) -> Result<Outcome> {
    let (started, from, to) = (Instant::now(), requests.join(name), responses.join(name));
    let request = supervisor::using(&from, || Request::load(&from))?;
    let (response, report) = server.run(&request).map_err(|error| match Error::from(error) {
        Error::Fault(cause) => Error::Fault(format!("{}: {cause}", from.display())),
        other => other,
    })?;
    // Both paths are made again, since a fault in either would pair a name with another request's answer.
    if !supervisor::is_stream(&from) && Request::load(requests.join(name))? != request {
        return Err(Error::file(&from, "changed while it was being answered"));
    }
    supervisor::writing(&[&to], || response.save(&to))?;
    let to = responses.join(name);
    destination::confirm_saved(&to, || Response::load(&to).is_ok_and(|saved| saved == response))?;
    Ok(Outcome::new(report, started))
}

/// The names that end in `.ct`, in either case.
fn requests_in(folder: &Path) -> Result<BTreeSet<OsString>> {
    let entries =
        fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
    let mut names: BTreeSet<OsString> =
        entries.map_err(|cause| Error::file(folder, format!("cannot read: {cause}")))?;
    names.retain(|name| {
        name.as_encoded_bytes().to_ascii_lowercase().ends_with(b".ct") && !folder.join(name).is_dir()
    });
    if names.is_empty() {
        Err(Error::file(folder, "this folder has no requests; they are called NAME.ct"))
    } else {
        Ok(names)
    }
}

/// Makes the folder, or the one that a link names. Returns those that are new, the innermost first.
fn create_folder(path: &Path) -> Result<Vec<PathBuf>> {
    let folder = match Destination::of(path) {
        Ok(Destination::File(target)) => target,
        _ => path.into(),
    };
    let new = folder
        .ancestors()
        .take_while(|folder| folder.symlink_metadata().is_err())
        .map(PathBuf::from)
        .collect();
    fs::create_dir_all(&folder).map_err(|cause| destination::cannot_write(path, &cause))?;
    Ok(new)
}
