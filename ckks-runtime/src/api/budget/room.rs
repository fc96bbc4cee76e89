//! How much more memory this process may take.

use std::fs;
use std::path::Path;

use crate::error::{Error, ErrorKind, Result};

/// Address space that a thread reserves beyond what it uses: its stack and its allocator arena.
const THREAD_RESERVATION: u64 = 66 << 20;

const ADDRESS_SPACE: &str = "the limit on address space (ulimit -v)";
const DATA: &str = "the limit on data (ulimit -d)";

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

    pub(crate) fn from_system(read: &dyn Fn(&Path) -> Option<String>, threads: usize) -> Self {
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
            (under_rlimit("Max address space", "VmSize:", reserved), ADDRESS_SPACE),
            (under_rlimit("Max data size", "VmData:", 0), DATA),
            (under_cgroups(read), "the memory limit of this container (cgroup)"),
        ];
        let others = if limits[0].0.is_none() { portable_limits() } else { Vec::new() };
        let known =
            limits.into_iter().chain(others).filter_map(|(bytes, limit)| Some(Self { bytes: bytes?, limit }));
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
        // Beyond `memory.high` the kernel does not kill, but slows the group to a crawl.
        let (root, limits, usage, prefix): (_, &[&str], _, _) = match controllers {
            "" => ("/sys/fs/cgroup", &["memory.max", "memory.high"], "memory.current", ""),
            "memory" => {
                ("/sys/fs/cgroup/memory", &["memory.limit_in_bytes"], "memory.usage_in_bytes", "total_")
            }
            _ => return None,
        };
        let room = |group: &Path| {
            let folder = Path::new(root).join(group);
            let number = |file: &str, label: &str| number_after(&read(&folder.join(file))?, label);
            // The kernel gives up cached files before it kills.
            let lists = ["active_file ", "inactive_file "].into_iter();
            let cached = lists.filter_map(|list| number("memory.stat", &format!("{prefix}{list}"))).sum();
            let limit = limits.iter().filter_map(|file| number(file, "")).min()?;
            Some(limit.saturating_sub(number(usage, "")?.saturating_sub(cached)))
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(room).min()
    });
    rooms.min()
}

/// `None` for `max` and `unlimited` too.
fn number_after(text: &str, label: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

/// What a system without Linux's `/proc` says. It gives totals and not what is free, so these refuse only
/// work that could never fit.
#[cfg(unix)]
fn portable_limits() -> Vec<(Option<u64>, &'static str)> {
    use rustix::process::{Resource, getrlimit};

    // SAFETY: takes an integer.
    let number = |name| u64::try_from(unsafe { libc::sysconf(name) }).ok();
    let physical = number(libc::_SC_PHYS_PAGES).zip(number(libc::_SC_PAGESIZE));
    vec![
        (physical.map(|(pages, size)| pages.saturating_mul(size)), "the memory of this machine"),
        #[cfg(not(target_os = "openbsd"))]
        (getrlimit(Resource::As).current, ADDRESS_SPACE),
        (getrlimit(Resource::Data).current, DATA),
    ]
}

#[cfg(windows)]
fn portable_limits() -> Vec<(Option<u64>, &'static str)> {
    /// `MEMORYSTATUSEX`. The sizes are pairs of total and free: physical, committed, and virtual.
    #[repr(C)]
    struct Status {
        length: u32,
        load: u32,
        sizes: [u64; 7],
    }
    #[link(name = "kernel32")]
    unsafe extern "system" {
        safe fn GlobalMemoryStatusEx(status: &mut Status) -> i32;
    }
    let mut status = Status { length: size_of::<Status>() as u32, load: 0, sizes: [0; 7] };
    let is_known = GlobalMemoryStatusEx(&mut status) != 0;
    vec![(is_known.then_some(status.sizes[3]), "the free memory of this machine")]
}

#[cfg(not(any(unix, windows)))]
fn portable_limits() -> Vec<(Option<u64>, &'static str)> {
    Vec::new()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_is_full_where_the_kernel_begins_to_throttle_it() {
        let room = |high: &'static str| {
            let read = |path: &Path| match path.to_str()? {
                "/proc/self/cgroup" => Some("0::/a/b"),
                "/sys/fs/cgroup/a/memory.max" => Some("900"),
                "/sys/fs/cgroup/a/memory.high" => Some(high),
                "/sys/fs/cgroup/a/memory.current" => Some("100"),
                _ => None,
            };
            Room::from_system(&|path| read(path).map(String::from), 0).bytes
        };
        assert_eq!(["max", "600", "2000", "50"].map(room), [800, 500, 800, 0]);
    }

    #[test]
    fn a_system_without_proc_still_refuses_what_cannot_fit() {
        let room = Room::from_system(&|_| None, 0);
        assert!(room.admit("little", 1 << 20).is_ok());
        assert_eq!(room.admit("a pebibyte", 1 << 50).unwrap_err().kind(), ErrorKind::Memory);
    }
}
