//! Runs a command in a worker process, and starts it again if it crashes, hangs or fails.
//!
//! Checksums cover the arithmetic, but a flipped pointer or loop counter takes the process down with
//! it. So the process that the user starts only forks and waits: it has not even parsed its flags.
//! All that it knows of the worker is on the [`Board`], a page that the two share.

mod allocator;
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
mod board;
#[cfg(target_os = "linux")]
mod death;
#[cfg(target_os = "linux")]
mod parent;
#[cfg(target_os = "linux")]
mod records;
#[cfg(target_os = "linux")]
mod watchdog;
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
mod worker;

use std::{
    path::Path,
    sync::{Mutex, PoisonError, atomic::Ordering::SeqCst},
};

use self::board::Board;
pub use self::{allocator::Allocator, board::is_final_attempt, worker::finish_early};
use crate::{destination, error::Result, output};

/// The commands whose result must be right whatever single fault occurs.
const SUPERVISED: [&str; 6] = ["keygen", "encrypt", "run", "decrypt", "eval", "serve"];

/// The results of a command that has no supervisor to hold them.
static RESULTS: Mutex<String> = Mutex::new(String::new());

/// Does the work and ends the process.
pub fn run(work: fn() -> Result<()>) -> ! {
    let wanted = std::env::args_os().nth(1).is_some_and(|name| SUPERVISED.iter().any(|&known| name == known))
        && std::env::var_os("CKKS_SUPERVISE").is_none_or(|value| value != "0");
    if wanted {
        #[cfg(target_os = "linux")]
        parent::start(work);
    }
    let code = work().and_then(|()| print_results_now()).map_or_else(|error| output::report(&error), |()| 0);
    std::process::exit(code.into())
}

/// How many workers crashed or hung before this one.
pub fn restarts() -> u32 {
    Board::get().map_or(0, |board| board.restarts.load(SeqCst))
}

/// Says something, unless an earlier worker has.
pub fn note_once(line: impl std::fmt::Display) {
    let line = line.to_string();
    let record = format!("said {}", blake3::hash(line.as_bytes()));
    if !recall().contains(&record) {
        output::note(line);
        #[cfg(target_os = "linux")]
        Board::get().into_iter().for_each(|board| records::append_to_journal(board, &record));
    }
}

/// [`note_once`] for each warning. Finding them may take the compiler.
pub fn warn(find: impl FnOnce() -> Vec<String>) {
    compiling(find).into_iter().for_each(note_once);
}

/// Prints a command's results once it has succeeded, and only once however many workers it takes.
pub fn print_results(text: &str) -> Result<()> {
    #[cfg(target_os = "linux")]
    if let Some(board) = Board::get() {
        return records::hand_over(board, text);
    }
    text.clone_into(&mut RESULTS.lock().unwrap_or_else(PoisonError::into_inner));
    Ok(())
}

/// Prints them without waiting for the end, for a last step that may be taken only if they could be printed.
pub fn print_results_now() -> Result<()> {
    #[cfg(target_os = "linux")]
    if Board::get().is_some() {
        return using_a_pipe(records::deliver);
    }
    output::print(&std::mem::take(&mut *RESULTS.lock().unwrap_or_else(PoisonError::into_inner)))
}

/// Runs the compiler or a reader of numbers. They have no heartbeat, so hardware is not blamed if they take long.
pub fn compiling<T>(work: impl FnOnce() -> T) -> T {
    let Some(board) = Board::get() else { return work() };
    let before = board.is_compiling.swap(true, SeqCst);
    let outcome = work();
    board.heartbeat.fetch_add(1, SeqCst);
    board.is_compiling.store(before, SeqCst);
    outcome
}

/// Talks to a process that will not say or hear the same thing twice, so that no second attempt follows.
pub fn using_a_pipe<T>(work: impl FnOnce() -> T) -> T {
    if let Some(board) = Board::get() {
        board.unrepeatable.store(true, SeqCst);
        board.heartbeat.fetch_add(1, SeqCst);
    }
    work()
}

/// Reads `path`, which is [`using_a_pipe`] if it is a pipe or a terminal.
pub fn using<T>(path: &Path, work: impl FnOnce() -> T) -> T {
    if is_stream(path) { using_a_pipe(work) } else { work() }
}

/// Writes these outputs, which is [`using_a_pipe`] if one cannot be taken back.
pub fn writing<T>(outputs: &[&Path], work: impl FnOnce() -> T) -> T {
    if outputs.iter().any(|path| destination::is_stream(path)) { using_a_pipe(work) } else { work() }
}

/// Whether an input can be read only once.
pub fn is_stream(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

/// Leaves word of a finished step, in one line, for any worker that comes after this one.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
pub fn remember(step: &str) {
    #[cfg(target_os = "linux")]
    if let Some(board) = Board::get() {
        records::append_to_journal(board, step);
        board.failures.store(0, SeqCst);
        board.suspicions.store(0, SeqCst);
    }
}

/// The lines that earlier workers left. One may be cut short.
pub fn recall() -> Vec<String> {
    #[cfg(target_os = "linux")]
    if let Some(board) = Board::get() {
        return records::journal(board).lines().map(String::from).collect();
    }
    Vec::new()
}
