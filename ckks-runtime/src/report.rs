//! What a run says about the faults that it met.

use std::fmt;

use ckks_ir::diagnostic::Origin;
use ckks_ir::protection::Protection;
use serde::Serialize;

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
    pub(crate) faults: Vec<Incident>,
    /// The last of them is no fault of the hardware.
    #[serde(rename = "bug", skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_bug: bool,
    /// That of the results.
    #[serde(skip)]
    pub(crate) stamp: Option<Stamp>,
}

/// One detected fault.
#[derive(Clone, Debug, Serialize)]
pub struct Incident {
    pub(crate) call: usize,
    pub(crate) segment: Option<usize>,
    pub(crate) operator: Option<&'static str>,
    pub(crate) tower: Option<usize>,
    pub(crate) core: Option<usize>,
    pub(crate) line: Option<usize>,
    pub(crate) cure: Option<Cure>,
    /// What running the segment again took, if that cured it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) retry_seconds: Option<f64>,
    #[serde(skip)]
    pub(crate) origin: Option<Origin>,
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

impl Report {
    pub(crate) fn new(protection: Protection, backend: Backend, first_call: usize) -> Self {
        Self {
            protection,
            backend,
            checks: 0,
            resumed_at: (first_call > 0).then_some(first_call),
            faults: Vec::new(),
            is_bug: false,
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

    pub(crate) fn count_checks(&mut self, passed: u64) {
        self.checks += passed;
    }

    /// Returns the incident's number.
    pub(crate) fn record(&mut self, incident: Incident) -> usize {
        self.faults.push(incident);
        self.faults.len() - 1
    }

    /// This report with that of an earlier try in front, which failed on a value that has since been loaded again.
    pub(crate) fn after_reloading(mut self, failed: &Self) -> Self {
        self.checks += failed.checks;
        self.faults.splice(..0, failed.faults.iter().cloned());
        failed.faults.len().checked_sub(1).into_iter().for_each(|last| self.credit(last, Cure::Reload));
        self
    }

    pub(crate) fn credit(&mut self, incident: usize, cure: Cure) {
        self.faults[incident].cure = Some(cure);
    }

    pub(crate) fn give_up(&mut self, incident: usize) {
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
