//! System calls that a tracee makes on the tracer's behalf: to copy itself, and to stop itself on time.

use std::{fs, fs::File, io, ops::Range, os::unix::fs::FileExt, time::Duration};

use libc::{c_long, user_regs_struct};
use nix::{
    sched::{CpuSet, sched_getcpu, sched_setaffinity},
    unistd::Pid,
};

use super::{
    Traced, Tracee, cpu_time,
    tracee::{Image, Stop, TIMER_SIGNAL},
};

const SYSCALL: [u8; 2] = [0x0f, 0x05];
/// Arguments go this far below the stack pointer, clear of the red zone.
const SCRATCH: u64 = 1024;

impl Image {
    pub(super) fn of(pid: Pid) -> io::Result<Self> {
        let maps = fs::read_to_string(format!("/proc/{pid}/maps"))?;
        let binary = fs::read_link(format!("/proc/{pid}/exe"))?;
        let mapping = |name: &str| -> Option<Range<u64>> {
            let line = maps.lines().find(|line| line.ends_with(name))?;
            let (start, end) = line.split(' ').next()?.split_once('-')?;
            Some(u64::from_str_radix(start, 16).ok()?..u64::from_str_radix(end, 16).ok()?)
        };
        let (Some(binary), Some(vdso)) = (mapping(&binary.to_string_lossy()), mapping("[vdso]")) else {
            return Err(io::Error::other("its memory map lacks the binary or the vDSO"));
        };
        let mut code = vec![0; (vdso.end - vdso.start) as usize];
        File::open(format!("/proc/{pid}/mem"))?.read_exact_at(&mut code, vdso.start)?;
        let gate = code.windows(2).position(|pair| pair == SYSCALL);
        let gate = vdso.start + gate.ok_or_else(|| io::Error::other("its vDSO makes no system call"))? as u64;
        Ok(Self { decoded: Default::default(), base: binary.start, vdso, gate })
    }
}

impl Tracee {
    /// A copy of a process of one thread, stopped at the same instruction.
    pub fn fork(&mut self) -> Traced<Self> {
        let flags = libc::CLONE_PARENT | libc::CLONE_PTRACE | libc::SIGCHLD;
        let pid = self.call(libc::SYS_clone, [flags as u64, 0, 0, 0])?;
        let mut copy = self.adopt(Pid::from_raw(pid as i32))?;
        copy.set_registers(self.registers)?;
        Ok(copy)
    }

    /// Runs for this much of the thread's own CPU time.
    ///
    /// The timer is the tracee's, since on a busy machine the tracer could not wake up in time.
    pub fn run_for(&mut self, time: Duration) -> Traced<()> {
        self.set_breakpoint(None)?;
        let timer = self.timer()?;
        let goal = cpu_time(self.pid)? + time;
        let mut rest = Some(time);
        while let Some(time) = rest {
            let arguments = self.registers.rsp - SCRATCH;
            let once = [0, 0, time.as_secs(), time.subsec_nanos().max(1).into()];
            self.write(arguments, &once.map(u64::to_le_bytes).concat())?;
            self.call(libc::SYS_timer_settime, [timer, 0, arguments, 0])?;
            while self.resume(false)? != Stop::Timer {}
            rest = goal.checked_sub(cpu_time(self.pid)?);
        }
        Ok(())
    }

    pub fn confine_to_one_core(&mut self) -> Traced<()> {
        let mut cores = CpuSet::new();
        cores.set(sched_getcpu()?)?;
        Ok(sched_setaffinity(self.pid, &cores)?)
    }

    fn timer(&mut self) -> Traced<u64> {
        if let Some(timer) = self.timer {
            return Ok(timer);
        }
        // A `sigevent` of 64 bytes, and room for the timer's number.
        let (event, mut words) = (self.registers.rsp - SCRATCH, [0; 18]);
        words[2..5].copy_from_slice(&[TIMER_SIGNAL as i32, libc::SIGEV_THREAD_ID, self.pid.as_raw()]);
        self.write(event, &words.map(i32::to_le_bytes).concat())?;
        self.call(libc::SYS_timer_create, [libc::CLOCK_MONOTONIC as u64, event, event + 64, 0])?;
        Ok(*self.timer.insert(self.peek(event + 64)?))
    }

    fn call(&mut self, number: c_long, [rdi, rsi, rdx, r10]: [u64; 4]) -> Traced<u64> {
        let (saved, rax, rip) = (self.registers, number as u64, self.image.gate);
        // No `orig_rax`, or the kernel would restart an interrupted call here and not afterwards.
        self.set_registers(user_regs_struct { rax, rdi, rsi, rdx, r10, rip, orig_rax: u64::MAX, ..saved })?;
        // The kernel reports the step as the call returns, whichever signal came before it.
        while self.resume(true)? != Stop::Trap {}
        let result = self.registers.rax as i64;
        self.set_registers(saved)?;
        Ok(u64::try_from(result).map_err(|_| io::Error::from_raw_os_error(-result as i32))?)
    }
}
