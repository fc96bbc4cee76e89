//! One run on a server.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::messages::Message;
use super::{Request, Response, Server};
use crate::error::Result;
use crate::executor::{Fault, Hooks, Report, Snapshot};
use crate::files::checkpoint::Checkpoint;
use crate::files::{self, Kind};
use crate::redundancy::{confirm, pair, twice};
use crate::stamp::Stamp;

/// A run that has not started yet. [`Server::job`] makes one.
#[must_use = "a job does nothing until it is run"]
pub struct Job<'a> {
    server: &'a Server,
    request: &'a Request,
    progress: Option<&'a (dyn Fn(u64, u64) + Sync)>,
    checkpoint: Option<(PathBuf, Duration)>,
}

impl<'a> Job<'a> {
    pub(super) fn new(server: &'a Server, request: &'a Request) -> Self {
        Self { server, request, progress: None, checkpoint: None }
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

    fn execute(&self) -> Result<(Response, Report)> {
        let Server { plan, carried, machine, .. } = self.server;
        let [inputs, copy] = pair(|| self.request.0.decode(Kind::Request, carried))?;
        let stamp = twice(|| Ok(Stamp::of_all(&copy)))?;
        drop(copy);
        let disk = self.checkpoint.as_ref().map(|(path, interval)| self.open(path, *interval)).transpose()?;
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
        let (outputs, report) =
            machine.run(&inputs, hooks).map_err(|Fault(report)| Fault(located(report)))?;
        let response = twice(|| {
            confirm(report.is_of(&outputs))?;
            files::messages::encode(Kind::Response, carried, None, &outputs)
        })?;
        Ok((Response(Message::new(response)), located(report)))
    }

    fn open<'b>(&'b self, path: &'b Path, interval: Duration) -> Result<Disk<'b>> {
        let Server { carried, digests, .. } = self.server;
        let binding =
            twice(|| Ok(Box::new([blake3::hash(self.request.as_bytes()).into(), digests[0], digests[1]])))?;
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
