//! Refuses an output path before any work is spent on it.

use std::{collections::HashSet, io, path::Path};

use ckks_runtime::fs::{self, Destination, FileId};

use crate::error::{Error, Result};

/// Each output must be writable, and must destroy no input, no other output and no secret key.
pub fn check(outputs: &[&Path], inputs: &[&Path]) -> Result<()> {
    let mut claims = Claims::reading(inputs.iter().copied());
    outputs.iter().try_for_each(|output| claims.claim(output))
}

/// The files that a command reads, and those that it will write.
pub struct Claims {
    inputs: HashSet<FileId>,
    outputs: HashSet<FileId>,
    printed: Option<FileId>,
}

impl Claims {
    pub fn reading(inputs: impl IntoIterator<Item: AsRef<Path>>) -> Self {
        let inputs = inputs.into_iter().filter_map(|path| FileId::of(path.as_ref())).collect();
        Self { inputs, outputs: HashSet::new(), printed: None }
    }

    /// For a command that prints its results, which a shell may have sent to a file.
    pub fn printing(self) -> Self {
        Self { printed: FileId::of(Path::new("/dev/stdout")), ..self }
    }

    /// Takes `output` for this command, or says why it may not be written.
    pub fn claim(&mut self, output: &Path) -> Result<()> {
        self.claim_by_force(output)?;
        if fs::holds_secret_key(output) {
            return Err(Error::file(
                output,
                "this is a secret key, which only `ckks keygen --force` overwrites",
            ));
        }
        Ok(())
    }

    /// [`Self::claim`], but a secret key may be replaced.
    pub fn claim_by_force(&mut self, output: &Path) -> Result<()> {
        let refuse = |cause: &str| Err(Error::file(output, cause));
        if output.is_dir() || output.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return refuse("this is a folder; give the name of a file");
        }
        let destination = Destination::of(output).map_err(|cause| cannot_write(output, &cause))?;
        let Some(id) = FileId::of(output) else { return Ok(()) };
        if self.inputs.contains(&id) {
            return refuse("this is also an input; write the output to another file");
        }
        if let Destination::File(target) = destination {
            if self.printed.as_ref() == Some(&id) {
                return refuse(
                    "standard output goes to this file too; give another, or /dev/stdout for both",
                );
            }
            tempfile::tempfile_in(target.parent().unwrap_or(&target))
                .map_err(|cause| cannot_write(output, &cause))?;
        }
        if self.outputs.insert(id) { Ok(()) } else { refuse("the same file is given for two outputs") }
    }
}

/// Whether what is written to `output` can be neither read back nor taken back.
pub fn is_stream(output: &Path) -> bool {
    Destination::of(output).is_ok_and(|destination| destination == Destination::Stream)
}

/// An error, unless `output` has read back as what was written. A fault in the name looks the same as
/// another program at work, so hardware is not blamed.
pub fn confirm_saved(output: &Path, reads_back: impl FnOnce() -> bool) -> Result<()> {
    if is_stream(output) || reads_back() {
        return Ok(());
    }
    Err(Error::file(
        output,
        "does not hold what was just written to it; is another program moving or changing it?",
    ))
}

pub fn cannot_write(path: &Path, cause: &io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::NotFound => Error::file(path, "cannot write: its folder does not exist"),
        io::ErrorKind::Other => Error::file(path, format!("cannot write: {cause}")),
        kind => Error::file(path, format!("cannot write: {kind}")),
    }
}
