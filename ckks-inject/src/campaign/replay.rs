//! Repeats a logged trial: it stops at each execution of a fault's instruction until the state is the logged one.
//!
//! With one thread that finds the very same execution. With several, work and addresses differ from
//! launch to launch, and the nearest state has to do.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    time::Duration,
};

use super::command::Launcher;
use crate::{
    error::{Error, Result},
    fault::{Damage, Fault, Site},
    lab::{Experiment, Lab},
    report::{Header, Trial, Verdict, read_log},
    subject::Subject,
    tracer::{Traced, Tracee},
};

/// Launches of a command in which its thread may miss the instruction.
const LAUNCHES: usize = 20;

#[derive(Default)]
struct Search {
    /// For each fault that has had no exact match: the least distance, and at which execution.
    nearest: BTreeMap<usize, (usize, usize)>,
    /// The faults before this one are settled, and strike at their nearest state.
    settled: usize,
    /// How many faults the last attempt repeated.
    struck: usize,
}

/// One trial of a log.
pub struct Replay {
    log: PathBuf,
    header: Header,
    trial: Trial,
}

impl Replay {
    pub fn open(log: &Path, number: usize) -> Result<Self> {
        read_log(log, number).map(|(header, trial)| Self { log: log.into(), header, trial })
    }

    /// The arguments of `ckks` that made the log.
    pub fn command_line(&self) -> &[String] {
        &self.header.arguments
    }

    /// Where they were given.
    pub fn directory(&self) -> &Path {
        &self.header.directory
    }

    /// Repeats the trial in the experiment that those arguments describe.
    pub fn run(&self, experiment: &Experiment) -> Result<()> {
        let (Self { log, header, trial }, lab) = (self, Lab::new(experiment)?);
        if lab.atlas.binary.digest() != header.binary {
            return Err(Error::file(
                log,
                "another build of ckks wrote it, so its addresses mean nothing here",
            ));
        }
        let mut search = Search::default();
        let verdict = match lab.flags.command.zip(trial.thread.as_ref()) {
            Some((stage, thread)) => in_command(Launcher::new(&lab, stage)?, thread, trial, &mut search)?,
            None => in_subject(&lab, trial, &mut search)?,
        };
        let verdict = verdict.ok_or_else(|| {
            Error::file(log, format!("the run no longer reaches the faults of trial {}", trial.number))
        })?;
        let mut text: String = trial.faults.iter().map(|fault| format!("{fault}\n")).collect();
        if !search.nearest.is_empty() {
            text += "the logged state did not come again, so the nearest was struck\n";
        }
        lab.console.print(&format!("{text}logged: {}\nnow: {verdict}\n", trial.verdict))
    }
}

fn in_subject(lab: &Lab, trial: &Trial, search: &mut Search) -> Result<Option<Verdict>> {
    if trial.sample >= lab.target.samples() {
        return Ok(None);
    }
    let mut subject =
        Subject::start(lab, trial.protection.unwrap_or(lab.atlas.workload.schedule.protection))?;
    // In the order of the campaign, since each run leaves its mark on the heap.
    (1..=trial.sample).try_for_each(|sample| subject.select(sample))?;
    loop {
        let mut copy = subject.copy()?;
        let struck = search.strike(&mut copy, &trial.faults);
        let verdict = subject.conclude(copy, struck)?;
        if search.struck == trial.faults.len() || !search.settle() {
            return Ok((search.struck == trial.faults.len()).then_some(verdict));
        }
    }
}

fn in_command(
    mut launcher: Launcher,
    thread: &[usize],
    trial: &Trial,
    search: &mut Search,
) -> Traced<Option<Verdict>> {
    for _ in 0..LAUNCHES {
        let Some((mut struck, ())) =
            launcher.launch(thread, |victim| search.strike(victim, &trial.faults).map(Some))?
        else {
            search.settle();
            continue;
        };
        loop {
            match launcher.poll(&mut struck)? {
                None => std::thread::sleep(Duration::from_millis(20)),
                verdict => return Ok(verdict),
            }
        }
    }
    Ok(None)
}

impl Search {
    fn strike(&mut self, tracee: &mut Tracee, faults: &[Fault]) -> Traced<()> {
        self.struck = 0;
        for (index, fault) in faults.iter().enumerate() {
            if !matches!(fault.damage, Damage::Stored { .. }) {
                self.find(tracee, index, &fault.site)?;
            }
            self.struck += 1;
            fault.damage.apply(tracee)?;
        }
        Ok(())
    }

    fn find(&mut self, tracee: &mut Tracee, index: usize, site: &Site) -> Traced<()> {
        let address = tracee.base().wrapping_add(site.offset);
        for execution in 0.. {
            if execution > 0 || tracee.address() != address {
                tracee.run_to(address)?;
            }
            let distance = site.distance(&Site::state_of(tracee)?);
            if distance == 0 {
                self.nearest.remove(&index);
                break;
            }
            let nearest = self.nearest.entry(index).or_insert((distance, execution));
            if index >= self.settled {
                *nearest = (distance, execution).min(*nearest);
            } else if execution == nearest.1 {
                break;
            }
        }
        Ok(())
    }

    /// Makes do with the nearest state for the fault that was not found. Returns whether that is news.
    fn settle(&mut self) -> bool {
        let is_news = self.settled <= self.struck && self.nearest.contains_key(&self.struck);
        self.settled = if is_news { self.struck + 1 } else { self.settled };
        is_news
    }
}
