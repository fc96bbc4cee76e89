//! Refuses an output path before any work is spent on it.

use std::path::{Path, PathBuf};

use ckks_runtime::fs;

use crate::{
    error::{Error, Result},
    supervisor::is_stream,
};

/// Each output must be writable, and must replace no input, no other output and no secret key.
pub fn check(outputs: &[&Path], inputs: &[&Path]) -> Result<()> {
    check_distinct(outputs, inputs)?;
    match outputs.iter().find(|path| !is_stream(path) && fs::holds_secret_key(path)) {
        Some(path) => {
            Err(Error::file(path, "this is a secret key, which only `ckks keygen --force` overwrites"))
        }
        None => Ok(()),
    }
}

/// [`check`], but a secret key may be replaced.
pub fn check_distinct(outputs: &[&Path], inputs: &[&Path]) -> Result<()> {
    for (index, &output) in outputs.iter().enumerate().filter(|(_, path)| !is_stream(path)) {
        let target = resolve(output)?;
        if output.is_dir() || output.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return Err(Error::file(output, "this is a folder; give the name of a file"));
        }
        if inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == target)) {
            return Err(Error::file(output, "this is also an input; write the output to another file"));
        }
        if outputs[..index].iter().any(|other| resolve(other).is_ok_and(|other| other == target)) {
            return Err(Error::file(output, "the same file is given for two outputs"));
        }
        tempfile::tempfile_in(target.parent().unwrap_or(&target))
            .map_err(|cause| cannot_write(output, &cause))?;
    }
    Ok(())
}

/// The path without links and dots, whether the file exists or not.
fn resolve(path: &Path) -> Result<PathBuf> {
    let in_folder = |_| {
        let absolute = std::path::absolute(path)?;
        let folder = absolute.parent().unwrap_or(&absolute).canonicalize()?;
        Ok(folder.join(absolute.file_name().unwrap_or_default()))
    };
    path.canonicalize().or_else(in_folder).map_err(|cause| cannot_write(path, &cause))
}

pub fn cannot_write(path: &Path, cause: &std::io::Error) -> Error {
    match cause.kind() {
        std::io::ErrorKind::NotFound => Error::file(path, "cannot write: its folder does not exist"),
        kind => Error::file(path, format!("cannot write: {kind}")),
    }
}
