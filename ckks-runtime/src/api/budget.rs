//! The memory that work needs, and how much more this process may take.

use std::fs;
use std::path::Path;

use ckks_ir::circuit::{Circuit, PlainId};
use ckks_ir::compile::Compiled;
use ckks_ir::schedule::Schedule;

use crate::error::{Error, ErrorKind, Result};
use crate::executor;

/// Address space that a thread reserves beyond what it uses: its stack and its allocator arena.
const THREAD_RESERVATION: u64 = 66 << 20;

/// Evaluation keys in memory, with the gaps between their towers.
pub fn keys(circuit: &Circuit) -> u64 {
    circuit.key_bytes() + circuit.key_bytes() / 32
}

/// The ring's tables: six towers a prime.
fn tables(circuit: &Circuit) -> u64 {
    6 * 8 * (circuit.parameters.primes.len() * circuit.parameters.degree()) as u64
}

/// The tables, and two runs of the largest key with their secrets and their bytes.
pub fn making_a_key(circuit: &Circuit) -> u64 {
    let largest = circuit.keys.iter().map(|key| key.bytes(circuit.parameters.log_n)).max();
    tables(circuit) + 3 * largest.unwrap_or(0)
}

/// All that a run on the current threads needs, beside keys and the plaintexts that stay encoded.
pub fn working(Compiled { program, circuit, .. }: &Compiled, schedule: &Schedule) -> u64 {
    let clear: u64 =
        program.nodes.iter().filter(|node| !node.is_cipher()).map(|node| node.elements() as u64).sum();
    let ends =
        circuit.inputs.iter().chain(&circuit.outputs).map(|id| circuit.values[id.index()].towers as u64);
    let ends = (ends.sum::<u64>() * 16) << circuit.parameters.log_n;
    let run = executor::working_bytes(circuit, schedule, rayon::current_num_threads());
    // Clear values are held twice. Requests and responses are packed, and unpacked or packed twice.
    run + run / 32 + 2 * 8 * clear + 2 * ends
}

/// The encoded plaintexts that at least this many instructions use.
pub fn plaintexts(circuit: &Circuit, schedule: &Schedule, least_uses: usize) -> u64 {
    let mut uses = vec![0; circuit.plaintexts.len()];
    schedule.calls.iter().flat_map(|call| &call.arguments.plaintexts).for_each(|id| uses[id.index()] += 1);
    let kept = (0..).map(PlainId).zip(uses).filter(|&(_, uses)| uses >= least_uses);
    kept.map(|(id, _)| executor::plaintext_bytes(circuit, id)).sum()
}

/// The tightest limit that the system sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Room {
    pub bytes: u64,
    pub limit: &'static str,
}

impl Room {
    /// Unlimited where the system does not say. `threads` are those that have yet to start.
    pub fn measure(threads: usize) -> Self {
        Self::from_system(&|path| fs::read_to_string(path).ok(), threads)
    }

    pub(super) fn from_system(read: &dyn Fn(&Path) -> Option<String>, threads: usize) -> Self {
        let number = |file: &str, label: &str| number_after(&read(Path::new(file))?, label);
        let kib = |file: &str, label: &str| Some(number(file, label)?.saturating_mul(1024));
        let under_rlimit = |limit: &str, used: &str, reserved: u64| {
            let limit = number("/proc/self/limits", limit)?;
            let free = limit.saturating_sub(kib("/proc/self/status", used)?);
            // The allocator does without an arena that it cannot reserve.
            Some(free - reserved.min(free / 4))
        };
        let swap = kib("/proc/meminfo", "SwapFree:").unwrap_or(0);
        let reserved = threads as u64 * THREAD_RESERVATION;
        let limits = [
            (
                kib("/proc/meminfo", "MemAvailable:").map(|free| free + swap),
                "the free memory of this machine",
            ),
            (
                under_rlimit("Max address space", "VmSize:", reserved),
                "the limit on address space (ulimit -v)",
            ),
            (under_rlimit("Max data size", "VmData:", 0), "the limit on data (ulimit -d)"),
            (under_cgroups(read), "the memory limit of this container (cgroup)"),
        ];
        let known = limits.into_iter().filter_map(|(bytes, limit)| Some(Self { bytes: bytes?, limit }));
        known.min().unwrap_or(Self { bytes: u64::MAX, limit: "the system" })
    }

    /// Refuses `work` unless `bytes` fit, and returns what is left.
    pub fn admit(self, work: &str, bytes: u64) -> Result<u64> {
        self.bytes.checked_sub(bytes).ok_or_else(|| {
            let (needed, free) = (bytes.div_ceil(1 << 20), self.bytes >> 20);
            let message =
                format!("{work} needs {needed} MiB of memory, but {} leaves {free} MiB", self.limit);
            Error::new(ErrorKind::Memory, message)
        })
    }
}

/// Every ancestor of the process's group may set a limit, in either version of the interface.
fn under_cgroups(read: &dyn Fn(&Path) -> Option<String>) -> Option<u64> {
    let groups = read(Path::new("/proc/self/cgroup"))?;
    let rooms = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, limit, usage, prefix) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max", "memory.current", ""),
            "memory" => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
            _ => return None,
        };
        let room = |group: &Path| {
            let folder = Path::new(root).join(group);
            let number = |file: &str, label: &str| number_after(&read(&folder.join(file))?, label);
            // The kernel gives up cached files before it kills.
            let lists = ["active_file ", "inactive_file "].into_iter();
            let cached = lists.filter_map(|list| number("memory.stat", &format!("{prefix}{list}"))).sum();
            Some(number(limit, "")?.saturating_sub(number(usage, "")?.saturating_sub(cached)))
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(room).min()
    });
    rooms.min()
}

/// `None` for `max` and `unlimited` too.
fn number_after(text: &str, label: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}
