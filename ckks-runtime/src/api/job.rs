//! One run on a server.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::arguments::Given;
use super::messages::Message;
use super::{Request, Response, Server, Stored};
use crate::error::Result;
use crate::executor::{Fault, Hooks, Report, Snapshot};
use crate::files::checkpoint::Checkpoint;
use crate::redundancy::{confirm, twice};

/// A run that has not started yet. [`Server::job`] makes one.
#[must_use = "a job does nothing until it is run"]
pub struct Job<'a> {
    server: &'a Server,
    request: &'a Request,
    stored: Vec<(&'a str, &'a Stored)>,
    progress: Option<&'a (dyn Fn(u64, u64) + Sync)>,
    checkpoint: Option<(PathBuf, Duration)>,
}

impl Server {
    /// Runs the kernel with checks. The same request always gives the same response.
    pub fn run(&self, request: &Request) -> Result<(Response, Report)> {
        self.job(request).run()
    }

    /// A run that can take stored arguments of its own, report its progress, and save checkpoints to disk.
    pub fn job<'a>(&'a self, request: &'a Request) -> Job<'a> {
        Job { server: self, request, stored: Vec::new(), progress: None, checkpoint: None }
    }
}

impl<'a> Job<'a> {
    /// Gives a `Cipher` argument for this run alone, such as a total that each run replaces.
    pub fn stored(mut self, name: &'a str, value: &'a Stored) -> Self {
        self.stored.push((name, value));
        self
    }

    /// Calls `report(done, total)` after each step.
    pub fn progress(self, report: &'a (dyn Fn(u64, u64) + Sync)) -> Self {
        Self { progress: Some(report), ..self }
    }

    /// Resumes from this file if it exists, and saves the plan's checkpoints to it, at least `interval` apart.
    ///
    /// A file that cannot be written is refused before the run starts. If a later save fails, the run goes
    /// on and the file keeps the checkpoint before. The file stays after the run, for the caller to delete.
    pub fn checkpoint(self, path: impl AsRef<Path>, interval: Duration) -> Self {
        Self { checkpoint: Some((path.as_ref().to_owned(), interval)), ..self }
    }

    /// Runs the kernel with checks.
    pub fn run(self) -> Result<(Response, Report)> {
        self.server.workers.run(|| self.execute())
    }

    /// A stored argument may lie in memory for days, so one that is found damaged is unpacked again.
    fn execute(&self) -> Result<(Response, Report)> {
        let Server { signature, machine, stored, .. } = self.server;
        let mut given = self.server.stored();
        let kept = given.len();
        for (name, value) in &self.stored {
            given.push(signature.stored(name, value)?);
        }
        given.extend(signature.brought(self.request)?);
        let error = match self.run_on(&given) {
            Err(error) if error.report().is_some() => error,
            outcome => return outcome,
        };
        let ring = machine.ring();
        let mended: Result<Vec<_>> = given.iter().map(|given| signature.mended(given, &ring)).collect();
        let mended = mended.ok().filter(|mended| !mended.iter().zip(&given).all(|(a, b)| Arc::ptr_eq(a, b)));
        let (Some(mended), Some(failed)) = (mended, error.report()) else { return Err(error) };
        *stored.lock().unwrap_or_else(PoisonError::into_inner) = mended[..kept].to_vec();
        self.run_on(&mended).map(|(response, report)| (response, report.after_reloading(failed)))
    }

    fn run_on(&self, given: &[Arc<Given>]) -> Result<(Response, Report)> {
        let Server { plan, machine, signature, .. } = self.server;
        let arguments = signature.complete(given)?;
        let (inputs, stamp) = signature.inputs(&arguments)?;
        let disk = self
            .checkpoint
            .as_ref()
            .map(|(path, interval)| self.open(path, *interval, &arguments))
            .transpose()?;
        let save = |snapshot: &Snapshot| disk.iter().for_each(|disk| disk.offer(snapshot));
        let progress =
            |done, total| self.progress.iter().for_each(|report| report(done as u64, total as u64));
        let hooks = Hooks {
            stamp: Some(stamp),
            progress: Some(&progress),
            save: disk.as_ref().map(|_| &save as _),
            resume: disk.as_ref().map(|disk| disk.file.resume()).transpose()?,
            ..Hooks::default()
        };
        let located = |mut report: Report| {
            report.locate(|origin| plan.ir().source.line(origin).map(|line| line as usize));
            report
        };
        let (outputs, report) = machine.run(inputs, hooks).map_err(|Fault(report)| Fault(located(report)))?;
        let response = twice(|| {
            confirm(report.is_of(&outputs))?;
            signature.respond(&arguments, &outputs)
        })?;
        Ok((Response(Message::new(response)), located(report)))
    }

    fn open<'b>(&'b self, path: &'b Path, interval: Duration, arguments: &[&Given]) -> Result<Disk<'b>> {
        let Server { carried, digests, .. } = self.server;
        let binding = twice(|| {
            let mut inputs = blake3::Hasher::new();
            inputs.update(self.request.as_bytes());
            for source in arguments.iter().filter_map(|given| given.source.as_ref()) {
                inputs.update(source.as_bytes()).update(&source.number.unwrap_or(0).to_le_bytes());
            }
            Ok(Box::new([inputs.finalize().into(), digests[0], digests[1]]))
        })?;
        Ok(Disk {
            file: Checkpoint { path, keys: carried, binding },
            interval,
            saved: Mutex::new(Instant::now()),
        })
    }
}

impl fmt::Debug for Job<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Job({:?} on {:?})", self.request, self.server)
    }
}

struct Disk<'a> {
    file: Checkpoint<'a>,
    interval: Duration,
    saved: Mutex<Instant>,
}

impl Disk<'_> {
    fn offer(&self, snapshot: &Snapshot) {
        let saved = || self.saved.lock().unwrap_or_else(PoisonError::into_inner);
        let is_due = saved().elapsed() >= self.interval;
        if is_due && self.file.save(snapshot).is_ok() {
            *saved() = Instant::now();
        }
    }
}
