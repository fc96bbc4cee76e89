//! Starts this same binary, traced and unable to do harm.

use std::{
    io,
    os::unix::process::CommandExt,
    path::Path,
    process::{Command, Stdio},
};

use landlock::{
    ABI, AccessFs, CompatLevel, Compatible, PathBeneath, PathFd, Ruleset, RulesetAttr, RulesetCreated,
    RulesetCreatedAttr, Scope,
};
use nix::sys::{
    personality::{self, Persona},
    ptrace,
    resource::{Resource, setrlimit},
    signal::{self, SaFlags, SigAction, SigHandler, SigSet, Signal},
};

/// Goes on naming the code that runs, even if the file is replaced.
pub(super) const OWN_BINARY: &str = "/proc/self/exe";
const TICK: libc::timeval = libc::timeval { tv_sec: 0, tv_usec: 5_000 };

/// A fault can turn one path or process into another. So Landlock lets a tracee write only in one
/// folder and, from Linux 6.12 on, signal only its own kin.
pub struct Sandbox(Option<RulesetCreated>);

impl Sandbox {
    pub const UNCONFINED: Self = Self(None);

    pub fn around(folder: &Path) -> Result<Self, Box<dyn std::error::Error>> {
        let rules = Ruleset::default()
            .set_compatibility(CompatLevel::HardRequirement)
            .handle_access(AccessFs::from_write(ABI::V2))?
            .set_compatibility(CompatLevel::BestEffort)
            .handle_access(AccessFs::from_write(ABI::V3))?
            .scope(Scope::Signal)?
            .create()?
            .add_rule(PathBeneath::new(PathFd::new(folder)?, AccessFs::from_write(ABI::V3)))?;
        Ok(Self(Some(rules)))
    }

    /// Without an environment or any of our files. Its addresses repeat from launch to launch, where
    /// the system allows that. It is the leader of a process group.
    pub fn command(&self, traced: bool) -> io::Result<Command> {
        let mut rules = self.0.as_ref().map(RulesetCreated::try_clone).transpose()?;
        let mut command = Self::open_command(traced);
        command.env_clear().process_group(0).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
        let confine = move || {
            let _ = personality::set(Persona::ADDR_NO_RANDOMIZE);
            setrlimit(Resource::RLIMIT_CORE, 0, 0)?;
            let restricted = rules.take().map(RulesetCreated::restrict_self).transpose();
            restricted.map(drop).map_err(|_| io::ErrorKind::PermissionDenied.into())
        };
        // SAFETY: the closure only makes system calls.
        unsafe { command.pre_exec(confine) };
        Ok(command)
    }

    /// With our files and our environment.
    pub fn open_command(traced: bool) -> Command {
        let mut command = Command::new(OWN_BINARY);
        let prepare = move || {
            // SAFETY: takes two integers.
            unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL) };
            if traced { Ok(ptrace::traceme()?) } else { Ok(()) }
        };
        // SAFETY: the closure only makes system calls.
        unsafe { command.arg0("ckks").pre_exec(prepare) };
        command
    }
}

/// Interrupts this process's waits from now on, so that it notices a tracee that hangs.
pub fn start_clock() -> io::Result<()> {
    extern "C" fn tick(_: libc::c_int) {}
    let action = SigAction::new(SigHandler::Handler(tick), SaFlags::empty(), SigSet::empty());
    let period = libc::itimerval { it_interval: TICK, it_value: TICK };
    // SAFETY: the handler does nothing, and the pointers are live or null.
    unsafe {
        signal::sigaction(Signal::SIGALRM, &action)?;
        libc::setitimer(libc::ITIMER_REAL, &period, std::ptr::null_mut());
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::{fs, io::ErrorKind};

    use super::Sandbox;

    #[test]
    fn a_confined_thread_writes_only_in_its_folder() {
        let [inside, outside] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let kept = outside.path().join("kept");
        fs::write(&kept, "kept").unwrap();
        let Ok(Sandbox(Some(rules))) = Sandbox::around(inside.path()) else {
            return ckks_test_support::missing_tool("this system has no Landlock");
        };
        std::thread::scope(|scope| {
            scope.spawn(|| {
                rules.restrict_self().unwrap();
                fs::write(inside.path().join("new"), "new").unwrap();
                for refused in [
                    fs::write(&kept, "lost"),
                    fs::remove_file(&kept),
                    fs::write(outside.path().join("new"), ""),
                ] {
                    assert_eq!(refused.unwrap_err().kind(), ErrorKind::PermissionDenied);
                }
            });
        });
        assert_eq!(fs::read(kept).unwrap(), b"kept");
    }
}
