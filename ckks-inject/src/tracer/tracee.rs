//! One traced thread. It is stopped whenever none of its methods is running.

use std::{
    cell::RefCell, collections::HashMap, convert::Infallible, fs, io, mem::offset_of, ops::Range,
    process::Command, rc::Rc, time::Duration,
};

use libc::{c_long, user_regs_struct};
use nix::{
    errno::Errno,
    sys::{
        ptrace::{self, Options},
        signal::{self, Signal},
        wait::{WaitPidFlag, WaitStatus, waitpid},
    },
    unistd::Pid,
};

use super::{Decoded, End, Halt, Traced};

/// Ignored by default, so a timer that fires after the tracer has left does no harm.
pub(super) const TIMER_SIGNAL: Signal = Signal::SIGURG;
/// Lets the next instruction pass its own breakpoint.
const RESUME_FLAG: u64 = 1 << 16;
/// Ticks of the tracer's clock that a captive may sleep through before it counts as deadlocked.
const SLEEPY_TICKS: u32 = 400;

/// What a process shares with its threads and copies.
pub(super) struct Image {
    pub decoded: RefCell<HashMap<u64, Rc<Decoded>>>,
    /// Where the binary is loaded.
    pub base: u64,
    pub vdso: Range<u64>,
    /// The address of some `syscall` instruction.
    pub gate: u64,
}

pub struct Tracee {
    pub(super) pid: Pid,
    pub(super) image: Rc<Image>,
    pub(super) registers: user_regs_struct,
    pub(super) timer: Option<u64>,
    breakpoint: Option<u64>,
    /// `None` for a whole command, which handles its own signals and outlives the tracing.
    captive: Option<Captive>,
    reaped: bool,
}

/// A process that exists only to be traced. Any signal ends it.
#[derive(Clone, Copy)]
struct Captive {
    /// Where it is when it has paused.
    pause: u64,
    /// The CPU time without a stop after which it has hung.
    patience: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stop {
    Trap,
    Timer,
    Spawned(Pid),
}

impl Tracee {
    /// Starts a command that [`Sandbox`](super::Sandbox) has prepared, and stops it at its first instruction.
    pub fn start(command: &mut Command) -> Traced<Self> {
        let pid = Pid::from_raw(command.spawn()?.id() as i32);
        wait_for(pid)?;
        // Without the exit event, waiting for the thread would take the status of the process.
        ptrace::setoptions(pid, Options::PTRACE_O_EXITKILL | Options::PTRACE_O_TRACEEXIT)?;
        let image = Rc::new(Image::of(pid)?);
        let registers = ptrace::getregs(pid)?;
        Ok(Self { pid, image, registers, timer: None, breakpoint: None, captive: None, reaped: false })
    }

    /// Takes over a new thread or process, which the kernel has attached.
    pub(super) fn adopt(&self, pid: Pid) -> Traced<Self> {
        let image = self.image.clone();
        let mut child = Self { pid, image, timer: None, breakpoint: None, reaped: false, ..*self };
        wait_for(pid)?;
        child.registers = ptrace::getregs(pid)?;
        Ok(child)
    }

    pub fn pid(&self) -> Pid {
        self.pid
    }

    /// Runs to the first `int3`, which from then on means [`End::Paused`]. The process now dies with this value.
    pub fn capture(&mut self) -> Traced<()> {
        self.captive = Some(Captive { pause: 0, patience: Duration::MAX });
        ptrace::setoptions(self.pid, Options::PTRACE_O_EXITKILL)?;
        while self.resume(false)? != Stop::Trap {}
        self.captive = Some(Captive { pause: self.registers.rip, patience: Duration::MAX });
        Ok(())
    }

    /// Leaves the waiting to the caller.
    pub(super) fn disown(&mut self) {
        self.reaped = true;
    }

    pub fn set_patience(&mut self, patience: Duration) {
        self.captive = self.captive.map(|captive| Captive { patience, ..captive });
    }

    /// Moves on to a descendant and lets all else go: `[0, 2]` is the third that the first child spawns.
    pub fn follow(mut self, path: &[usize]) -> Traced<Self> {
        let plain = Options::PTRACE_O_EXITKILL | Options::PTRACE_O_TRACEEXIT;
        for &ordinal in path {
            ptrace::setoptions(self.pid, plain | Options::PTRACE_O_TRACEFORK | Options::PTRACE_O_TRACECLONE)?;
            let mut passed = 0;
            self = loop {
                let Stop::Spawned(pid) = self.resume(false)? else { continue };
                let child = self.adopt(pid)?;
                if passed == ordinal {
                    break child;
                }
                passed += 1;
            };
        }
        ptrace::setoptions(self.pid, plain)?;
        Ok(self)
    }

    /// Whether a timer found it in the operating system: in a call, or in a fault that it will resume from.
    pub fn was_in_the_system(&self) -> bool {
        self.registers.orig_rax as i64 >= 0 || self.registers.eflags & RESUME_FLAG != 0
    }

    /// Executes one instruction, a repeated string instruction to its end.
    pub fn step(&mut self) -> Traced<()> {
        let before = self.registers.rip;
        while self.resume(true)? != Stop::Trap {}
        if self.registers.rip == before {
            let next = self.instruction()?.inner.next_ip();
            return self.run_to(next);
        }
        Ok(())
    }

    /// Runs until the instruction at `address` is next, and for one instruction at least.
    pub fn run_to(&mut self, address: u64) -> Traced<()> {
        self.set_breakpoint(Some(address))?;
        while self.resume(false)? != Stop::Trap {}
        if self.registers.rip == address { Ok(()) } else { Err(Halt::Ended(End::Killed(Signal::SIGTRAP))) }
    }

    /// Runs until it pauses, exits, crashes or hangs.
    pub fn run(&mut self) -> Traced<Infallible> {
        self.set_breakpoint(None)?;
        while self.resume(false)? != Stop::Trap {}
        Err(Halt::Ended(End::Killed(Signal::SIGTRAP)))
    }

    pub(super) fn set_breakpoint(&mut self, address: Option<u64>) -> Traced<()> {
        let set = |register: usize, value: u64| {
            let offset = offset_of!(libc::user, u_debugreg) + 8 * register;
            ptrace::write_user(self.pid, offset as _, value as c_long)
        };
        if let Some(address) = address.filter(|_| address != self.breakpoint) {
            // Refused only for an address that no process can execute.
            set(0, address).map_err(|cause| if cause == Errno::EINVAL { Errno::EFAULT } else { cause })?;
        }
        if address.is_some() != self.breakpoint.is_some() {
            set(7, address.is_some().into())?;
        }
        self.breakpoint = address;
        Ok(())
    }

    pub(super) fn resume(&mut self, one_step: bool) -> Traced<Stop> {
        if self.breakpoint == Some(self.registers.rip) && self.registers.eflags & RESUME_FLAG == 0 {
            self.set_registers(user_regs_struct {
                eflags: self.registers.eflags | RESUME_FLAG,
                ..self.registers
            })?;
        }
        let mut pending = None;
        let stop = loop {
            if one_step { ptrace::step(self.pid, pending) } else { ptrace::cont(self.pid, pending) }?;
            pending = match self.wait()? {
                WaitStatus::Stopped(_, Signal::SIGTRAP) => break Stop::Trap,
                WaitStatus::Stopped(_, TIMER_SIGNAL) => break Stop::Timer,
                WaitStatus::Stopped(_, signal) if self.captive.is_none() => Some(signal),
                WaitStatus::Stopped(_, signal) => return Err(Halt::Ended(End::Killed(signal))),
                WaitStatus::PtraceEvent(_, _, event) => {
                    let message = ptrace::getevent(self.pid)? as i32;
                    if event != libc::PTRACE_EVENT_EXIT {
                        break Stop::Spawned(Pid::from_raw(message));
                    }
                    return Err(Halt::Ended(end_of(WaitStatus::from_raw(self.pid, message)?)));
                }
                status => {
                    self.reaped = true;
                    return Err(Halt::Ended(end_of(status)));
                }
            };
        };
        self.registers = ptrace::getregs(self.pid)?;
        let paused =
            stop == Stop::Trap && self.captive.is_some_and(|captive| captive.pause == self.registers.rip);
        // The trap that a breakpoint raises before this instruction is not a second pause.
        if paused && self.breakpoint != Some(self.registers.rip) {
            Err(Halt::Ended(End::Paused))
        } else {
            Ok(stop)
        }
    }

    /// The tracer's clock interrupts the wait now and then. A hang is judged by CPU time, so load cannot fake one.
    fn wait(&self) -> Traced<WaitStatus> {
        let (mut first, mut asleep) = (None, 0);
        loop {
            let patience = match (waitpid(self.pid, Some(WaitPidFlag::__WALL)), self.captive) {
                (Err(Errno::EINTR), Some(Captive { patience, .. })) if patience != Duration::MAX => patience,
                (Err(Errno::EINTR), _) => continue,
                (status, _) => return Ok(status?),
            };
            let now = cpu_time(self.pid)?;
            let status = fs::read_to_string(format!("/proc/{}/stat", self.pid))?;
            asleep = if status.contains(") S ") { asleep + 1 } else { 0 };
            if now - *first.get_or_insert(now) > patience || asleep > SLEEPY_TICKS {
                return Err(Halt::Ended(End::Hung));
            }
        }
    }
}

impl Drop for Tracee {
    fn drop(&mut self) {
        while !self.reaped {
            if self.captive.is_some() {
                let _ = signal::kill(self.pid, Signal::SIGKILL);
            } else if self.set_breakpoint(None).is_ok() && ptrace::detach(self.pid, None).is_ok() {
                return;
            }
            // It is dying, and lingers until its tracer has seen that.
            self.reaped =
                !matches!(wait_for(self.pid), Ok(WaitStatus::Stopped(..) | WaitStatus::PtraceEvent(..)));
        }
    }
}

pub(super) fn end_of(status: WaitStatus) -> End {
    match status {
        WaitStatus::Exited(_, code) => End::Exited(code),
        WaitStatus::Signaled(_, signal, _) => End::Killed(signal),
        _ => End::Killed(Signal::SIGKILL),
    }
}

/// Waits for a child that is no longer traced.
pub fn end_of_child(pid: Pid) -> Traced<End> {
    Ok(end_of(wait_for(pid)?))
}

/// Waits through the ticks of the tracer's clock.
pub(super) fn wait_for(pid: Pid) -> nix::Result<WaitStatus> {
    loop {
        match waitpid(pid, Some(WaitPidFlag::__WALL)) {
            Err(Errno::EINTR) => {}
            status => return status,
        }
    }
}

/// How long a thread has run. It is exact while the thread is stopped.
pub fn cpu_time(thread: Pid) -> io::Result<Duration> {
    let text = fs::read_to_string(format!("/proc/{thread}/schedstat"))?;
    let nanoseconds = text.split(' ').next().and_then(|word| word.parse().ok());
    nanoseconds.map(Duration::from_nanos).ok_or_else(|| io::Error::other("unreadable schedstat"))
}
