//! Files of your own, written with the care that keys and ciphertexts get.

use std::path::Path;

use crate::error::Result;
use crate::files;
pub use crate::files::atomic::{Destination, FileId, Pending};

/// Writes a file, which gets its name once it is complete and has been read back. It may not replace a secret key.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    files::write_atomic(path, bytes)
}

/// Whether this file is a secret key, by its header. No other output should take its place.
pub fn holds_secret_key(path: &Path) -> bool {
    files::is_secret_key(path)
}

/// Whether these bytes begin as keys, ciphertexts and saved plans do.
pub fn is_own_format(bytes: &[u8]) -> bool {
    files::is_container(bytes)
}
