//! Files that appear whole and verified, or not at all.

use std::fs::{self, File};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use super::header::{HEADER_BYTES, Header, Kind};
use crate::error::{Error, ErrorKind, Result};
use crate::heartbeat;
use crate::redundancy::retry;

/// A large file goes to disk in steps, so that no single wait looks like a hang.
const SYNC_BYTES: usize = 64 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// As the umask allows. Replaces an existing file.
    Shared,
    /// Mode 0600.
    Secret { overwrite: bool },
}

/// A complete file that does not have its name yet. Dropping it leaves nothing behind.
pub struct Staged {
    path: PathBuf,
    target: PathBuf,
    access: Access,
    file: File,
    place: Place,
}

enum Place {
    /// An inode with no name, which not even `kill -9` can leave behind.
    #[cfg(target_os = "linux")]
    Nameless,
    Temporary(TempPath),
    /// A pipe or a device, which must be written to rather than replaced.
    Direct,
}

impl Staged {
    /// Has `write` produce `size` bytes, and `check` judge them as they read back.
    pub fn new(
        path: &Path,
        access: Access,
        size: u64,
        write: impl Fn(&mut dyn Write) -> Result<()>,
        check: impl Fn(&mut dyn Read) -> bool,
    ) -> Result<Self> {
        let attempt = || {
            let mut staged = Self::open(path, access).map_err(Error::writing)?;
            staged.fill(size, &write, &check).map(|()| staged)
        };
        if is_special(path) { attempt() } else { retry(attempt) }.map_err(|error| error.in_file(path))
    }

    fn open(path: &Path, access: Access) -> io::Result<Self> {
        let target = resolve(path)?;
        let (file, place) = if is_special(path) {
            (File::options().write(true).open(path)?, Place::Direct)
        } else if access == (Access::Secret { overwrite: false }) && fs::symlink_metadata(path).is_ok() {
            return Err(io::ErrorKind::AlreadyExists.into());
        } else if access == Access::Shared && is_secret_key(path) {
            return Err(io::Error::other("it holds a secret key, which no other output may overwrite"));
        } else {
            create_in(folder(&target), if access == Access::Shared { 0o666 } else { 0o600 })?
        };
        Ok(Self { path: path.to_owned(), target, access, file, place })
    }

    fn fill(
        &mut self,
        size: u64,
        write: impl Fn(&mut dyn Write) -> Result<()>,
        check: impl Fn(&mut dyn Read) -> bool,
    ) -> Result<()> {
        if matches!(self.place, Place::Direct) {
            return write(&mut self.file);
        }
        if let Some(free) = free_space(&self.file).filter(|&free| free < size) {
            let cause = format!("no space left on the disk: it takes {size} bytes, and {free} are free");
            return Err(Error::writing(io::Error::new(io::ErrorKind::StorageFull, cause)));
        }
        write(&mut Paced { file: &self.file, unsynced: 0 })?;
        self.file.sync_all().and_then(|()| self.file.rewind()).map_err(Error::writing)?;
        if !check(&mut self.file) {
            return Err(Error::new(ErrorKind::Fault, "the file does not read back as it was written"));
        }
        Ok(())
    }

    /// Gives the file its name.
    pub fn commit(self) -> Result<()> {
        let path = self.path.clone();
        self.rename().map_err(|cause| Error::writing(cause).in_file(&path))
    }

    fn rename(self) -> io::Result<()> {
        let temporary = match self.place {
            #[cfg(target_os = "linux")]
            Place::Nameless => {
                let link = |name: &Path| nameless::link(&self.file, name);
                temporary_names().make_in(folder(&self.target), link)?.into_temp_path()
            }
            Place::Temporary(temporary) => temporary,
            Place::Direct => return Ok(()),
        };
        match self.access {
            Access::Secret { overwrite: false } => temporary.persist_noclobber(&self.target)?,
            _ => temporary.persist(&self.target)?,
        }
        // Not every system can sync a folder, and the file is in place either way.
        let _ = File::open(folder(&self.target)).and_then(|folder| folder.sync_all());
        // A fault in the name must not pass for success while an older file stands there.
        let (named, written) = (fs::metadata(&self.path)?, self.file.metadata()?);
        if (named.len(), named.modified().ok()) != (written.len(), written.modified().ok()) {
            return Err(io::Error::other("another file took its place"));
        }
        Ok(())
    }
}

/// Writes a whole file. On failure there is no new file, and an existing one is untouched.
pub fn write_atomic(path: &Path, bytes: &[u8]) -> Result<()> {
    write_all_atomic(&[(path, bytes)])
}

/// Writes several files. None gets its name until all are complete.
pub fn write_all_atomic(files: &[(&Path, &[u8])]) -> Result<()> {
    check_distinct(&files.iter().map(|file| file.0).collect::<Vec<_>>())?;
    let staged = files.iter().map(|&(path, bytes)| stage_exactly(path, bytes)).collect::<Result<Vec<_>>>()?;
    staged.into_iter().try_for_each(Staged::commit)
}

fn stage_exactly(path: &Path, bytes: &[u8]) -> Result<Staged> {
    let check = |stored: &mut dyn Read| {
        let mut copy = Vec::new();
        stored.read_to_end(&mut copy).is_ok() && copy == bytes
    };
    let write = |out: &mut dyn Write| out.write_all(bytes).map_err(Error::writing);
    Staged::new(path, Access::Shared, bytes.len() as u64, write, check)
}

struct Paced<'a> {
    file: &'a File,
    unsynced: usize,
}

impl Write for Paced<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.unsynced >= SYNC_BYTES {
            self.file.sync_data()?;
            self.unsynced = 0;
        }
        let written = self.file.write(&bytes[..bytes.len().min(SYNC_BYTES)])?;
        self.unsynced += written;
        heartbeat::tick();
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Refuses two names for one file, where the second would replace the first.
pub fn check_distinct(paths: &[&Path]) -> Result<()> {
    let mut seen = Vec::new();
    for path in paths.iter().filter(|path| !is_special(path)) {
        let target = resolve(path).map_err(|cause| Error::writing(cause).in_file(path))?;
        if seen.contains(&target) {
            return Err(Error::file("the same file is named for two outputs").in_file(path));
        }
        seen.push(target);
    }
    Ok(())
}

/// A symbolic link stays, and what it points to is replaced.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    fs::canonicalize(path).or_else(|_| {
        let path = std::path::absolute(path)?;
        Ok(fs::canonicalize(folder(&path))?.join(path.file_name().unwrap_or_default()))
    })
}

/// A secret key cannot be made again, so no other output may take its place.
pub fn is_secret_key(path: &Path) -> bool {
    let mut start = Vec::new();
    path.is_file()
        && File::open(path).and_then(|file| file.take(HEADER_BYTES as u64).read_to_end(&mut start)).is_ok()
        && Header::parse(&start, Kind::SecretKey, None).is_ok()
}

fn is_special(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
}

fn folder(target: &Path) -> &Path {
    target.parent().unwrap_or(target)
}

fn temporary_names() -> tempfile::Builder<'static, 'static> {
    let mut names = tempfile::Builder::new();
    names.prefix(".ckks-").suffix(".tmp");
    names
}

#[cfg_attr(not(unix), allow(unused_variables))]
fn create_in(folder: &Path, mode: u32) -> io::Result<(File, Place)> {
    #[cfg(target_os = "linux")]
    if let Some(file) = nameless::create(folder, mode) {
        return Ok((file, Place::Nameless));
    }
    let mut options = File::options();
    options.read(true).write(true).create_new(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
    let (file, name) = temporary_names().make_in(folder, |name| options.open(name))?.into_parts();
    Ok((file, Place::Temporary(name)))
}

/// `None` where the file system does not say.
#[cfg(unix)]
fn free_space(file: &File) -> Option<u64> {
    let disk = rustix::fs::fstatvfs(file).ok().filter(|disk| disk.f_blocks > 0)?;
    Some(disk.f_bfree.saturating_mul(disk.f_frsize))
}

#[cfg(not(unix))]
fn free_space(_: &File) -> Option<u64> {
    None
}

#[cfg(target_os = "linux")]
mod nameless {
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
