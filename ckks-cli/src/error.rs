//! Why a command failed, and the exit code that says so.

use std::{fmt::Display, io::Write, path::Path};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// A bad program, input or file.
    #[error("{0}")]
    Input(String),
    /// Flags that make no sense together.
    #[error("{0}")]
    Usage(String),
    /// A hardware fault that could not be recovered.
    #[error("{0}")]
    Fault(String),
}

impl Error {
    /// What is wrong with a file, after its name.
    pub fn file(path: &Path, cause: impl Display) -> Self {
        Self::Input(format!("{}: {cause}", path.display()))
    }

    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Input(_) => 1,
            Self::Usage(_) => 2,
            Self::Fault(_) => 3,
        }
    }

    pub fn print(&self) {
        // With standard error closed, the exit code is all that can be said.
        let _ = writeln!(std::io::stderr(), "error: {self}");
    }
}
