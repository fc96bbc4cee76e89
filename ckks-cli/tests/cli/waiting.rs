//! Workers that wait, or that the system ends: neither is a hardware fault.

use std::{
    fs::{self, File},
    io::{Read, Write},
    os::fd::{AsRawFd, FromRawFd},
    process::Stdio,
    thread::sleep,
    time::Duration,
};

use crate::{
    harness::{Folder, Outcome, RUN, RUN_FOLDER},
    processes::{finish, freeze_worker, impatient, long_run, signal, start_frozen},
};

/// Well beyond the second that an [`impatient`] supervisor gives a hang.
const LONG: Duration = Duration::from_millis(2600);

#[track_caller]
fn undisturbed(outcome: Outcome) {
    let said = outcome.succeeds().stderr;
    assert!(!said.contains("worker"), "{said}");
}

#[test]
fn for_a_slow_disk() {
    let folder = Folder::with_files();
    let strace = "strace -f -o trace -e trace=fsync -e inject=fsync:delay_enter=2600000:when=1";
    if folder.shell(&format!("{strace} true")).code != Some(0) {
        return ckks_test_support::missing_tool("strace is not installed, or may not trace");
    }
    undisturbed(folder.shell(&format!("CKKS_HANG_SECONDS=1 {strace} \"$0\" {RUN}")));
    assert!(String::from_utf8(folder.read("trace")).unwrap().contains("DELAYED"));
}

#[test]
fn for_a_stopped_terminal() {
    let (folder, response) = long_run();
    // SAFETY: the descriptor is new, and the name that goes with it is copied at once.
    let (mut master, name) = unsafe {
        let (master, mut name) =
            (libc::posix_openpt(libc::O_RDWR | libc::O_NOCTTY | libc::O_CLOEXEC), [0; 64]);
        assert!(
            master >= 0 && libc::unlockpt(master) == 0 && libc::ptsname_r(master, name.as_mut_ptr(), 64) == 0
        );
        (File::from_raw_fd(master), std::ffi::CStr::from_ptr(name.as_ptr()).to_str().unwrap().to_owned())
    };
    let terminal = File::options().write(true).open(name).unwrap();
    // SAFETY: takes two integers. It is what Ctrl-S does.
    let flow = |action| assert_eq!(unsafe { libc::tcflow(terminal.as_raw_fd(), action) }, 0);
    flow(libc::TCOOFF);
    let mut command = impatient(&folder, &format!("{RUN} --report report.json"));
    let (supervisor, worker) =
        start_frozen(command.env("TERM", "xterm").stderr(terminal.try_clone().unwrap()));
    // Long enough for a progress bar to appear, if the worker has begun.
    sleep(Duration::from_millis(400));
    signal(worker, libc::SIGCONT);
    sleep(LONG);
    flow(libc::TCOON);
    drop((command, terminal));
    let mut screen = Vec::new();
    let _ = master.read_to_end(&mut screen);
    finish(supervisor).succeeds();
    assert!(folder.read("response") == response && folder.json("report.json")["restarts"] == 0);
}

#[test]
fn a_stopped_worker_is_replaced_unless_it_has_used_a_pipe() {
    let (folder, response) = long_run();
    let (supervisor, _) = start_frozen(&mut impatient(&folder, RUN));
    finish(supervisor).succeeds().says(&["was stopped", "no progress"]);
    assert!(folder.read("response") == response);

    let mut command = impatient(&folder, "serve f.ckks --eval-keys keys --input w=w.csv");
    let mut server = command.stdin(Stdio::piped()).spawn().unwrap();
    server.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    let worker = freeze_worker(&server, 0).unwrap();
    // A worker that has used a pipe is allowed eight times as long for a hang.
    sleep(Duration::from_secs(7) + LONG);
    signal(worker, libc::SIGCONT);
    undisturbed(finish(server));
}

#[test]
fn for_pipes_in_the_folders() {
    let folder = Folder::with_files();
    folder.shell("mkdir in answers && cp request in/a.ct && mkfifo answers/a.ct in/b.ct").succeeds();
    let supervisor = impatient(&folder, RUN_FOLDER).spawn().unwrap();
    sleep(LONG);
    assert!(folder.read("answers/a.ct") == folder.read("response"));
    File::options()
        .write(true)
        .open(folder.path("in/b.ct"))
        .unwrap()
        .write_all(&folder.read("request"))
        .unwrap();
    undisturbed(finish(supervisor));
    assert!(folder.read("answers/b.ct") == folder.read("response"));
}

#[test]
fn a_worker_that_the_system_ends_is_no_fault() {
    let (folder, _) = long_run();
    for (ending, words) in
        [(libc::SIGKILL, "lack of memory"), (libc::SIGXCPU, "CPU time"), (libc::SIGTERM, "signal")]
    {
        let (supervisor, first) = start_frozen(&mut folder.command(RUN));
        let end_and_catch_the_next = |&worker: &u32| {
            signal(worker, ending);
            signal(worker, libc::SIGCONT);
            freeze_worker(&supervisor, worker)
        };
        assert_eq!(std::iter::successors(Some(first), end_and_catch_the_next).count(), 4);
        finish(supervisor).fails(1, &[words, "giving up"]);
    }

    let mut server = folder
        .command("serve f.ckks --eval-keys keys --input w=w.csv")
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    let (_input, mut output) = (server.stdin.take(), server.stdout.take().unwrap());
    output.read_exact(&mut [0]).unwrap();
    signal(freeze_worker(&server, 0).unwrap(), libc::SIGKILL);
    finish(server).fails(1, &["lack of memory"]);
}

#[test]
fn a_folder_that_others_are_working_in_is_no_fault() {
    let folder = Folder::with_files();
    (0..20).for_each(|index| folder.write(&format!("in/{index}.ct"), folder.read("request")));
    let mut supervisor = folder.command(RUN_FOLDER).spawn().unwrap();
    while supervisor.try_wait().unwrap().is_none() {
        let answers = fs::read_dir(folder.path("answers")).into_iter().flatten().flatten();
        answers.for_each(|answer| _ = fs::remove_file(answer.path()));
        sleep(Duration::from_micros(100));
    }
    let outcome = finish(supervisor);
    assert!(matches!(outcome.code, Some(0 | 1)) && !outcome.stderr.contains("fault"), "{outcome:?}");
}
