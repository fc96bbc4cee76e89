//! What went wrong in a run, before and after the ladder has been climbed.

use std::fmt;

use ckks_ir::schedule::Schedule;

use super::cores;
use crate::error::{Error, ErrorKind};
use crate::report::{Incident, Report};

/// An equation that does not hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mismatch {
    pub step: usize,
    /// Its place among those of its sweep.
    pub equation: usize,
    /// `Dec − Enc`.
    pub difference: u64,
    /// The same wrong word would give another difference on another back end.
    pub by_lanes: bool,
}

/// A fault that was detected.
#[derive(Clone, Copy, Debug)]
pub struct Failure {
    pub mismatch: Option<Mismatch>,
    pub tower: Option<usize>,
    pub core: Option<usize>,
}

impl Failure {
    pub fn at(mismatch: Option<Mismatch>, tower: usize) -> Self {
        Self { mismatch, tower: Some(tower), core: cores::current() }
    }

    /// Outside any segment.
    pub fn in_control() -> Self {
        Self { mismatch: None, tower: None, core: cores::current() }
    }

    /// Whether it is the same equation, failing by the same amount as far as one can tell.
    pub fn repeats(&self, earlier: &Self, on_the_same_back_end: bool) -> bool {
        let Some((now, then)) = self.mismatch.zip(earlier.mismatch) else { return false };
        let may_differ = now.by_lanes && !on_the_same_back_end;
        (self.tower, now.step, now.equation) == (earlier.tower, then.step, then.equation)
            && (may_differ || now.difference == then.difference)
    }

    /// As a report shows it, with no cure yet.
    pub fn incident(&self, schedule: &Schedule, index: usize) -> Incident {
        let call = schedule.calls.get(index);
        let step = call.and_then(|call| schedule.routines.get(call.routine)?.steps.get(self.mismatch?.step));
        Incident {
            call: index,
            segment: step.and_then(|step| step.guard.segment),
            operator: step.map(|step| step.node.operator.name()),
            tower: self.tower,
            core: self.core,
            line: None,
            cure: None,
            retry_seconds: None,
            origin: call.or(schedule.calls.last()).map(|call| call.origin),
        }
    }
}

/// One call's way up the ladder.
pub struct Climb {
    pub incident: usize,
    /// How many rungs it has used up.
    pub used: usize,
    /// Its first failure, and the one that followed the move to other cores.
    pub first: Failure,
    pub on_other_cores: Option<Failure>,
}

/// A fault that no rung of the ladder cured. It is the last one of its report.
#[derive(Clone, Debug)]
pub struct Fault(pub Report);

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = self.0.faults.last().map(|fault| format!(": {fault}")).unwrap_or_default();
        if !self.0.is_bug {
            return write!(f, "a hardware fault could not be recovered{place}");
        }
        write!(
            f,
            "a bug in ckks, not a fault of the hardware, made a check fail{place}. It fails in the same way on \
             another core and in scalar code, while every seal holds. Please report it, with the kernel"
        )
    }
}

impl std::error::Error for Fault {}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        let kind = if fault.0.is_bug { ErrorKind::Bug } else { ErrorKind::Fault };
        Self::new(kind, fault.to_string()).with_report(fault.0)
    }
}
