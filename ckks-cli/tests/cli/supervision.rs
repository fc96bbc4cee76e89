//! Workers that crash or hang, and supervisors that do.

use crate::{
    harness::{DECRYPT, ENCRYPT, Folder, KEYGEN, RESULTS, RUN},
    processes::{finish, freeze_worker, long_run, signal, start_frozen, status, wait_for},
};

#[test]
fn each_command_survives_the_crash_of_its_worker() {
    let folder = Folder::with_files();
    let crashed = |line: &str| {
        let (supervisor, worker) = start_frozen(&mut folder.command(line));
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
#[cfg(target_arch = "x86_64")]
fn a_worker_that_spins_or_deadlocks_is_replaced_even_if_the_supervisor_crashes_meanwhile() {
    use std::{fs, os::unix::fs::FileExt};

    const SPIN: &[u8] = &[0xeb, 0xfe];
    // For ever: mov eax, 202 (futex); mov rdi, rsp; mov esi, 128 (wait); mov edx, [rsp]; xor r10d, r10d; syscall.
    const DEADLOCK: &[u8] = &[
        0xb8, 202, 0, 0, 0, 0x48, 0x89, 0xe7, 0xbe, 128, 0, 0, 0, 0x8b, 0x14, 0x24, 0x45, 0x31, 0xd2, 0x0f,
        0x05, 0xeb, 0xe9,
    ];
    let (folder, response) = long_run();
    for code in [SPIN, DEADLOCK] {
        let mut command = crate::processes::impatient(&folder, &format!("{RUN} --report report.json"));
        let (supervisor, worker) = start_frozen(&mut command);
        // The code goes where the worker's first thread will go on.
        let patch = || {
            let call = wait_for(|| {
                Some(fs::read_to_string(format!("/proc/{worker}/syscall")))
                    .filter(|call| !call.as_ref().is_ok_and(|call| call.starts_with("running")))
            })?;
            let next = u64::from_str_radix(call.trim().rsplit_once("0x").unwrap().1, 16).unwrap();
            fs::File::options().write(true).open(format!("/proc/{worker}/mem"))?.write_all_at(code, next)
        };
        let patched = patch();
        signal(worker, libc::SIGCONT);
        signal(supervisor.id(), libc::SIGSEGV);
        let outcome = finish(supervisor).succeeds();
        if patched.is_err() {
            return ckks_test_support::missing_tool("this system does not allow ptrace");
        }
        outcome.says(&["no progress for 1 second"]);
        assert!(folder.read("response") == response && status(worker).is_none());
        assert_eq!(folder.json("report.json")["restarts"], 1);
    }
}

#[test]
fn restarts_are_bounded_and_nothing_is_left_behind() {
    let (folder, _) = long_run();
    let before = folder.contents();
    let (supervisor, first) = start_frozen(&mut folder.command(RUN));
    let crash_and_catch_the_next = |&worker: &u32| {
        signal(worker, libc::SIGSEGV);
        signal(worker, libc::SIGCONT);
        freeze_worker(&supervisor, worker)
    };
    assert_eq!(std::iter::successors(Some(first), crash_and_catch_the_next).count(), 4);
    finish(supervisor).fails(3, &["giving up"]);
    assert!(folder.contents() == before);

    let (mut supervisor, worker) = start_frozen(&mut folder.command(RUN));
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
