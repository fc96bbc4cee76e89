//! The memory that the supervisor shares with its workers. It outlives each of them.

use std::sync::{
    OnceLock,
    atomic::{AtomicBool, AtomicI32, AtomicU8, AtomicU32, AtomicU64, Ordering::SeqCst},
};

/// Workers that may crash or hang in a row.
pub const ATTEMPTS: u32 = 4;

static BOARD: OnceLock<&'static Board> = OnceLock::new();

/// All zeros at the start.
#[repr(C)]
pub struct Board {
    /// Advanced by the worker whenever some work has finished.
    pub heartbeat: AtomicU64,
    /// It is at work that has no heartbeat.
    pub is_compiling: AtomicBool,
    verdict: AtomicU64,
    /// A pipe has been read or written, so a second attempt would not be the same.
    pub unrepeatable: AtomicBool,
    pub out_of_memory: AtomicBool,
    panic_message: [AtomicU8; 400],

    pub supervisor: AtomicU32,
    /// The running worker, or 0.
    pub worker: AtomicI32,
    /// A file in memory that takes the worker's results.
    pub results: AtomicI32,
    /// Another, with a line for each step that is done.
    pub journal: AtomicI32,
    pub heartbeat_seen: AtomicU64,
    pub cpu_seen: AtomicU64,
    pub idle_polls: AtomicU32,
    pub hang_seconds: AtomicU32,
    /// The supervisor has killed the worker for that.
    pub has_hung: AtomicBool,
    pub is_stopped: AtomicBool,
    /// A hash of the latest panic message, or 0.
    last_panic: AtomicU64,
    /// Workers that ended with an error.
    pub unconfirmed_errors: AtomicU32,
    /// Workers that crashed or hung: in all, and since a step was last finished.
    pub restarts: AtomicU32,
    pub failures: AtomicU32,
    /// Those of the failures that point to hardware.
    pub suspicions: AtomicU32,
    /// Times that the supervisor itself has crashed.
    pub own_crashes: AtomicU32,
}

/// How a worker ended. Its exit status is not trusted: one flipped bit turns a 1 into a 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The command is over, with this exit code.
    Exit(u8),
    /// It met an error, and has not printed it.
    Unconfirmed,
    /// It left no word, or a garbled one.
    Crash,
}

impl Verdict {
    const ENCODED: [Self; 5] =
        [Self::Exit(0), Self::Exit(1), Self::Exit(2), Self::Exit(3), Self::Unconfirmed];

    /// Any two words differ in many bits.
    fn word(self) -> u64 {
        let number = Self::ENCODED.iter().position(|&verdict| verdict == self).map_or(0, |index| index + 1);
        (number as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }

    fn from_word(word: u64) -> Self {
        Self::ENCODED.into_iter().find(|verdict| verdict.word() == word).unwrap_or(Self::Crash)
    }
}

impl Board {
    /// `None` in a process that has no supervisor.
    pub fn get() -> Option<&'static Self> {
        BOARD.get().copied()
    }

    pub fn install(&'static self) {
        BOARD.get_or_init(|| self);
    }

    pub fn verdict(&self) -> Verdict {
        Verdict::from_word(self.verdict.load(SeqCst))
    }

    pub fn set_verdict(&self, verdict: Verdict) {
        self.verdict.store(verdict.word(), SeqCst);
    }

    /// The message of the worker's panic, if it had one.
    pub fn panic_message(&self) -> String {
        let bytes = self.panic_message.iter().map(|byte| byte.load(SeqCst)).take_while(|&byte| byte != 0);
        String::from_utf8_lossy(&bytes.collect::<Vec<_>>()).replace('\n', " ")
    }

    pub fn set_panic_message(&self, words: &str) {
        self.panic_message
            .iter()
            .zip(words.bytes().chain([0]))
            .for_each(|(slot, byte)| slot.store(byte, SeqCst));
    }

    /// Whether an earlier worker has panicked, and with other words than these.
    pub fn is_another_panic(&self, words: &str) -> bool {
        let hash = u64::from_le_bytes(blake3::hash(words.as_bytes()).as_bytes().as_chunks().0[0]);
        ![0, hash].contains(&self.last_panic.swap(hash, SeqCst))
    }

    /// Forgets what was true of the last worker alone.
    pub fn reset(&self) {
        self.set_verdict(Verdict::Crash);
        self.set_panic_message("");
        self.is_compiling.store(false, SeqCst);
        self.has_hung.store(false, SeqCst);
        self.out_of_memory.store(false, SeqCst);
        self.idle_polls.store(0, SeqCst);
    }
}

/// For the supervisor. It is looked up at each use, so that no register holds it across a wait.
#[inline(never)]
pub fn board() -> &'static Board {
    Board::get().unwrap_or_else(|| std::process::abort())
}

/// Whether an error would end the command, rather than bring a second attempt.
pub fn is_final_attempt() -> bool {
    Board::get()
        .is_none_or(|board| board.unconfirmed_errors.load(SeqCst) > 0 || board.unrepeatable.load(SeqCst))
}

#[cfg(test)]
mod tests {
    use super::Verdict;

    #[test]
    fn no_flipped_bit_turns_one_verdict_into_another() {
        for verdict in Verdict::ENCODED.into_iter().chain([Verdict::Crash]) {
            assert_eq!(Verdict::from_word(verdict.word()), verdict);
            assert!((0..64).all(|bit| Verdict::from_word(verdict.word() ^ 1 << bit) == Verdict::Crash));
        }
    }
}
