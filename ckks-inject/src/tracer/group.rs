//! A command that the tracer has left, with all its processes.

use std::time::{Duration, Instant};

use nix::{
    errno::Errno,
    sys::{
        signal::{Signal, killpg},
        wait::{Id, WaitPidFlag, WaitStatus, waitid},
    },
    unistd::Pid,
};

use super::{
    End, Traced,
    tracee::{end_of, wait_for},
};

/// A command that takes this many times its usual time, and then this much more, is left to itself.
const GRACE: (u32, Duration) = (4, Duration::from_millis(50));

/// Its leader is reaped only after the group is killed, so the group's number cannot be another's.
pub struct Group {
    leader: Option<Pid>,
}

impl Group {
    pub fn led_by(leader: Pid) -> Self {
        Self { leader: Some(leader) }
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
    pub fn poll(&self) -> Traced<Option<End>> {
        Ok(self.status(WaitPidFlag::WNOHANG)?)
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
