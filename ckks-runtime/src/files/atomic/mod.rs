//! Files that appear whole and verified, or not at all.

mod destination;
mod system;
#[cfg(all(test, target_os = "linux"))]
mod tests;

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::TempPath;

pub use self::destination::{Destination, FileId};
use self::destination::{End, follow};
use super::header::{HEADER_BYTES, Header, Kind};
use crate::error::{Error, ErrorKind, Result};
use crate::heartbeat;
use crate::redundancy::retry;

/// A large file goes to disk in steps, so that its progress is that of the disk and not of the cache.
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
    /// A [stream](Destination::Stream), which must be written to rather than replaced.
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
        if is_stream(path) { attempt() } else { retry(attempt) }.map_err(|error| error.in_file(path))
    }

    fn open(path: &Path, access: Access) -> io::Result<Self> {
        let end = follow(path)?;
        let existing = fs::metadata(path).ok().filter(fs::Metadata::is_file);
        // A shell has made the file behind a descriptor, and an empty one is no loss.
        let is_taken = existing.as_ref().is_some_and(|file| matches!(end, End::File(_)) || file.len() > 0);
        if access == (Access::Secret { overwrite: false }) && is_taken {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        if access == Access::Shared && is_secret_key(path) {
            return Err(io::Error::other("it holds a secret key, which no other output may overwrite"));
        }
        let ((file, place), target) = match end {
            End::File(target) => {
                (create_in(folder(&target), if access == Access::Shared { 0o666 } else { 0o600 })?, target)
            }
            End::Special => ((File::options().write(true).open(path)?, Place::Direct), path.into()),
            End::Descriptor(own) => {
                let file = system::open_descriptor(path, own)?;
                if access != Access::Shared && existing.is_some() {
                    system::make_private(&file)?;
                }
                ((file, Place::Direct), path.into())
            }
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
            write(&mut Patient(&self.file))?;
            let is_on_disk = self.file.metadata().is_ok_and(|metadata| metadata.is_file());
            return if is_on_disk { self.file.sync_data().map_err(Error::writing) } else { Ok(()) };
        }
        if let Some(free) = system::free_space(&self.file).filter(|&free| free < size) {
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
                let link = |name: &Path| system::nameless::link(&self.file, name);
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
    stage_exactly(path, bytes)?.commit()
}

/// Complete files that do not have their names yet. Dropping it leaves nothing behind.
#[must_use = "the files get their names only from `commit`"]
pub struct Pending(Vec<Staged>);

impl Pending {
    /// Writes each file and reads it back. A stream cannot wait for [`Self::commit`], so it is written now,
    /// after all the files. No two paths may lead to one file, and none to a secret key.
    pub fn write(files: &[(&Path, &[u8])]) -> Result<Self> {
        check_distinct(&files.iter().map(|file| file.0).collect::<Vec<_>>())?;
        let mut files = files.to_vec();
        files.sort_by_key(|(path, _)| is_stream(path));
        files.into_iter().map(|(path, bytes)| stage_exactly(path, bytes)).collect::<Result<_>>().map(Self)
    }

    /// Gives the files their names.
    pub fn commit(self) -> Result<()> {
        self.0.into_iter().try_for_each(Staged::commit)
    }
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

/// Waits for room, since whoever shares a descriptor may have told it not to block.
struct Patient<'a>(&'a File);

impl Write for Patient<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        loop {
            heartbeat::tick();
            match self.0.write(bytes) {
                Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => {
                    std::thread::sleep(Duration::from_millis(1))
                }
                outcome => return outcome,
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Refuses two names for one file, where the second would destroy the first.
pub fn check_distinct(paths: &[&Path]) -> Result<()> {
    let mut seen = HashSet::new();
    match paths.iter().find(|path| FileId::of(path).is_some_and(|id| !seen.insert(id))) {
        Some(path) => Err(Error::file("the same file is named for two outputs").in_file(path)),
        None => Ok(()),
    }
}

/// A secret key cannot be made again, so no other output may take its place.
pub fn is_secret_key(path: &Path) -> bool {
    let mut start = Vec::new();
    path.is_file()
        && File::open(path).and_then(|file| file.take(HEADER_BYTES as u64).read_to_end(&mut start)).is_ok()
        && Header::parse(&start, Kind::SecretKey, None).is_ok()
}

fn is_stream(path: &Path) -> bool {
    Destination::of(path).is_ok_and(|destination| destination == Destination::Stream)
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
    if let Some(file) = system::nameless::create(folder, mode) {
        return Ok((file, Place::Nameless));
    }
    let mut options = File::options();
    options.read(true).write(true).create_new(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
    let (file, name) = temporary_names().make_in(folder, |name| options.open(name))?.into_parts();
    Ok((file, Place::Temporary(name)))
}
