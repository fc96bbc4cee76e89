//! The one error type.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use crate::report::Report;

/// The result of anything that this crate does.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for programs that act on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The kernel does not compile.
    Program,
    /// An argument is missing, has the wrong length, or is out of its range.
    Input,
    /// A file or a stream is damaged, is the wrong one, or cannot be read or written.
    File,
    /// The work would not fit in memory, and was not started.
    Memory,
    /// The system gave no threads or no random numbers.
    System,
    /// A hardware fault that could not be recovered.
    Fault,
    /// A check failed in the same way on other cores and in scalar code: a bug in this crate.
    Bug,
}

/// Displays as a whole message that names the cause.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    path: Option<PathBuf>,
    report: Option<Report>,
}

impl Error {
    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The status that the `ckks` command exits with: 3 for a fault, otherwise 1.
    pub fn exit_code(&self) -> u8 {
        if self.kind() == ErrorKind::Fault { 3 } else { 1 }
    }

    /// The report of the run that this fault stopped. Its last incident is the one that had no cure.
    pub fn report(&self) -> Option<&Report> {
        self.0.report.as_ref()
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, message: message.into(), path: None, report: None }))
    }

    pub(crate) fn with_report(mut self, report: Report) -> Self {
        self.0.report = Some(report);
        self
    }

    pub(crate) fn file(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::File, message)
    }

    pub(crate) fn damaged(cause: impl fmt::Display) -> Self {
        Self::file(format!("the file is damaged: {cause}"))
    }

    pub(crate) fn undecodable(what: &str) -> Self {
        Self::damaged(format!("its {what} cannot be decoded"))
    }

    pub(crate) fn reading(cause: io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::UnexpectedEof => {
                Self::file("the file is truncated: it ends before its header says")
            }
            _ => Self::file(format!("cannot read: {cause}")),
        }
    }

    pub(crate) fn writing(cause: io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::AlreadyExists => Self::file(
                "already exists, and a secret key is not overwritten: remove it, or give `ckks keygen` --force",
            ),
            _ => Self::file(format!("cannot write: {cause}")),
        }
    }

    /// Names the file, if the error is about one and names none yet.
    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        if self.kind() == ErrorKind::File {
            self.0.path.get_or_insert_with(|| path.to_owned());
        }
        self
    }

    /// Says what the message is about.
    pub(crate) fn about(mut self, subject: &str) -> Self {
        self.0.message = format!("{subject}: {}", self.0.message);
        self
    }

    pub(crate) fn repeats(&self, earlier: &Self) -> bool {
        self.0.message == earlier.0.message
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(path) = &self.0.path {
            write!(f, "{}: ", path.display())?;
        }
        f.write_str(&self.0.message)
    }
}

/// The message again, since this is what a `main` that returns the error prints.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
