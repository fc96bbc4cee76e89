//! Names an executed instruction: in the binary, in the schedule and in the source.

use std::{arch::asm, borrow::Cow, fmt};

use ckks_ir::schedule::Operator;
use ckks_runtime::testing::beacon::{self, Phase, Position};
use serde::{Deserialize, Serialize};

use crate::{
    tracer::{Binary, Traced, Tracee},
    workload::Workload,
};

/// The operators, as the paper's detection table groups them, and the code around them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Place {
    /// The kernels of NTT and INTT
    Ntt,
    Bconv,
    Ewm,
    Automorphism,
    Add,
    /// Scalar code that derives a kernel's pointers and constants
    SetUp,
    /// Scalar code that closes the checks
    Checker,
    /// Binding arguments, handing out towers and passing results on
    Control,
    Recovery,
    /// Building pulled-back vectors. Each run then starts with that
    Vectors,
    /// Not the executor: files, tables, encoding, the supervisor
    Outside,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Site {
    /// From where the binary is loaded. A shared library lies far beyond it.
    pub offset: u64,
    pub instruction: String,
    pub function: Option<String>,
    pub place: Place,
    pub operator: Option<Cow<'static, str>>,
    pub call: Option<usize>,
    /// Within the call's routine, as `ckks plan` numbers them.
    pub segment: Option<usize>,
    pub line: Option<u32>,
    /// Tells this execution of the instruction from the others: two digits for each part of the state.
    pub state: String,
}

/// What it takes to name sites.
pub struct Atlas {
    pub binary: Binary,
    pub workload: Workload,
}

/// The tracee is this binary, so its beacon is as far from its thread pointer as ours.
pub fn beacon_word(tracee: &Tracee) -> Traced<u64> {
    let own: u64;
    // SAFETY: the first word of a thread's control block points to the block.
    unsafe { asm!("mov {}, fs:0", out(reg) own, options(nostack, readonly, preserves_flags)) };
    match tracee.thread_pointer() {
        // Still in the dynamic loader.
        0 => Ok(0),
        theirs => tracee.peek(theirs.wrapping_add((beacon::address() as u64).wrapping_sub(own))),
    }
}

pub fn position(tracee: &Tracee) -> Traced<Position> {
    beacon_word(tracee).map(Position::decode)
}

impl Site {
    pub fn state_of(tracee: &Tracee) -> Traced<String> {
        let fold = |hash: u64, word: u64| (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let hash = |bytes: &[u8]| bytes.as_chunks().0.iter().copied().map(u64::from_le_bytes).fold(0, fold);
        let general = tracee.general();
        let wide = [beacon_word(tracee)?, hash(&tracee.extended()?[160..416]), tracee.peek(general[4])?];
        Ok(general.iter().chain(&wide).map(|&word| format!("{:02x}", fold(0, word) >> 56)).collect())
    }

    /// In how many parts another state differs from this one.
    pub fn distance(&self, state: &str) -> usize {
        self.state.as_bytes().chunks(2).zip(state.as_bytes().chunks(2)).filter(|(a, b)| a != b).count()
    }
}

impl Atlas {
    fn step(&self, position: Position) -> Option<&ckks_ir::schedule::Step> {
        let schedule = &self.workload.schedule;
        let routine = &schedule.routines[schedule.calls.get(position.call)?.routine];
        routine
            .steps
            .get(position.step)
            .filter(|_| matches!(position.phase, Phase::SetUp | Phase::Kernel | Phase::Checker))
    }

    pub fn place(&self, position: Position) -> Place {
        match (position.phase, self.step(position).map(|step| &step.node.operator)) {
            (Phase::Kernel, Some(Operator::Ntt | Operator::Intt { .. })) => Place::Ntt,
            (Phase::Kernel, Some(Operator::BConv)) => Place::Bconv,
            (Phase::Kernel, Some(Operator::Ewm(_))) => Place::Ewm,
            (Phase::Kernel, Some(Operator::Automorphism { .. })) => Place::Automorphism,
            (Phase::Kernel, Some(Operator::Add { .. })) => Place::Add,
            (Phase::SetUp, _) => Place::SetUp,
            (Phase::Checker, _) => Place::Checker,
            (Phase::Kernel | Phase::Control, _) => Place::Control,
            (Phase::Recovery, _) => Place::Recovery,
            (Phase::Vectors, _) => Place::Vectors,
            (Phase::Outside, _) => Place::Outside,
        }
    }

    /// The site of the next instruction.
    pub fn site(&self, tracee: &Tracee) -> Traced<Site> {
        let (position, offset) = (position(tracee)?, tracee.address().wrapping_sub(tracee.base()));
        let (step, call) = (self.step(position), (position.phase != Phase::Outside).then_some(position.call));
        Ok(Site {
            offset,
            instruction: tracee.instruction()?.to_string(),
            function: self.binary.function(offset),
            place: self.place(position),
            operator: step.map(|step| step.node.operator.name().into()),
            call,
            segment: step.and_then(|step| step.guard.segment),
            line: call.and_then(|call| self.workload.line(call)),
            state: Site::state_of(tracee)?,
        })
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Ntt => "NTT/INTT",
            Self::Bconv => "BConv",
            Self::Ewm => "EWM",
            Self::Automorphism => "automorphism",
            Self::Add => "add",
            Self::SetUp => "set-up",
            Self::Checker => "checker",
            Self::Control => "control",
            Self::Recovery => "recovery",
            Self::Vectors => "vectors",
            Self::Outside => "outside",
        })
    }
}
