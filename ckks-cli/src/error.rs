//! Why a command failed, and the exit code that says so.

use std::{fmt::Display, path::Path};

use ckks_runtime::ErrorKind;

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

    /// An error that the compiler has laid out, from `error:` on.
    pub fn rendered(text: String) -> Self {
        Self::Input(text.strip_prefix("error: ").unwrap_or(&text).into())
    }

    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Input(_) => 1,
            Self::Usage(_) => 2,
            Self::Fault(_) => 3,
        }
    }
}

impl From<ckks_runtime::Error> for Error {
    fn from(error: ckks_runtime::Error) -> Self {
        if error.kind() == ErrorKind::Fault {
            Self::Fault(error.to_string())
        } else {
            Self::Input(error.to_string())
        }
    }
}

impl From<clap::Error> for Error {
    fn from(mistake: clap::Error) -> Self {
        let text = mistake.to_string();
        Self::Usage(match text.trim_end().strip_prefix("error: ") {
            Some(message) => message.into(),
            None => format!("a command is needed\n\n{}", text.trim_end()),
        })
    }
}
