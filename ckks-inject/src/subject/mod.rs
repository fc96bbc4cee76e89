//! The process that takes the faults: this binary again, with keys made and inputs encrypted, waiting
//! for orders. Each trial is a copy of it, so no damage outlives its trial.

mod inside;

use std::{
    fs::{self, File},
    io,
    ops::Range,
    time::Duration,
};

use ckks_ir::protection::Protection;

use self::inside::{Order, SUBJECT_VARIABLE, Slot};
pub use self::inside::{prepare_process, protection_asked_for, serve};
use crate::{
    error::{Error, Result},
    lab::Lab,
    report::{Outcome, Verdict},
    tracer::{End, Halt, Traced, Tracee, cpu_time, ending},
};

/// A run this short is made again before trials begin, to warm the allocator and to stir the buffers.
const SHORT_RUN: Duration = Duration::from_millis(200);
/// A run has hung after this many times its usual CPU time, and then this much more.
const PATIENCE: (u32, Duration) = (10, Duration::from_millis(40));

pub struct Subject {
    /// Paused, and told to run.
    origin: Tracee,
    mailbox: u64,
    /// The CPU time of a run without faults.
    pub duration: Duration,
    /// What long-lived memory holds.
    regions: Vec<(String, Range<u64>)>,
    classifies: bool,
    /// The digest and the class of the result that is right.
    clean: (u64, Option<usize>),
}

impl Subject {
    pub fn start(lab: &Lab, protection: Protection) -> Result<Self> {
        let (regions, errors) = (lab.work_folder().join("regions"), lab.work_folder().join("errors"));
        let launch = || -> Traced<Tracee> {
            let mut command = lab.sandbox.command(true)?;
            command.args(&lab.command_line).env(SUBJECT_VARIABLE, protection.name());
            let mut origin =
                Tracee::start(command.stdout(File::create(&regions)?).stderr(File::create(&errors)?))?;
            origin.capture().map(|()| origin)
        };
        let origin = launch().map_err(|halt| match fs::read_to_string(&errors) {
            Ok(message) if !message.is_empty() => Error::quoted(&message),
            _ => halt.into(),
        })?;
        let regions =
            fs::read(&regions).and_then(|text| Ok(serde_json::from_slice(&text)?)).map_err(Halt::from)?;
        let (mailbox, classifies) = (origin.general()[0], lab.flags.labels.is_some());
        let mut subject =
            Self { origin, mailbox, duration: Duration::ZERO, regions, classifies, clean: (0, None) };
        subject.select(0)?;
        if subject.duration < SHORT_RUN {
            subject.select(0)?;
        }
        Ok(subject)
    }

    /// Makes a clean run on one sample of the inputs. Later trials take that sample.
    pub fn select(&mut self, sample: usize) -> Traced<()> {
        let (mail, origin) = (Mail(self.mailbox), &mut self.origin);
        origin.set_patience(Duration::MAX);
        mail.put(origin, Slot::Sample, sample as u64)?;
        let before = cpu_time(origin.pid())?;
        mail.order(origin, Order::Run)?;
        self.duration = cpu_time(origin.pid())? - before;
        mail.order(origin, Order::Judge)?;
        if mail.status(origin)?.0 != Outcome::Masked {
            return Err(io::Error::other("a run without a fault raised an alarm").into());
        }
        self.clean =
            (mail.get(origin, Slot::Digest)?, self.classifies.then(|| mail.class(origin)).transpose()?);
        mail.order(origin, Order::Forget)?;
        if self.duration < SHORT_RUN {
            mail.order(origin, Order::Stir)?;
        }
        origin.set_patience(self.duration * PATIENCE.0 + PATIENCE.1);
        mail.put(origin, Slot::Order, Order::Run as u64)
    }

    /// A process that is about to run.
    pub fn copy(&mut self) -> Traced<Tracee> {
        self.origin.fork()
    }

    /// What this word of memory holds before a run, if it exists then.
    pub fn resting(&self, address: u64) -> Option<u64> {
        self.origin.peek(address).ok()
    }

    /// What a copy has at this address.
    pub fn region(&self, address: u64, copy: &Tracee) -> &str {
        let known = self.regions.iter().find(|(_, range)| range.contains(&address));
        // The red zone lies below the stack pointer, and nothing but the stack above it.
        let other = if address >= copy.general()[4] - 128 { "stack" } else { "schedule and other" };
        known.map_or(other, |(name, _)| name)
    }

    /// The verdict on a run that no fault has struck.
    pub fn untouched(&self) -> Verdict {
        Verdict { outcome: Outcome::Masked, detail: None, class: self.clean.1 }
    }

    /// Lets a copy finish, unless `struck` says that it has.
    pub fn conclude(&self, mut copy: Tracee, struck: Traced<()>) -> Traced<Verdict> {
        let Err(end) = ending(struck.and_then(|()| copy.run()))?;
        let verdict = if end == End::Paused { ending(self.judge(&mut copy))? } else { Err(end) };
        Ok(verdict.unwrap_or_else(Verdict::of_end))
    }

    fn judge(&self, copy: &mut Tracee) -> Traced<Verdict> {
        let mail = Mail(self.mailbox);
        mail.order(copy, Order::Judge)?;
        let (outcome, detail) = mail.status(copy)?;
        if outcome == Outcome::Stopped {
            return Ok(Verdict { outcome, detail, class: None });
        }
        if mail.get(copy, Slot::Digest)? == self.clean.0 {
            return Ok(Verdict { outcome, detail, class: self.clean.1 });
        }
        Ok(Verdict {
            outcome: Outcome::Silent,
            detail,
            class: self.classifies.then(|| mail.class(copy)).transpose()?,
        })
    }
}

/// The tracer's side of the mailbox at this address.
#[derive(Clone, Copy)]
struct Mail(u64);

impl Mail {
    fn get(self, tracee: &Tracee, slot: Slot) -> Traced<u64> {
        tracee.peek(self.0 + 8 * slot as u64)
    }

    fn put(self, tracee: &mut Tracee, slot: Slot, word: u64) -> Traced<()> {
        tracee.write(self.0 + 8 * slot as u64, &word.to_le_bytes())
    }

    fn order(self, tracee: &mut Tracee, order: Order) -> Traced<()> {
        self.put(tracee, Slot::Order, order as u64)?;
        match tracee.run() {
            Err(Halt::Ended(End::Paused)) => Ok(()),
            Err(halt) => Err(halt),
        }
    }

    fn status(self, tracee: &Tracee) -> Traced<(Outcome, Option<String>)> {
        let status = inside::STATUSES.get(self.get(tracee, Slot::Status)? as usize);
        let (outcome, detail) = status.copied().unwrap_or((Outcome::Crashed, None));
        Ok((outcome, detail.map(String::from)))
    }

    fn class(self, tracee: &mut Tracee) -> Traced<usize> {
        self.order(tracee, Order::Classify)?;
        Ok(self.get(tracee, Slot::Class)? as usize)
    }
}
