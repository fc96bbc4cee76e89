//! Compile errors and warnings, and the places in the source that they point to.

mod figures;
mod source_map;

use serde::{Deserialize, Serialize};

pub(crate) use self::figures::{Exact, Short};
pub(crate) use self::source_map::render;
pub use self::source_map::{Location, Position, SourceMap};

/// Names a run of source tokens. It is an index rather than a position, so that comments and
/// layout leave a circuit unchanged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Origin(pub u32);

/// An error or a warning about a kernel: what was found, and what to do about it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}: {help}")]
pub struct Diagnostic {
    pub origin: Origin,
    pub message: String,
    pub help: String,
}

impl Diagnostic {
    pub fn new(origin: Origin, message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { origin, message: message.into(), help: help.into() }
    }
}

/// A stage's verifier found a broken invariant: a damaged file, or a bug in the stage before it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub String);

/// Returns [`Invalid`] from a verifier unless the condition holds.
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::diagnostic::Invalid(format!($($message)+)));
        }
    };
}
