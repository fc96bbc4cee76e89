//! Why a worker ended without a verdict, and whether hardware is to blame.
//!
//! Exit code 3 retires a machine, so it is kept for what nothing else explains.

use std::sync::atomic::Ordering::SeqCst;

use libc::c_int;

use super::{board::Board, watchdog};

/// What the processor raises, and what the allocator raises when it finds its heap damaged.
pub const CRASH_SIGNALS: [c_int; 6] =
    [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE, libc::SIGTRAP, libc::SIGABRT];
/// The limits on nesting assume a stack of this size.
const LEAST_STACK: libc::rlim_t = 2 << 20;

pub struct Death {
    /// Goes on from "the worker".
    pub cause: String,
    pub points_to_hardware: bool,
}

impl Death {
    pub fn of(board: &Board, status: c_int) -> Self {
        let (panic_message, seconds) = (board.panic_message(), watchdog::allowed_seconds(board));
        let (points_to_hardware, cause) = match libc::WIFSIGNALED(status).then(|| libc::WTERMSIG(status)) {
            _ if board.out_of_memory.load(SeqCst) => (false, "ran out of memory".into()),
            _ if board.has_hung.load(SeqCst) && board.is_stopped.load(SeqCst) => {
                (false, format!("was stopped, and made no progress for {seconds} seconds"))
            }
            _ if board.has_hung.load(SeqCst) && board.is_compiling.load(SeqCst) => (
                false,
                format!(
                    "made no progress for {seconds} seconds on its kernel or its numbers (CKKS_HANG_SECONDS allows more)"
                ),
            ),
            _ if board.has_hung.load(SeqCst) => (true, format!("made no progress for {seconds} seconds")),
            // A fault seldom strikes twice in one place, where a mistake of ours or a refused thread does.
            _ if !panic_message.is_empty() => (board.is_another_panic(&panic_message), panic_message),
            Some(libc::SIGKILL) => (false, "was killed, perhaps for lack of memory".into()),
            Some(libc::SIGXCPU) => (false, "used up its CPU time (ulimit -t)".into()),
            Some(libc::SIGSEGV) if has_a_small_stack() => {
                (false, "crashed, perhaps for lack of stack (ulimit -s)".into())
            }
            Some(signal) if CRASH_SIGNALS.contains(&signal) => {
                (true, format!("crashed with signal {signal}"))
            }
            Some(signal) => (false, format!("was ended by signal {signal}")),
            None => (true, "ended without a result".into()),
        };
        Self { cause, points_to_hardware }
    }
}

fn has_a_small_stack() -> bool {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the pointer is to a live value.
    unsafe { libc::getrlimit(libc::RLIMIT_STACK, &mut limit) == 0 && limit.rlim_cur < LEAST_STACK }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_panics_that_differ_point_to_hardware() {
        // SAFETY: zeros are valid atomics.
        let board: Board = unsafe { std::mem::zeroed() };
        let panic = |words: &str| {
            board.set_panic_message(words);
            Death::of(&board, 0).points_to_hardware
        };
        assert_eq!(["no threads", "no threads", "index 7", "index 9"].map(panic), [false, false, true, true]);
    }
}
