//! Where a path leads, and whether two paths lead to one file.

use std::ffi::OsString;
use std::fs::{self, Metadata};
use std::io;
use std::path::{Path, PathBuf};

/// As many as Linux follows.
const MAX_LINKS: usize = 40;

/// What writing to a path does. A symbolic link always stays, even if its target does not exist yet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Destination {
    /// Makes or replaces this file, whole or not at all. Its path has no links.
    File(PathBuf),
    /// Writes into a pipe, a device, or a file that a process has open, such as `/dev/stdout`.
    Stream,
}

impl Destination {
    /// Fails if the file's folder is missing, or if the system would not follow the path.
    pub fn of(path: &Path) -> io::Result<Self> {
        Ok(match follow(path)? {
            End::File(target) => Self::File(target),
            End::Special | End::Descriptor(_) => Self::Stream,
        })
    }
}

/// What is at the end of a path's links.
pub(super) enum End {
    /// A regular file, or none yet.
    File(PathBuf),
    Special,
    /// Its number, if it is this process's own.
    Descriptor(Option<i32>),
}

pub(super) fn follow(path: &Path) -> io::Result<End> {
    // The system goes first, since it refuses links that strangers have planted in a shared folder.
    let is_special = match fs::metadata(path) {
        Ok(metadata) => !metadata.is_file(),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => false,
        Err(cause) => return Err(cause),
    };
    let mut path = std::path::absolute(path)?;
    for _ in 0..MAX_LINKS {
        let (Some(folder), Some(name)) = (path.parent(), path.file_name()) else { break };
        let folder = fs::canonicalize(folder)?;
        let target = folder.join(name);
        if let Some(is_own) = lists_descriptors(&folder) {
            let number = name.to_str().and_then(|name| name.parse().ok()).filter(|_| target.exists());
            let number = number.ok_or_else(|| io::Error::other("this descriptor is not open"))?;
            return Ok(End::Descriptor(is_own.then_some(number)));
        }
        match fs::read_link(&target) {
            Ok(next) => path = folder.join(next),
            Err(_) if is_special => break,
            Err(_) => return Ok(End::File(target)),
        }
    }
    if is_special { Ok(End::Special) } else { Err(io::ErrorKind::NotFound.into()) }
}

/// If the entries of this folder are descriptors: whether they are this process's.
fn lists_descriptors(folder: &Path) -> Option<bool> {
    match folder.to_str()?.split('/').collect::<Vec<_>>()[..] {
        ["", "dev", "fd"] => Some(true),
        ["", "proc", process, "fd"] | ["", "proc", process, "task", _, "fd"] => {
            Some(fs::read_link("/proc/self").is_ok_and(|own| own == Path::new(process)))
        }
        _ => None,
    }
}

/// Equal for two paths if writing to one would destroy what the other holds.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct FileId {
    /// The file, or the folder that holds `name`.
    node: Node,
    name: Option<OsString>,
}

impl FileId {
    /// `None` for a pipe or a device, which keeps nothing, and for a path that leads nowhere.
    pub fn of(path: &Path) -> Option<Self> {
        let target = match fs::metadata(path) {
            Ok(metadata) if !metadata.is_file() => return None,
            Ok(metadata) if has_one_name(&metadata) => return Some(Self { node: node(path)?, name: None }),
            // Each hard link can be replaced without harm to the others.
            Ok(_) => fs::canonicalize(path).ok()?,
            Err(_) => match follow(path).ok()? {
                End::File(target) => target,
                End::Special | End::Descriptor(_) => return None,
            },
        };
        Some(Self { node: node(target.parent()?)?, name: Some(target.file_name()?.into()) })
    }
}

/// By number where there is one, since mounts and case-blind file systems give a file many paths.
#[cfg(unix)]
type Node = (u64, u64);
#[cfg(not(unix))]
type Node = PathBuf;

#[cfg(unix)]
fn node(path: &Path) -> Option<Node> {
    use std::os::unix::fs::MetadataExt;
    fs::metadata(path).ok().map(|metadata| (metadata.dev(), metadata.ino()))
}

#[cfg(not(unix))]
fn node(path: &Path) -> Option<Node> {
    fs::canonicalize(path).ok()
}

#[cfg(unix)]
fn has_one_name(metadata: &Metadata) -> bool {
    std::os::unix::fs::MetadataExt::nlink(metadata) <= 1
}

#[cfg(not(unix))]
fn has_one_name(_: &Metadata) -> bool {
    true
}
