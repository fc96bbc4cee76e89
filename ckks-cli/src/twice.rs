//! The command's own work has no checksums, so it is done twice.

use std::{fs, hint::black_box, path::Path};

use ckks_runtime::fs::FileId;

use crate::error::{Error, Result};

const ATTEMPTS: usize = 3;

/// Repeats a deterministic step until two runs in a row are the `same`.
pub fn twice_by<T>(step: impl Fn() -> Result<T>, same: impl Fn(&T, &T) -> bool) -> Result<T> {
    pair_by(step, same).map(|(first, _)| first)
}

/// [`twice_by`], keeping both results.
pub fn pair_by<T>(step: impl Fn() -> Result<T>, same: impl Fn(&T, &T) -> bool) -> Result<(T, T)> {
    // Through a pointer that the optimiser cannot see, so that the two runs share nothing.
    let run = || black_box::<&dyn Fn() -> Result<T>>(&step)();
    for _ in 0..ATTEMPTS {
        let pair = (run()?, run()?);
        if same(&pair.0, &pair.1) {
            return Ok(pair);
        }
    }
    Err(disagreement())
}

/// Runs a step that reads these files twice. If it finds a difference, a file that changed is blamed first.
pub fn reading<'a, T>(
    paths: impl IntoIterator<Item = &'a Path>,
    step: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let state = |path: &Path| {
        let file = fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
        Some((file.len(), file.modified().ok(), FileId::of(path)))
    };
    let before: Vec<_> = paths.into_iter().map(|path| (path, state(path))).collect();
    step().map_err(|error| {
        // Files such as those of /proc claim to be empty, and change without a trace.
        let changed = before.iter().find(|(path, was)| state(path) != *was || matches!(was, Some((0, ..))));
        match (error, changed) {
            (Error::Fault(_), Some((path, _))) => Error::file(path, "changed while it was being read"),
            (error, _) => error,
        }
    })
}

/// A fault, unless two ways to the same thing have agreed.
pub fn confirm(agreed: bool) -> Result<()> {
    if agreed { Ok(()) } else { Err(disagreement()) }
}

fn disagreement() -> Error {
    Error::Fault("hardware fault: the same step gives different results".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_changes_is_no_hardware_fault() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let read_and_change = || {
            let text = fs::read_to_string(&file).unwrap();
            fs::write(&file, format!("{text}1")).unwrap();
            Ok(text)
        };
        read_and_change().unwrap();
        let exit_code = |paths: &[&Path]| {
            reading(paths.iter().copied(), || twice_by(read_and_change, String::eq)).unwrap_err().exit_code()
        };
        assert_eq!([exit_code(&[file.path()]), exit_code(&[Path::new("Cargo.toml")])], [1, 3]);
    }
}
