//! What writing a file needs of the operating system, beyond the standard library.

use std::fs::File;
use std::io;
use std::path::Path;

/// Opens what a process has open. Our own descriptor is shared and not opened again, so that the output
/// goes where its next byte would have gone, and so that it may be a socket.
#[cfg_attr(not(unix), allow(unused_variables))]
pub fn open_descriptor(path: &Path, own: Option<i32>) -> io::Result<File> {
    #[cfg(unix)]
    if let Some(number) = own {
        // SAFETY: takes integers, and fails if the descriptor is not open.
        return match unsafe { libc::fcntl(number, libc::F_DUPFD_CLOEXEC, 0) } {
            // SAFETY: the copy is new, so nothing else owns it.
            copy @ 0.. => Ok(unsafe { std::os::fd::FromRawFd::from_raw_fd(copy) }),
            _ => Err(io::Error::last_os_error()),
        };
    }
    File::options().append(true).open(path)
}

/// Lets only its owner read it.
#[cfg_attr(not(unix), allow(unused_variables))]
pub fn make_private(file: &File) -> io::Result<()> {
    #[cfg(unix)]
    file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
    Ok(())
}

/// The bytes that this user may still write. `None` where the file system does not say.
#[cfg(unix)]
pub fn free_space(file: &File) -> Option<u64> {
    usable(&rustix::fs::fstatvfs(file).ok()?, rustix::process::geteuid().is_root())
}

#[cfg(unix)]
pub(super) fn usable(disk: &rustix::fs::StatVfs, is_root: bool) -> Option<u64> {
    let blocks = if is_root { disk.f_bfree } else { disk.f_bavail };
    (disk.f_blocks > 0).then(|| blocks.saturating_mul(disk.f_frsize))
}

#[cfg(not(unix))]
pub fn free_space(_: &File) -> Option<u64> {
    None
}

/// Files without a name.
#[cfg(target_os = "linux")]
pub mod nameless {
    use std::fs::File;
    use std::io;
    use std::os::fd::AsRawFd;
    use std::path::{Path, PathBuf};

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    /// `None` where the file system has no such files, or where `/proc` is missing.
    pub fn create(folder: &Path, mode: u32) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(mode)).ok()?);
        handle(&file).exists().then_some(file)
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, handle(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn handle(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }
}
