//! The threads of a whole command: how long each runs, and which instructions it reaches.

use std::{collections::BTreeMap, fs::File, os::unix::fs::FileExt, time::Duration};

use iced_x86::{Decoder, DecoderOptions};
use nix::{
    errno::Errno,
    sys::{
        ptrace::{self, Options},
        signal::Signal,
        wait::WaitStatus,
    },
    unistd::Pid,
};

use super::{Binary, Traced, Tracee, cpu_time, tracee::wait_for};

const INT3: u8 = 0xcc;

#[derive(Clone, Debug, Default)]
pub struct Thread {
    /// For [`Tracee::follow`].
    pub path: Vec<usize>,
    pub cpu_time: Duration,
    /// The instructions of the binary that it was the first in its process to execute.
    pub reached: Vec<u64>,
    spawned: usize,
}

/// Runs a command to its end. To find what it reaches, `cover` has a trap put on every instruction
/// and taken off at its first use. That spoils the times, and no fault goes into such a run.
pub fn take(mut root: Tracee, cover: Option<&Binary>) -> Traced<Vec<Thread>> {
    let (group, base) = (root.pid, root.base());
    let memory = |pid: Pid| File::options().write(true).open(format!("/proc/{pid}/mem"));
    if let Some(binary) = cover {
        let mut traps = binary.text.clone();
        let instructions = Decoder::new(64, &binary.text, DecoderOptions::NONE).into_iter();
        instructions.for_each(|instruction| traps[instruction.ip() as usize] = INT3);
        memory(group)?.write_all_at(&traps, base + binary.text_start)?;
    }
    let spawns = Options::PTRACE_O_TRACEFORK | Options::PTRACE_O_TRACECLONE;
    ptrace::setoptions(group, spawns | Options::PTRACE_O_TRACEEXIT | Options::PTRACE_O_EXITKILL)?;
    let before = cpu_time(group)?;
    ptrace::cont(group, None)?;
    root.disown();

    let mut threads = BTreeMap::<Pid, Thread>::new();
    // A new thread may stop before its parent says who it is, so paths are made at the end.
    let mut parents = BTreeMap::new();
    loop {
        let status = match wait_for(Pid::from_raw(-group.as_raw())) {
            Err(Errno::ECHILD) => break,
            status => status?,
        };
        let (WaitStatus::Stopped(pid, _) | WaitStatus::PtraceEvent(pid, ..)) = status else { continue };
        let thread = threads.entry(pid).or_default();
        let mut signal = None;
        match (status, cover) {
            (WaitStatus::PtraceEvent(_, _, libc::PTRACE_EVENT_EXIT), _) => {
                thread.cpu_time =
                    cpu_time(pid)?.saturating_sub(if pid == group { before } else { Duration::ZERO });
            }
            (WaitStatus::PtraceEvent(..), _) => {
                parents.insert(Pid::from_raw(ptrace::getevent(pid)? as i32), (pid, thread.spawned));
                thread.spawned += 1;
            }
            // A thread that is killed meanwhile needs no repair.
            (WaitStatus::Stopped(_, Signal::SIGTRAP), Some(binary)) => {
                thread.reached.extend(untrap(pid, base, binary).ok())
            }
            (WaitStatus::Stopped(_, other), _) => signal = (other != Signal::SIGSTOP).then_some(other),
            _ => {}
        }
        let _ = ptrace::cont(pid, signal);
    }
    for (mut pid, thread) in &mut threads {
        while let Some((parent, ordinal)) = parents.get(pid) {
            thread.path.insert(0, *ordinal);
            pid = parent;
        }
    }
    Ok(threads.into_values().collect())
}

/// Puts back the instruction that has just trapped, and returns its offset.
fn untrap(pid: Pid, base: u64, binary: &Binary) -> nix::Result<u64> {
    let mut registers = ptrace::getregs(pid)?;
    registers.rip -= 1;
    let offset = registers.rip.wrapping_sub(base);
    let original = binary.text.get(offset.wrapping_sub(binary.text_start) as usize).ok_or(Errno::EFAULT)?;
    let word = ptrace::read(pid, registers.rip as _)?;
    ptrace::write(pid, registers.rip as _, word & !0xff | libc::c_long::from(*original))?;
    ptrace::setregs(pid, registers).map(|()| offset)
}
