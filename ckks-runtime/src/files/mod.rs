//! The file format, version 1. `docs/formats.md` is its specification.

mod atomic;
mod carried;
pub mod checkpoint;
mod ciphertext;
mod container;
pub mod keys;
pub mod messages;
mod residues;
#[cfg(test)]
mod tests;

use std::io::Write;
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::atomic::{Access, Staged, check_distinct, is_secret_key, write_all_atomic, write_atomic};
pub use self::carried::Carried;
pub use self::container::{Header, Id, Identity, Kind, Reader, is_container, is_intact, with_file, wrap};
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

/// Decodes a compiler type. Encoding it again shows that no fault, and no second spelling, got in.
pub fn decode<T: Serialize + DeserializeOwned>(bytes: &[u8], what: &str) -> Result<Box<T>> {
    let value = postcard::from_bytes(bytes).ok().map(Box::new);
    let exact = value.filter(|value| ckks_ir::plan::encode(&**value) == bytes);
    exact.ok_or_else(|| Error::damaged(format!("its {what} cannot be decoded")))
}
