//! The supervisor's loop.
//!
//! A fault can strike here too. So the loop keeps nothing in registers or on its stack from one turn to
//! the next, and a crash merely enters it again on a spare stack.

use std::{
    io, mem, ptr,
    sync::{OnceLock, atomic::Ordering::SeqCst},
};

use libc::c_int;

use super::{
    board::{ATTEMPTS, Board, Verdict, board},
    death::{CRASH_SIGNALS, Death},
    records, watchdog, worker,
};
use crate::{
    error::{Error, Result},
    output,
};

/// As large as a main stack, since a worker that is forked from it runs on it.
const SPARE_STACK: usize = 8 << 20;

static WORK: OnceLock<fn() -> Result<()>> = OnceLock::new();

/// Returns only if the system refuses what supervision needs.
pub fn start(work: fn() -> Result<()>) {
    let [results, journal] = [c"results", c"journal"].map(records::create);
    let (board, stack) = (map(size_of::<Board>(), libc::MAP_SHARED), map(SPARE_STACK, libc::MAP_PRIVATE));
    let (Some(board), Some(stack), Some(results), Some(journal)) = (board, stack, results, journal) else {
        return;
    };
    // SAFETY: the mapping is aligned, large enough and never unmapped, and zeros are valid atomics.
    let board = unsafe { &*board.cast::<Board>() };
    board.results.store(results, SeqCst);
    board.journal.store(journal, SeqCst);
    board.hang_seconds.store(watchdog::configured_seconds(), SeqCst);
    board.supervisor.store(std::process::id(), SeqCst);
    board.install();
    WORK.get_or_init(|| work);

    // SAFETY: each pointer is to a live value of the right type, and the stack is ours for good.
    unsafe {
        // A core file would hold the secret key.
        libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
        libc::mprotect(stack, 1, libc::PROT_NONE);
        libc::sigaltstack(
            &libc::stack_t { ss_sp: stack, ss_flags: 0, ss_size: SPARE_STACK },
            ptr::null_mut(),
        );
        libc::signal(libc::SIGCHLD, libc::SIG_DFL);
        libc::sigprocmask(libc::SIG_BLOCK, &child_signal(), ptr::null_mut());
    }
    on_crash(resume_after_crash as *const () as libc::sighandler_t);
    std::panic::set_hook(Box::new(|_| std::process::abort()));
    supervise()
}

fn map(bytes: usize, sharing: c_int) -> Option<*mut libc::c_void> {
    let (access, flags) = (libc::PROT_READ | libc::PROT_WRITE, sharing | libc::MAP_ANONYMOUS);
    // SAFETY: a new anonymous mapping overlaps nothing.
    let address = unsafe { libc::mmap(ptr::null_mut(), bytes, access, flags, -1, 0) };
    (address != libc::MAP_FAILED).then_some(address)
}

fn child_signal() -> libc::sigset_t {
    // SAFETY: all zeros is the empty set.
    unsafe {
        let mut set = mem::zeroed();
        libc::sigaddset(&mut set, libc::SIGCHLD);
        set
    }
}

fn on_crash(handler: libc::sighandler_t) {
    for signal in CRASH_SIGNALS {
        // SAFETY: all zeros is a valid action, and the handler is the default or `resume_after_crash`.
        unsafe {
            let flags = libc::SA_ONSTACK | libc::SA_NODEFER;
            let action = libc::sigaction { sa_sigaction: handler, sa_flags: flags, ..mem::zeroed() };
            libc::sigaction(signal, &action, ptr::null_mut());
        }
    }
}

extern "C" fn resume_after_crash(_: c_int) {
    // A new worker has this handler too, for a moment.
    if std::process::id() != board().supervisor.load(SeqCst)
        || board().own_crashes.fetch_add(1, SeqCst) >= ATTEMPTS
    {
        exit(3);
    }
    supervise()
}

fn supervise() -> ! {
    loop {
        turn();
    }
}

#[inline(never)]
fn turn() {
    if board().worker.load(SeqCst) <= 0 {
        return match board().verdict() {
            Verdict::Exit(0) => exit(records::deliver().map_or_else(|error| output::report(&error), |()| 0)),
            Verdict::Exit(code) => exit(code),
            Verdict::Unconfirmed | Verdict::Crash => spawn(),
        };
    }
    let poll = libc::timespec { tv_sec: 0, tv_nsec: watchdog::POLL_NANOSECONDS.into() };
    // SAFETY: the pointers are to live values, or null where that is allowed.
    unsafe { libc::sigtimedwait(&child_signal(), ptr::null_mut(), &poll) };
    // Asked twice, since a wrong "it has ended" would leave two workers running.
    match reap().filter(|_| reap().is_some()) {
        Some(status) => handle_exit(status),
        None if watchdog::has_hung() => {
            board().has_hung.store(true, SeqCst);
            if let worker @ 2.. = board().worker.load(SeqCst) {
                // SAFETY: signals our own child, which has not been reaped.
                unsafe { libc::kill(worker, libc::SIGKILL) };
            }
        }
        None => {}
    }
}

/// The worker's status, if it is no longer there.
fn reap() -> Option<c_int> {
    let mut status = 0;
    // SAFETY: the pointer is to a live integer.
    let reaped = unsafe { libc::waitpid(board().worker.load(SeqCst), &mut status, libc::WNOHANG) };
    (reaped != 0).then_some(status)
}

fn spawn() {
    board().reset();
    let supervisor = std::process::id();
    // SAFETY: this process has one thread, so the child may do anything.
    match unsafe { libc::fork() } {
        0 => {
            on_crash(libc::SIG_DFL);
            // SAFETY: takes two integers.
            unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL) };
            // The supervisor may have been killed before the line above.
            if let (true, Some(&work)) = (std::os::unix::process::parent_id() == supervisor, WORK.get()) {
                board().set_verdict(worker::attempt(board(), work));
            }
            // A worker's status is ignored. This one counts only if a fault sent the supervisor here.
            exit(3)
        }
        // A fault in the result of `fork` must not make a second supervisor of the child.
        _ if std::process::id() != supervisor => exit(3),
        -1 => fail(Error::Input(format!("cannot start a worker: {}", io::Error::last_os_error()))),
        worker => board().worker.store(worker, SeqCst),
    }
}

fn handle_exit(status: c_int) {
    let board = board();
    board.worker.store(0, SeqCst);
    match board.verdict() {
        Verdict::Exit(_) => return,
        Verdict::Unconfirmed => {
            board.unconfirmed_errors.fetch_add(1, SeqCst);
            return;
        }
        Verdict::Crash => {}
    }
    let Death { cause, points_to_hardware } = Death::of(board, status);
    let failures = board.failures.fetch_add(1, SeqCst) + 1;
    let suspicions =
        board.suspicions.fetch_add(points_to_hardware.into(), SeqCst) + u32::from(points_to_hardware);
    let error = if 2 * suspicions > failures { Error::Fault } else { Error::Input };
    if board.unrepeatable.load(SeqCst) {
        fail(error(format!("the worker {cause}, and cannot start again since it has used a pipe")));
    }
    if failures >= ATTEMPTS {
        fail(error(format!("the worker {cause}; giving up after {ATTEMPTS} attempts")));
    }
    board.restarts.fetch_add(1, SeqCst);
    output::note(format_args!("warning: the worker {cause}; starting it again"));
}

fn fail(error: Error) -> ! {
    exit(output::report(&error))
}

fn exit(code: u8) -> ! {
    // SAFETY: ends the process. Nothing is left in a buffer.
    unsafe { libc::_exit(code.into()) }
}
