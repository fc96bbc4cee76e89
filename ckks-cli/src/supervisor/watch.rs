//! The supervisor's loop.
//!
//! A fault can strike here too. So the loop keeps nothing in registers or on its stack from one turn to
//! the next, and a crash merely enters it again on a spare stack.

use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
    mem::{self, ManuallyDrop},
    os::{fd::FromRawFd, unix::fs::FileExt},
    ptr,
    sync::{
        OnceLock,
        atomic::{AtomicI32, Ordering::SeqCst},
    },
};

use libc::c_int;

use super::board::{Board, Patience, Verdict};
use crate::{
    error::{Error, Result},
    output,
};

/// Workers that may crash or hang in a row.
const ATTEMPTS: u32 = 4;
const STALL_SECONDS: u32 = 10;
const POLLS_PER_SECOND: u32 = 2;
const POLL_NANOSECONDS: u32 = 1_000_000_000 / POLLS_PER_SECOND;
const CRASH_SIGNALS: [c_int; 6] =
    [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE, libc::SIGTRAP, libc::SIGABRT];
/// As large as a main stack, since a worker that is forked from it runs on it.
const SPARE_STACK: usize = 8 << 20;

static WORK: OnceLock<fn() -> Result<()>> = OnceLock::new();

/// Returns only if the system refuses what supervision needs.
pub fn start(work: fn() -> Result<()>) {
    // SAFETY: the name is a C string.
    let [results, journal] =
        [c"results", c"journal"].map(|name| unsafe { libc::memfd_create(name.as_ptr(), libc::MFD_CLOEXEC) });
    let (board, stack) = (map(size_of::<Board>(), libc::MAP_SHARED), map(SPARE_STACK, libc::MAP_PRIVATE));
    let (Some(board), Some(stack), 0.., 0..) = (board, stack, results, journal) else { return };
    // SAFETY: the mapping is aligned, large enough and never unmapped, and zeros are valid atomics.
    let board = unsafe { &*board.cast::<Board>() };
    board.results.store(results, SeqCst);
    board.journal.store(journal, SeqCst);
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
    on_crash(stumble as *const () as libc::sighandler_t);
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
        // SAFETY: all zeros is a valid action, and the handler is the default or `stumble`.
        unsafe {
            let flags = libc::SA_ONSTACK | libc::SA_NODEFER;
            let action = libc::sigaction { sa_sigaction: handler, sa_flags: flags, ..mem::zeroed() };
            libc::sigaction(signal, &action, ptr::null_mut());
        }
    }
}

extern "C" fn stumble(_: c_int) {
    if board().stumbles.fetch_add(1, SeqCst) >= ATTEMPTS {
        exit(3);
    }
    supervise()
}

/// Looked up at each use, so that no register holds it across a wait.
#[inline(never)]
fn board() -> &'static Board {
    Board::get().unwrap_or_else(|| std::process::abort())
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
            Verdict::Exit(0) => exit(deliver().map_or_else(|error| error.report(), |()| 0)),
            Verdict::Exit(code) => exit(code),
            Verdict::Doubt | Verdict::Crash => spawn(),
        };
    }
    let poll = libc::timespec { tv_sec: 0, tv_nsec: POLL_NANOSECONDS.into() };
    // SAFETY: the pointers are to live values, or null where that is allowed.
    unsafe { libc::sigtimedwait(&child_signal(), ptr::null_mut(), &poll) };
    // Asked twice, since a wrong "it has ended" would leave two workers running.
    match reap().filter(|_| reap().is_some()) {
        Some(status) => bury(status),
        // Counting polls rather than reading the clock, so that Ctrl-Z or a suspended machine is no hang.
        None if has_stalled() => {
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

fn has_stalled() -> bool {
    let board = board();
    let beats = board.heartbeat.load(SeqCst);
    if board.heartbeat_seen.swap(beats, SeqCst) != beats
        || board.patience.load(SeqCst) == Patience::Endless as u8
    {
        board.idle_polls.store(0, SeqCst);
    }
    !is_short_of_cpu() && board.idle_polls.fetch_add(1, SeqCst) >= stall_seconds() * POLLS_PER_SECOND
}

/// Work without a heartbeat is timed by its own clock, so that a busy machine does not pass for a hang.
/// A worker that uses no CPU at all is stuck, not short of it.
fn is_short_of_cpu() -> bool {
    let (mut clock, mut time) = (0, libc::timespec { tv_sec: 0, tv_nsec: 0 });
    // SAFETY: the pointers are to live values.
    let known = unsafe {
        libc::clock_getcpuclockid(board().worker.load(SeqCst), &mut clock) == 0
            && libc::clock_gettime(clock, &mut time) == 0
    };
    let used = time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64;
    let (before, poll) = (board().cpu_seen.swap(used, SeqCst), u64::from(POLL_NANOSECONDS));
    let growing = board().patience.load(SeqCst) == Patience::Growing as u8;
    known && growing && used != before && used / poll == before / poll
}

fn stall_seconds() -> u32 {
    let growing = board().patience.load(SeqCst) == Patience::Growing as u8;
    STALL_SECONDS << if growing { board().crashes.load(SeqCst).min(ATTEMPTS) } else { 0 }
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
                board().set_verdict(super::attempt(board(), work));
            }
            // A worker's status is ignored. This one counts only if a fault sent the supervisor here.
            exit(3)
        }
        // A fault in the result of `fork` must not make a second supervisor of the child.
        _ if std::process::id() != supervisor => exit(3),
        -1 => exit(Error::Input(format!("cannot start a worker: {}", io::Error::last_os_error())).report()),
        worker => board().worker.store(worker, SeqCst),
    }
}

fn bury(status: c_int) {
    let board = board();
    board.worker.store(0, SeqCst);
    match board.verdict() {
        Verdict::Exit(_) => return,
        Verdict::Doubt => {
            board.doubts.fetch_add(1, SeqCst);
            return;
        }
        Verdict::Crash => {}
    }
    let cause = cause_of_death(status);
    let error: fn(String) -> Error =
        if board.out_of_memory.load(SeqCst) { Error::Input } else { Error::Fault };
    if board.unrepeatable.load(SeqCst) {
        exit(error(format!("the worker {cause}, and cannot start again since it has used a pipe")).report());
    }
    if board.crashes.fetch_add(1, SeqCst) + 1 >= ATTEMPTS {
        exit(error(format!("the worker {cause}; giving up after {ATTEMPTS} attempts")).report());
    }
    board.restarts.fetch_add(1, SeqCst);
    output::note(format_args!("warning: the worker {cause}; starting it again"));
}

fn cause_of_death(status: c_int) -> String {
    let last_words = board().last_words();
    match libc::WIFSIGNALED(status).then(|| libc::WTERMSIG(status)) {
        _ if board().out_of_memory.load(SeqCst) => "ran out of memory".into(),
        Some(libc::SIGKILL) if board().idle_polls.load(SeqCst) > stall_seconds() * POLLS_PER_SECOND => {
            format!("made no progress for {} seconds", stall_seconds())
        }
        Some(libc::SIGKILL) => "was killed, perhaps for lack of memory".into(),
        Some(signal) => format!("crashed with signal {signal}"),
        None if last_words.is_empty() => "ended without a result".into(),
        None => last_words,
    }
}

fn in_memory(descriptor: &AtomicI32) -> ManuallyDrop<File> {
    // SAFETY: the descriptor stays open until the process ends, and this never closes it.
    ManuallyDrop::new(unsafe { File::from_raw_fd(descriptor.load(SeqCst)) })
}

/// A line that is lost only means that its step is done again.
pub fn append_to_journal(board: &Board, line: &str) {
    let mut file = &*in_memory(&board.journal);
    let _ = file.seek(SeekFrom::End(0)).and_then(|_| file.write_all(format!("\n{line}").as_bytes()));
}

pub fn journal(board: &Board) -> String {
    let mut file = &*in_memory(&board.journal);
    file.rewind().and_then(|()| io::read_to_string(file)).unwrap_or_default()
}

/// The worker's half of printing: it leaves the text in memory and reads it back.
pub fn hand_over(board: &Board, text: &str) -> Result<()> {
    let mut file = &*in_memory(&board.results);
    let mut stored = Vec::new();
    let outcome = (file.set_len(0).and_then(|()| file.write_all_at(text.as_bytes(), 0)))
        .and_then(|()| file.rewind())
        .and_then(|()| file.read_to_end(&mut stored))
        .and_then(|_| file.rewind());
    outcome.map_err(|cause| Error::Input(format!("cannot hold the results: {cause}")))?;
    if stored == text.as_bytes() { Ok(()) } else { Err(Error::Fault("the results do not read back".into())) }
}

/// The supervisor's half. The kernel copies the text and keeps the position, so there is no pointer or
/// count here whose corruption could change a digit.
fn deliver() -> Result<()> {
    let descriptor = || board().results.load(SeqCst);
    // SAFETY: takes two descriptors, and null for the file's own position.
    while unsafe { libc::sendfile(libc::STDOUT_FILENO, descriptor(), ptr::null_mut(), 1 << 30) } > 0 {}
    // Whatever `sendfile` could not take, as when the output is opened for appending.
    let rest = io::read_to_string(&*in_memory(&board().results));
    output::print(&rest.map_err(|cause| Error::Fault(format!("cannot read the results: {cause}")))?)
}

fn exit(code: u8) -> ! {
    // SAFETY: ends the process. Nothing is left in a buffer.
    unsafe { libc::_exit(code.into()) }
}
