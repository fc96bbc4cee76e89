//! Why a campaign could not be run. What becomes of a fault is a result, and never an error.

use std::{fmt::Display, path::Path};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A bad input or file, or a system that does not allow tracing.
    #[error("{0}")]
    Input(String),
    /// Flags that make no sense together.
    #[error("{0}")]
    Usage(String),
    #[error(transparent)]
    Runtime(#[from] ckks_runtime::Error),
}

impl Error {
    /// What is wrong with a file, after its name.
    pub(crate) fn file(path: &Path, cause: impl Display) -> Self {
        Self::Input(format!("{}: {cause}", path.display()))
    }

    /// What another process has printed, from `error:` on.
    pub(crate) fn quoted(text: &str) -> Self {
        Self::Input(text.strip_prefix("error: ").unwrap_or(text).trim_end().into())
    }
}
