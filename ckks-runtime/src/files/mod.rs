//! Plans, keys and ciphertexts as files. `docs/formats.md` is the specification.

pub mod atomic;
mod carried;
pub mod checkpoint;
mod ciphertext;
mod container;
pub mod contents;
mod convert;
mod format1;
mod format2;
mod header;
mod kernel;
mod keyring;
pub mod keys;
pub mod messages;
pub mod plan;
mod residues;
#[cfg(test)]
mod tests;

use std::io::Write;
use std::path::Path;

pub use self::atomic::{Access, Staged, check_distinct, is_secret_key, write_atomic};
pub use self::carried::Carried;
pub use self::container::{Reader, is_intact, with_file, wrap};
pub use self::header::{Format, HEADER_BYTES, Header, Id, Kind, is_container};
use crate::error::{Error, Result};

/// Prepares a file that `write` streams, and checks its digest as it reads back.
pub fn stage(
    path: &Path,
    kind: Kind,
    access: Access,
    size: u64,
    write: impl Fn(&mut dyn Write) -> Result<()>,
) -> Result<Staged> {
    Staged::new(path, access, size, write, |stored| is_intact(stored, size, kind))
}

/// Prepares a file that is already whole in memory.
pub fn stage_bytes(path: &Path, kind: Kind, access: Access, bytes: &[u8]) -> Result<Staged> {
    stage(path, kind, access, bytes.len() as u64, |out| send(out, bytes))
}

pub fn send(out: &mut dyn Write, bytes: &[u8]) -> Result<()> {
    out.write_all(bytes).and_then(|()| out.flush()).map_err(Error::writing)
}
