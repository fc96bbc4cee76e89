//! Runs a command in a worker process, and starts it again if it crashes, hangs or fails.
//!
//! Checksums cover the arithmetic, but a flipped pointer or loop counter takes the process down with
//! it. So the process that the user starts only forks and waits: it has not even parsed its flags.
//! All that it knows of the worker is on the [`Board`], a page that the two share.

mod board;
#[cfg(target_os = "linux")]
mod watch;

use std::{
    alloc::{GlobalAlloc, Layout, System},
    path::Path,
    sync::atomic::Ordering::SeqCst,
};

use self::board::{Board, Patience, Verdict};
use crate::{error::Result, output};

/// The commands whose result must be right whatever single fault occurs.
const SUPERVISED: [&str; 6] = ["keygen", "encrypt", "run", "decrypt", "eval", "serve"];

/// Does the work and ends the process.
pub fn run(work: fn() -> Result<()>) -> ! {
    let wanted = std::env::args_os().nth(1).is_some_and(|name| SUPERVISED.iter().any(|&known| name == known))
        && std::env::var_os("CKKS_SUPERVISE").is_none_or(|value| value != "0");
    #[cfg(target_os = "linux")]
    if wanted {
        watch::start(work);
    }
    let code = work().map_or_else(|error| error.report(), |()| 0);
    std::process::exit(code.into())
}

/// The worker's whole life. Returns what it leaves on the board.
fn attempt(board: &'static Board, work: fn() -> Result<()>) -> Verdict {
    ckks_runtime::heartbeat::redirect(&board.heartbeat);
    std::panic::set_hook(Box::new(|panic| board.set_last_words(&panic.to_string())));
    match std::panic::catch_unwind(work) {
        Ok(Ok(())) => Verdict::Exit(0),
        Ok(Err(error)) if is_last_word() => Verdict::Exit(error.report()),
        // A fault can pass for a bad file, so an error stands only once a fresh process has met it too.
        Ok(Err(_)) => Verdict::Doubt,
        Err(_) => Verdict::Crash,
    }
}

/// Whether an error would end the command, rather than bring a second attempt.
pub fn is_last_word() -> bool {
    Board::get().is_none_or(|board| board.doubts.load(SeqCst) > 0 || board.unrepeatable.load(SeqCst))
}

/// How many workers crashed or hung before this one.
pub fn restarts() -> u32 {
    Board::get().map_or(0, |board| board.restarts.load(SeqCst))
}

/// Says something that a second attempt need not repeat.
pub fn note_once(line: impl std::fmt::Display) {
    if Board::get().is_none_or(|board| board.doubts.load(SeqCst) == 0) && restarts() == 0 {
        output::note(line);
    }
}

/// Prints a command's results once it has succeeded, and only once however many workers it takes.
pub fn print_results(text: &str) -> Result<()> {
    #[cfg(target_os = "linux")]
    if let Some(board) = Board::get() {
        return watch::hand_over(board, text);
    }
    output::print(text)
}

/// Runs the compiler, which has no heartbeat. Each restart allows it twice as long.
pub fn compiling<T>(work: impl FnOnce() -> T) -> T {
    with_patience(Patience::Growing, work)
}

/// Waits on another process, which may take for ever.
pub fn waiting<T>(work: impl FnOnce() -> T) -> T {
    with_patience(Patience::Endless, work)
}

/// [`waiting`] on a process that will not say or hear the same thing twice.
pub fn conversing<T>(work: impl FnOnce() -> T) -> T {
    if let Some(board) = Board::get() {
        board.unrepeatable.store(true, SeqCst);
    }
    waiting(work)
}

/// Reads or writes `path`, which is [`conversing`] if it is a pipe or a terminal.
pub fn using<T>(path: &Path, work: impl FnOnce() -> T) -> T {
    if is_stream(path) { conversing(work) } else { work() }
}

pub fn is_stream(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

fn with_patience<T>(patience: Patience, work: impl FnOnce() -> T) -> T {
    let Some(board) = Board::get() else { return work() };
    let before = board.patience.swap(patience as u8, SeqCst);
    let outcome = work();
    board.heartbeat.fetch_add(1, SeqCst);
    board.patience.store(before, SeqCst);
    outcome
}

/// Leaves word of a finished step, in one line, for any worker that comes after this one.
pub fn remember(step: &str) {
    #[cfg(target_os = "linux")]
    if let Some(board) = Board::get() {
        watch::append_to_journal(board, step);
        board.crashes.store(0, SeqCst);
    }
}

/// The lines that earlier workers left. One may be cut short.
pub fn recall() -> Vec<String> {
    #[cfg(target_os = "linux")]
    if let Some(board) = Board::get() {
        return watch::journal(board).lines().map(String::from).collect();
    }
    Vec::new()
}

/// Tells the supervisor of a refused allocation, so that the abort that follows is not blamed on hardware.
pub struct Allocator;

impl Allocator {
    fn noted(pointer: *mut u8) -> *mut u8 {
        if pointer.is_null()
            && let Some(board) = Board::get()
        {
            board.out_of_memory.store(true, SeqCst);
        }
        pointer
    }
}

// SAFETY: every call goes to the system's allocator unchanged, and so does its result.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is passed on.
        Self::noted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is passed on.
        Self::noted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's contract is passed on.
        Self::noted(unsafe { System.realloc(pointer, layout, size) })
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract is passed on.
        unsafe { System.dealloc(pointer, layout) }
    }
}
