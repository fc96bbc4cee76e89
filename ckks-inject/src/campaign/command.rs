//! One fault anywhere in a whole command: in any thread of its worker, or in its supervisor.
//!
//! The tracer leaves as soon as it has struck, so all that follows is the command's own doing.

use std::{
    fs,
    path::PathBuf,
    time::{Duration, Instant},
};

use rand::{Rng, seq::IndexedRandom};

use super::pipeline::Pipeline;
use crate::{
    error::{Error, Result},
    fault::{Fault, log_uniform},
    flags::{Sampling, Stage},
    lab::Lab,
    report::{Record, Trial, Verdict},
    tracer::{
        End, Group, Halt, Traced, Tracee,
        census::{self, Thread},
        ending,
    },
};

/// Clean runs whose times are taken. The longest counts, or the end of a thread would be spared.
const TIMINGS: usize = 5;
/// An instruction that is chosen by its address is struck at one of its first so many executions.
const EXECUTIONS: u32 = 8;
/// A command has hung if it is not over by then, beyond its usual time: the supervisor allows ten seconds at most.
const DEADLINE: Duration = Duration::from_secs(40);
/// Launches in a row that may end before their fault.
const MISSES: usize = 1000;

/// A command that has taken its fault.
pub struct Struck {
    group: Group,
    folder: PathBuf,
    since: Instant,
}

pub struct Launcher<'a> {
    pub pipeline: Pipeline<'a>,
    launches: usize,
    /// The CPU time of a clean run, over all its threads.
    usual: Duration,
    threads: Vec<Thread>,
}

pub fn run(lab: &Lab, stage: Stage, record: &mut Record) -> Result<()> {
    let (kind, by_address) = (lab.flags.fault, lab.flags.sample == Some(Sampling::Address));
    if !kind.is_instant() || lab.flags.sample == Some(Sampling::Executed) {
        return Err(Error::Usage(
            "--command takes --fault bit, vector, arithmetic, word, load or memory, and --sample time or address".into(),
        ));
    }
    let (mut launcher, mut random) = (Launcher::new(lab, stage)?, lab.random());
    let threads = if by_address { launcher.census(Some(lab))? } else { launcher.threads.clone() };
    let weight =
        |thread: &Thread| if by_address { thread.reached.len() as u128 } else { thread.cpu_time.as_nanos() };
    // Those that spin or wait for their supervisor go on beside later trials.
    let (mut lingering, mut misses) = (Vec::<(Struck, Trial)>::new(), 0);
    while record.wanted() > 0 {
        if record.wanted() > lingering.len() {
            let thread = threads
                .choose_weighted(&mut random, weight)
                .map_err(|cause| Error::Input(cause.to_string()))?;
            let strike = |victim: &mut Tracee| {
                let fault = match thread.reached.choose(&mut random) {
                    Some(offset) => {
                        // Half of the code runs only once or twice.
                        (0..log_uniform(&mut random, 1, EXECUTIONS))
                            .try_for_each(|_| victim.run_to(victim.base() + offset))?;
                        Fault::draw(victim, &lab.atlas, kind, &mut random)?
                    }
                    None => {
                        victim.run_for(thread.cpu_time.mul_f64(random.random()))?;
                        // That time belongs to no instruction of the command, and most of it is in start-up.
                        if victim.was_in_the_system() {
                            return Ok(None);
                        }
                        Fault::draw_nearby(victim, &lab.atlas, kind, &mut random)?
                    }
                };
                fault.map(|fault| fault.damage.apply(victim).map(|()| fault)).transpose()
            };
            let struck = launcher.launch(&thread.path, strike)?;
            misses = if struck.is_some() { 0 } else { misses + 1 };
            if misses == MISSES {
                return Err(Error::Input("this fault finds nothing to strike in this command".into()));
            }
            lingering.extend(struck.map(|(struck, fault)| {
                (
                    struck,
                    Trial {
                        thread: Some(thread.path.clone()),
                        ..Trial::new(vec![fault], Verdict::of_end(End::Hung))
                    },
                )
            }));
        } else {
            std::thread::sleep(Duration::from_millis(20));
        }
        for (mut struck, trial) in std::mem::take(&mut lingering) {
            match launcher.poll(&mut struck)? {
                Some(verdict) => record.add(Trial { verdict, ..trial }).map_err(Halt::from)?,
                None => lingering.push((struck, trial)),
            }
        }
    }
    Ok(())
}

impl<'a> Launcher<'a> {
    pub fn new(lab: &'a Lab, stage: Stage) -> Result<Self> {
        let mut launcher = Self {
            pipeline: Pipeline::new(lab, stage)?,
            launches: 0,
            usual: Duration::ZERO,
            threads: Vec::new(),
        };
        let mut threads = launcher.census(None)?;
        for _ in 1..TIMINGS {
            for again in launcher.census(None)? {
                let same = threads.iter_mut().filter(|thread| thread.path == again.path);
                same.for_each(|thread| thread.cpu_time = thread.cpu_time.max(again.cpu_time));
            }
        }
        Ok(Self { usual: threads.iter().map(|thread| thread.cpu_time).sum(), threads, ..launcher })
    }

    fn start(&mut self) -> Traced<(Tracee, PathBuf)> {
        self.launches += 1;
        let folder = self.pipeline.folder(self.launches)?;
        Ok((Tracee::start(&mut self.pipeline.victim(&folder)?)?, folder))
    }

    fn census(&mut self, cover: Option<&Lab>) -> Traced<Vec<Thread>> {
        census::take(self.start()?.0, cover.map(|lab| &lab.atlas.binary))
    }

    /// Starts the command, has one thread struck, and gives it the time that it should need.
    /// `None` if the thread ended first.
    pub fn launch<T>(
        &mut self,
        thread: &[usize],
        strike: impl FnOnce(&mut Tracee) -> Traced<Option<T>>,
    ) -> Traced<Option<(Struck, T)>> {
        let (root, folder) = self.start()?;
        let mut group = Group::led_by(root.pid());
        let Ok(Some(fault)) = ending(root.follow(thread).and_then(|mut victim| strike(&mut victim)))? else {
            drop(group);
            return Ok(fs::remove_dir_all(folder).map(|()| None)?);
        };
        group.wait(self.usual)?;
        Ok(Some((Struck { group, folder, since: Instant::now() }, fault)))
    }

    /// The verdict, once the command is over.
    pub fn poll(&self, struck: &mut Struck) -> Traced<Option<Verdict>> {
        let is_late = struck.since.elapsed() > DEADLINE + 100 * self.usual;
        let Some(end) = struck.group.poll()?.or(is_late.then_some(End::Hung)) else {
            return Ok(None);
        };
        struck.group.kill();
        let verdict = self.pipeline.judge(&struck.folder, end)?;
        fs::remove_dir_all(&struck.folder)?;
        Ok(Some(verdict))
    }
}
