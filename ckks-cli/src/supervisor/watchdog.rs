//! Tells a worker that has hung from one that is slow or waits.
//!
//! A fault can make a loop endless, or leave every thread waiting for another. Either way the heartbeat
//! stands still. But it does so too for a slow disk, a full pipe, a stopped terminal and a busy machine.
//! So only two kinds of time count: what the worker spends computing, and what all its threads spend on locks.
//!
//! A worker that a signal has stopped, while its supervisor runs on, is replaced too if another can do its work.

use std::{fs, path::Path, sync::atomic::Ordering::SeqCst};

use super::board::{ATTEMPTS, Board, board};

const USUAL_SECONDS: u32 = 10;
const POLLS_PER_SECOND: u32 = 2;
pub const POLL_NANOSECONDS: u32 = 1_000_000_000 / POLLS_PER_SECOND;

/// What the first worker is allowed.
pub fn configured_seconds() -> u32 {
    let given = std::env::var("CKKS_HANG_SECONDS").ok().and_then(|text| text.parse::<u32>().ok());
    given.map_or(USUAL_SECONDS, |seconds| seconds.clamp(1, 1 << 20))
}

/// Each restart doubles it, in case the work was only slow. A worker that can have no successor gets the most.
pub fn allowed_seconds(board: &Board) -> u32 {
    let failures = if board.unrepeatable.load(SeqCst) { ATTEMPTS } else { board.failures.load(SeqCst) };
    board.hang_seconds.load(SeqCst) << failures.min(ATTEMPTS - 1)
}

/// Called at each poll. It counts polls rather than reading the clock, so that a suspended machine is no hang.
pub fn has_hung() -> bool {
    let board = board();
    let (worker, beats) = (board.worker.load(SeqCst), board.heartbeat.load(SeqCst));
    let (used, poll) = (cpu_nanoseconds(worker), u64::from(POLL_NANOSECONDS));
    let before = board.cpu_seen.swap(used, SeqCst);
    if board.heartbeat_seen.swap(beats, SeqCst) != beats {
        board.idle_polls.store(0, SeqCst);
        return false;
    }
    let is_stopped = state(Path::new(&format!("/proc/{worker}"))) == Some('T');
    board.is_stopped.store(is_stopped, SeqCst);
    let counts = match (is_stopped, used == before) {
        (true, true) => !board.unrepeatable.load(SeqCst),
        (false, true) => is_deadlocked(worker),
        (_, false) => used / poll != before / poll,
    };
    counts && board.idle_polls.fetch_add(1, SeqCst) >= allowed_seconds(board) * POLLS_PER_SECOND
}

fn cpu_nanoseconds(process: i32) -> u64 {
    let (mut clock, mut time) = (0, libc::timespec { tv_sec: 0, tv_nsec: 0 });
    // SAFETY: the pointers are to live values.
    unsafe {
        if libc::clock_getcpuclockid(process, &mut clock) == 0 {
            libc::clock_gettime(clock, &mut time);
        }
    }
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

/// `false` where the system does not say.
fn is_deadlocked(process: i32) -> bool {
    let Ok(threads) = fs::read_dir(format!("/proc/{process}/task")) else { return false };
    let mut threads = threads.flatten().peekable();
    threads.peek().is_some() && threads.all(|thread| waits_for_a_lock(&thread.path()))
}

/// The letter that `ps` shows.
fn state(folder: &Path) -> Option<char> {
    fs::read_to_string(folder.join("stat")).ok()?.rsplit_once(") ")?.1.chars().next()
}

fn waits_for_a_lock(thread: &Path) -> bool {
    let read = |name: &str| fs::read_to_string(thread.join(name)).unwrap_or_default();
    let is_asleep = state(thread) == Some('S');
    // Some systems hide the one, and some the other.
    is_asleep
        && (read("syscall").starts_with(&format!("{} ", libc::SYS_futex)) || read("wchan").contains("futex"))
}

#[cfg(test)]
mod tests {
    use std::{io::Read, sync::mpsc, thread, time::Duration};

    use super::*;

    /// What is made of a thread that has gone to sleep in `wait`.
    fn judge(wait: impl FnOnce() + Send + 'static) -> bool {
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || {
            sender.send(fs::canonicalize("/proc/thread-self").unwrap()).unwrap();
            wait();
        });
        let folder = receiver.recv().unwrap();
        while state(&folder) != Some('S') {
            thread::sleep(Duration::from_millis(1));
        }
        (0..20).all(|_| {
            thread::sleep(Duration::from_millis(1));
            waits_for_a_lock(&folder)
        })
    }

    #[test]
    fn a_lock_is_told_from_a_pipe() {
        let ((_sender, receiver), (mut reader, _writer)) = (mpsc::channel::<()>(), std::io::pipe().unwrap());
        assert!(judge(move || _ = receiver.recv()));
        assert!(!judge(move || _ = reader.read(&mut [0])));
        assert!(!is_deadlocked(std::process::id() as i32));
    }
}
