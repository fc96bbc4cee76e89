//! Workers that crash or hang, and supervisors that do.

use std::{fs, process::Child, thread::sleep, time::Duration};

use crate::harness::{DECRYPT, ENCRYPT, Folder, KEYGEN, Outcome, RESULTS, RUN};

/// A few thousand key switches: long enough to be caught in the middle.
const LONG_KERNEL: &str = "
    #[params(log_n = 10, insecure)] #[precision(8)]
    pub fn f(#[range(0.0, 4.0)] x: Cipher<3>, w: Plain<3>) -> Cipher<3> {
        let mut y = x * w;
        for i in 0..2000 { y += square(x + i / 1000) / 1000; }
        y
    }";

fn signal(process: u32, signal: i32) {
    // SAFETY: takes two integers. The process is one that this test started.
    unsafe { libc::kill(process as i32, signal) };
}

/// The state and the parent of a process that has not ended.
fn status(process: u32) -> Option<(char, u32)> {
    let stat = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let mut fields = stat.rsplit_once(") ")?.1.split(' ');
    Some((fields.next()?.chars().next()?, fields.next()?.parse().ok()?)).filter(|&(state, _)| state != 'Z')
}

fn wait_for<T>(mut found: impl FnMut() -> Option<T>) -> T {
    let poll = |_| {
        found().or_else(|| {
            sleep(Duration::from_micros(200));
            None
        })
    };
    (0..500_000).find_map(poll).expect("waited in vain")
}

/// The supervisor's worker, stopped. `None` if the supervisor has ended.
fn freeze_worker(supervisor: &Child, other_than: u32) -> Option<u32> {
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
fn start_frozen(folder: &Folder, line: &str) -> (Child, u32) {
    wait_for(|| {
        let mut supervisor = folder.command(line).spawn().unwrap();
        match freeze_worker(&supervisor, 0) {
            Some(worker) => Some((supervisor, worker)),
            None => supervisor.wait().ok().and(None),
        }
    })
}

fn finish(supervisor: Child) -> Outcome {
    Outcome::of("the supervised command", supervisor.wait_with_output().unwrap())
}

/// Returns the response of an undisturbed run, which is not left in the folder.
fn long_run() -> (Folder, Vec<u8>) {
    let folder = Folder::with_kernel(LONG_KERNEL);
    for line in [KEYGEN, ENCRYPT, RUN] {
        folder.run(line).succeeds();
    }
    let response = folder.read("response");
    fs::remove_file(folder.path("response")).unwrap();
    (folder, response)
}

#[test]
fn each_command_survives_the_crash_of_its_worker() {
    let folder = Folder::with_files();
    let crashed = |line: &str| {
        let (supervisor, worker) = start_frozen(&folder, line);
        signal(worker, libc::SIGSEGV);
        signal(worker, libc::SIGCONT);
        finish(supervisor).succeeds()
    };
    for line in [&format!("{KEYGEN} --force"), ENCRYPT, RUN] {
        crashed(line);
    }
    crashed(DECRYPT).prints(RESULTS, 2e-5);
}

#[test]
fn a_hung_worker_is_replaced_even_if_the_supervisor_crashes_meanwhile() {
    let (folder, response) = long_run();
    let (supervisor, worker) = start_frozen(&folder, &format!("{RUN} --report report.json"));
    signal(supervisor.id(), libc::SIGSEGV);
    finish(supervisor).succeeds().says(&["no progress for 10 seconds"]);
    assert!(folder.read("response") == response && status(worker).is_none());
    assert_eq!(folder.json("report.json")["restarts"], 1);
}

#[test]
fn restarts_are_bounded_and_nothing_is_left_behind() {
    let (folder, _) = long_run();
    let before = folder.contents();
    let (supervisor, first) = start_frozen(&folder, RUN);
    let kill_and_catch_the_next = |&worker: &u32| {
        signal(worker, libc::SIGKILL);
        freeze_worker(&supervisor, worker)
    };
    assert_eq!(std::iter::successors(Some(first), kill_and_catch_the_next).count(), 4);
    finish(supervisor).fails(3, &["giving up"]);
    assert!(folder.contents() == before);

    let (mut supervisor, worker) = start_frozen(&folder, RUN);
    supervisor.kill().unwrap();
    signal(worker, libc::SIGCONT);
    wait_for(|| status(worker).is_none().then_some(()));
    assert!(finish(supervisor).code.is_none() && folder.contents() == before);
}

#[test]
fn a_killed_run_resumes_from_its_checkpoint_with_the_same_bytes() {
    let (folder, response) = long_run();
    let line = format!("{RUN} --checkpoint state --fault-rate 1000");
    let mut supervisor = folder.command(&format!("{line} --checkpoint-every 0")).spawn().unwrap();
    // The file starts out with no ciphertext in it.
    wait_for(|| folder.path("state").metadata().ok().filter(|state| state.len() > 1000));
    supervisor.kill().unwrap();
    assert_eq!(finish(supervisor).code, None);

    folder.run(&line).succeeds().says(&["resum"]);
    assert!(folder.read("response") == response && !folder.path("state").exists());
}
