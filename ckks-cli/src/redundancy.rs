//! The command's own work has no checksums, so it is done twice.

use std::hint::black_box;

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

/// A fault, unless two ways to the same thing have agreed.
pub fn confirm(agreed: bool) -> Result<()> {
    if agreed { Ok(()) } else { Err(disagreement()) }
}

fn disagreement() -> Error {
    Error::Fault("hardware fault: the same step gives different results (or a file is being changed)".into())
}
