//! What a run says about the faults that it met.

use std::fmt;
use std::time::Duration;

use ckks_ir::diagnostic::Origin;
use ckks_ir::protection::Protection;
use ckks_ir::schedule::{Call, Schedule};
use serde::Serialize;

use super::call::Binding;
use super::cores;
use crate::poly::Ciphertext;
use crate::ring::Backend;
use crate::stamp::Stamp;

/// Faults that a report prints one by one.
const PRINTED: usize = 8;

/// The checks that a run made, the faults that they found, and what cured each.
#[derive(Clone, Debug, Serialize)]
pub struct Report {
    protection: Protection,
    backend: Backend,
    checks: u64,
    /// The call that a run resumed at.
    #[serde(skip_serializing_if = "Option::is_none")]
    resumed_at: Option<usize>,
    faults: Vec<Incident>,
    /// That of the results.
    #[serde(skip)]
    pub(super) stamp: Option<Stamp>,
}

/// One detected fault.
#[derive(Clone, Debug, Serialize)]
pub struct Incident {
    call: usize,
    segment: Option<usize>,
    operator: Option<&'static str>,
    tower: Option<usize>,
    core: Option<usize>,
    line: Option<usize>,
    cure: Option<Cure>,
    /// What running the segment again took, if that cured it.
    #[serde(skip_serializing_if = "Option::is_none")]
    retry_seconds: Option<f64>,
    #[serde(skip)]
    origin: Option<Origin>,
}

/// The rungs of the recovery ladder, in the order in which they are tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cure {
    /// The segment ran again.
    Retry,
    /// A damaged table, key, plaintext or schedule was rebuilt.
    Reload,
    /// The run went back to an older checkpoint.
    Checkpoint,
    /// The run went back to its inputs.
    Restart,
    /// The run moved off the core.
    OtherCore,
    /// The run fell back to scalar code.
    ScalarBackend,
}

/// A mismatch that running the segment again did not cure.
#[derive(Clone, Copy, Debug)]
pub struct Failure {
    pub step: Option<usize>,
    pub tower: Option<usize>,
    pub core: Option<usize>,
}

impl Failure {
    pub fn at(step: Option<usize>, tower: usize) -> Self {
        Self { step, tower: Some(tower), core: cores::current() }
    }

    /// Outside any segment.
    pub fn in_control() -> Self {
        Self { step: None, tower: None, core: cores::current() }
    }
}

/// A fault that no rung of the ladder cured. It is the last one of its report.
#[derive(Clone, Debug)]
pub struct Fault(pub Report);

impl Report {
    pub(super) fn new(protection: Protection, backend: Backend, first_call: usize) -> Self {
        Self {
            protection,
            backend,
            checks: 0,
            resumed_at: (first_call > 0).then_some(first_call),
            faults: Vec::new(),
            stamp: None,
        }
    }

    /// The mode that the run was under.
    pub fn protection(&self) -> Protection {
        self.protection
    }

    /// The back end that it started on.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// How many comparisons passed.
    pub fn checks(&self) -> u64 {
        self.checks
    }

    /// The faults that were detected, in order.
    pub fn faults(&self) -> &[Incident] {
        &self.faults
    }

    /// Whether its run made these results.
    pub(crate) fn is_of(&self, results: &[Ciphertext]) -> bool {
        self.stamp == Some(Stamp::of_all(results))
    }

    /// Fills in source lines.
    pub(crate) fn locate(&mut self, line: impl Fn(Origin) -> Option<usize>) {
        self.faults.iter_mut().for_each(|fault| fault.line = fault.origin.and_then(&line));
    }

    pub(super) fn count_checks(&mut self, passed: u64) {
        self.checks += passed;
    }

    pub(super) fn cured_in_place(&mut self, binding: &Binding, failure: Failure, time: Duration) {
        let incident = self.open(&binding.blueprint.schedule, binding.index, failure);
        self.faults[incident].cure = Some(Cure::Retry);
        self.faults[incident].retry_seconds = Some(time.as_secs_f64());
    }

    pub(super) fn cured_encoding(&mut self, call: &Call, index: usize) {
        let (core, origin, cure) = (cores::current(), Some(call.origin), Some(Cure::Retry));
        let operator = Some("encoding");
        self.faults.push(Incident {
            call: index,
            segment: None,
            operator,
            tower: None,
            core,
            line: None,
            cure,
            retry_seconds: None,
            origin,
        });
    }

    /// Records a fault that has no cure yet, and returns its number.
    pub(super) fn open(&mut self, schedule: &Schedule, index: usize, failure: Failure) -> usize {
        let call = schedule.calls.get(index);
        let step = call.and_then(|call| schedule.routines.get(call.routine)?.steps.get(failure.step?));
        self.faults.push(Incident {
            call: index,
            segment: step.and_then(|step| step.guard.segment),
            operator: step.map(|step| step.node.operator.name()),
            tower: failure.tower,
            core: failure.core,
            line: None,
            cure: None,
            retry_seconds: None,
            origin: call.or(schedule.calls.last()).map(|call| call.origin),
        });
        self.faults.len() - 1
    }

    pub(super) fn credit(&mut self, incident: usize, cure: Cure) {
        self.faults[incident].cure = Some(cure);
    }

    pub(super) fn give_up(&mut self, incident: usize) {
        let fatal = Incident { cure: None, ..self.faults.remove(incident) };
        self.faults.push(fatal);
    }
}

impl Incident {
    /// The operator whose check failed, unless the fault showed outside one.
    pub fn operator(&self) -> Option<&'static str> {
        self.operator
    }

    /// The line of the kernel's source that was running.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    /// The core on which it showed, where the system says.
    pub fn core(&self) -> Option<usize> {
        self.core
    }

    /// The last rung that it took.
    pub fn cure(&self) -> Option<Cure> {
        self.cure
    }
}

impl fmt::Display for Incident {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} in call {}", self.operator.unwrap_or("a stored value"), self.call)?;
        for (name, number) in
            [("segment", self.segment), ("tower", self.tower), ("line", self.line), ("core", self.core)]
        {
            number.map_or(Ok(()), |number| write!(f, ", {name} {number}"))?;
        }
        self.cure.map_or(Ok(()), |cure| write!(f, ": {cure}"))
    }
}

impl fmt::Display for Cure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Retry => "ran the segment again",
            Self::Reload => "rebuilt a damaged table, key or plaintext",
            Self::Checkpoint => "went back to a checkpoint",
            Self::Restart => "went back to the inputs",
            Self::OtherCore => "moved to another core",
            Self::ScalarBackend => "fell back to scalar code",
        })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {}: {} checks passed, ", self.protection, self.backend, self.checks)?;
        match self.faults.len() {
            0 if self.protection == Protection::None => f.write_str("faults would go unseen")?,
            0 => f.write_str("no faults")?,
            1 => f.write_str("1 fault")?,
            count => write!(f, "{count} faults")?,
        }
        self.resumed_at.map_or(Ok(()), |call| write!(f, "; resumed at call {call}"))?;
        self.faults.iter().take(PRINTED).try_for_each(|fault| write!(f, "\n  {fault}"))?;
        match self.faults.len().saturating_sub(PRINTED) {
            0 => Ok(()),
            more => write!(f, "\n  and {more} more"),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a hardware fault could not be recovered")?;
        self.0.faults.last().map_or(Ok(()), |fault| write!(f, ": {fault}"))
    }
}

impl std::error::Error for Fault {}
