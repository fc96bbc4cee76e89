//! A command that the tracer has left, with all its processes.

use std::{
    fs,
    time::{Duration, Instant},
};

use nix::{
    errno::Errno,
    sys::{
        signal::{Signal, killpg},
        wait::{Id, WaitPidFlag, WaitStatus, waitid},
    },
    time::clock_getcpuclockid,
    unistd::Pid,
};

use super::{
    End, Traced,
    tracee::{end_of, wait_for},
};

/// A command that takes this many times its usual time, and then this much more, is left to itself.
const GRACE: (u32, Duration) = (4, Duration::from_millis(50));
/// A worker that spins sleeps this long between two moments of running.
const NAP: Duration = Duration::from_millis(500);
const MOMENT: Duration = Duration::from_millis(3);

/// Its leader is reaped only after the group is killed, so the group's number cannot be another's.
pub struct Group {
    leader: Option<Pid>,
    /// Since when a worker is held back.
    napping: Option<Instant>,
}

impl Group {
    pub fn led_by(leader: Pid) -> Self {
        Self { leader: Some(leader), napping: None }
    }

    fn status(&self, flags: WaitPidFlag) -> nix::Result<Option<End>> {
        let leader = Id::Pid(self.leader.ok_or(Errno::ECHILD)?);
        match waitid(leader, flags | WaitPidFlag::WEXITED | WaitPidFlag::WNOWAIT) {
            Ok(WaitStatus::StillAlive) | Err(Errno::EINTR) => Ok(None),
            status => Ok(Some(end_of(status?))),
        }
    }

    /// Waits for a command that usually takes this long, but not for one that has hung.
    pub fn wait(&mut self, usual: Duration) -> Traced<()> {
        let started = Instant::now();
        while self.status(WaitPidFlag::empty())?.is_none() && started.elapsed() < usual * GRACE.0 + GRACE.1 {}
        Ok(())
    }

    /// How the leader ended, if it has.
    ///
    /// A worker that spins would burn a core until its supervisor gives up on it. So it is kept asleep for
    /// most of that time, but not for all: one that spins with a heartbeat must still look alive.
    pub fn poll(&mut self, usual: Duration) -> Traced<Option<End>> {
        let (end, Some(leader)) = (self.status(WaitPidFlag::WNOHANG)?, self.leader) else { return Ok(None) };
        if end.is_some() || self.napping.is_some_and(|since| since.elapsed() < NAP) {
            return Ok(end);
        }
        if self.napping.take().is_some() {
            killpg(leader, Signal::SIGCONT)?;
            std::thread::sleep(MOMENT);
        }
        let children =
            fs::read_to_string(format!("/proc/{leader}/task/{leader}/children")).unwrap_or_default();
        for worker in children.split_whitespace().filter_map(|pid| pid.parse().ok().map(Pid::from_raw)) {
            let spent = clock_getcpuclockid(worker).and_then(|clock| clock.now());
            if spent.is_ok_and(|spent| Duration::from(spent) > 2 * (usual * GRACE.0 + GRACE.1)) {
                self.napping = nix::sys::signal::kill(worker, Signal::SIGSTOP).ok().map(|()| Instant::now());
            }
        }
        Ok(None)
    }

    pub fn kill(&mut self) {
        // Without a child of ours to hold it, the number may be free again.
        if let (Ok(_), Some(leader)) = (self.status(WaitPidFlag::WNOHANG), self.leader.take()) {
            let _ = killpg(leader, Signal::SIGKILL);
            let _ = wait_for(leader);
        }
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        self.kill();
    }
}
