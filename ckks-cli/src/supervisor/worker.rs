//! The life of one worker.

use std::sync::atomic::Ordering::SeqCst;

use super::board::{self, Board, Verdict};
use crate::{error::Result, output};

/// Does the work, and returns what it leaves on the board.
pub fn attempt(board: &'static Board, work: fn() -> Result<()>) -> Verdict {
    ckks_runtime::heartbeat::redirect(&board.heartbeat);
    std::panic::set_hook(Box::new(|panic| board.set_panic_message(&panic.to_string())));
    match std::panic::catch_unwind(work) {
        Ok(Ok(())) => Verdict::Exit(0),
        Ok(Err(error)) if board::is_final_attempt() => Verdict::Exit(output::report(&error)),
        // A fault can pass for a bad file, so an error stands only once a fresh process has met it too.
        Ok(Err(_)) => Verdict::Unconfirmed,
        Err(_) => Verdict::Crash,
    }
}

/// Ends the command with success, from any thread and in the middle of any work.
pub fn finish_early() -> ! {
    if let Some(board) = Board::get() {
        board.unrepeatable.store(true, SeqCst);
        board.set_verdict(Verdict::Exit(0));
    }
    // SAFETY: ends the process, without the exit handlers that other threads might trip over.
    unsafe { libc::_exit(0) }
}
