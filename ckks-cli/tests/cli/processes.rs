//! Catches a supervised command's worker in the middle of its work.

use std::{
    fs,
    process::{Child, Command},
    thread::sleep,
    time::Duration,
};

use crate::harness::{ENCRYPT, Folder, KEYGEN, Outcome, RUN};

/// A few thousand key switches: long enough to be caught in the middle.
const LONG_KERNEL: &str = "
    #[params(log_n = 10, insecure)] #[precision(8)]
    pub fn f(#[range(0.0, 4.0)] x: Cipher<3>, w: Plain<3>) -> Cipher<3> {
        let mut y = x * w;
        for i in 0..2000 { y += square(x + i / 1000) / 1000; }
        y
    }";

pub fn signal(process: u32, signal: i32) {
    // SAFETY: takes two integers. The process is one that this test started.
    unsafe { libc::kill(process as i32, signal) };
}

/// The state and the parent of a process that has not ended.
pub fn status(process: u32) -> Option<(char, u32)> {
    let stat = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let mut fields = stat.rsplit_once(") ")?.1.split(' ');
    Some((fields.next()?.chars().next()?, fields.next()?.parse().ok()?)).filter(|&(state, _)| state != 'Z')
}

pub fn wait_for<T>(mut found: impl FnMut() -> Option<T>) -> T {
    let poll = |_| {
        found().or_else(|| {
            sleep(Duration::from_micros(200));
            None
        })
    };
    (0..500_000).find_map(poll).expect("waited in vain")
}

/// The supervisor's worker, stopped. `None` if the supervisor has ended.
pub fn freeze_worker(supervisor: &Child, other_than: u32) -> Option<u32> {
    let id = supervisor.id();
    wait_for(|| {
        if status(id).is_none() {
            return Some(None);
        }
        let mut processes =
            fs::read_dir("/proc").ok()?.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
        let worker = processes.find(|&process| {
            process != other_than && status(process).is_some_and(|(_, parent)| parent == id)
        })?;
        signal(worker, libc::SIGSTOP);
        (status(worker)?.0 == 'T').then_some(Some(worker))
    })
}

/// Starts the command and stops its worker.
pub fn start_frozen(command: &mut Command) -> (Child, u32) {
    wait_for(|| {
        let mut supervisor = command.spawn().unwrap();
        match freeze_worker(&supervisor, 0) {
            Some(worker) => Some((supervisor, worker)),
            None => supervisor.wait().ok().and(None),
        }
    })
}

pub fn finish(supervisor: Child) -> Outcome {
    Outcome::of("the supervised command", supervisor.wait_with_output().unwrap())
}

/// Returns the response of an undisturbed run, which is not left in the folder.
pub fn long_run() -> (Folder, Vec<u8>) {
    let folder = Folder::with_kernel(LONG_KERNEL);
    for line in [KEYGEN, ENCRYPT, RUN] {
        folder.run(line).succeeds();
    }
    let response = folder.read("response");
    fs::remove_file(folder.path("response")).unwrap();
    (folder, response)
}

/// The command, with one second for a hang.
pub fn impatient(folder: &Folder, line: &str) -> Command {
    let mut command = folder.command(line);
    command.env("CKKS_HANG_SECONDS", "1");
    command
}
