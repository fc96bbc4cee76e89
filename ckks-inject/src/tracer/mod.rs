//! Control of a process that we started: stop it anywhere, copy it, and change its state.
//!
//! It knows nothing of CKKS. Breakpoints are the processor's own, so the code under test is never patched.

mod binary;
pub mod census;
mod group;
mod instruction;
mod launch;
mod state;
mod syscalls;
mod trace;
mod tracee;

use std::io;

use nix::{errno::Errno, sys::signal::Signal};

pub use self::{
    binary::Binary,
    group::Group,
    instruction::{Decoded, Target},
    launch::{Sandbox, start_clock},
    trace::{Entry, Trace},
    tracee::{Tracee, cpu_time, end_of_child},
};

/// Why a tracee did not get as far as it was asked to.
#[derive(Debug)]
pub enum Halt {
    Ended(End),
    /// The tracer itself has failed.
    System(io::Error),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    /// It has reached the trap by which it speaks to the tracer.
    Paused,
    Exited(i32),
    Killed(Signal),
    Hung,
}

pub type Traced<T> = Result<T, Halt>;

impl From<io::Error> for Halt {
    fn from(cause: io::Error) -> Self {
        Self::System(cause)
    }
}

impl From<Errno> for Halt {
    fn from(cause: Errno) -> Self {
        match cause {
            // Another thread has ended the process.
            Errno::ESRCH => Self::Ended(End::Killed(Signal::SIGKILL)),
            // We touch only what the next instruction would.
            Errno::EIO | Errno::EFAULT => Self::Ended(End::Killed(Signal::SIGSEGV)),
            other => Self::System(other.into()),
        }
    }
}

impl From<Halt> for crate::error::Error {
    fn from(halt: Halt) -> Self {
        Self::Input(match halt {
            Halt::Ended(end) => format!("a run without a fault ended too early: {end:?}"),
            Halt::System(cause) => format!("cannot trace a process: {cause}"),
        })
    }
}

/// Parts the tracee's ending, which is a result, from the tracer's failure.
pub fn ending<T>(outcome: Traced<T>) -> Traced<Result<T, End>> {
    match outcome {
        Err(Halt::Ended(end)) => Ok(Err(end)),
        other => other.map(Ok),
    }
}
