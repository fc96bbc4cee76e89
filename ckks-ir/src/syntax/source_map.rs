//! From origins back to the source text.

use serde::{Deserialize, Serialize};

use crate::diagnostic::{Diagnostic, Origin};

/// Lines count from 1, and columns count characters from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Position {
    pub line: u32,
    pub column: u32,
}

/// The text from `start` up to, but without, `end`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Location {
    pub start: Position,
    pub end: Position,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SourceMap {
    /// The whole file. For a macro, its tokens at their own lines and columns.
    pub text: String,
    /// The number of the first line of `text`. For a macro, that is its line in the Rust file.
    pub first_line: u32,
    /// One for each origin.
    pub locations: Vec<Location>,
}

impl SourceMap {
    pub fn location(&self, origin: Origin) -> Option<Location> {
        self.locations.get(origin.0 as usize).copied()
    }

    pub fn line(&self, origin: Origin) -> Option<u32> {
        self.location(origin).map(|location| location.start.line)
    }

    /// The origin's text on one line, cut short if it is long.
    pub fn snippet(&self, _origin: Origin) -> String {
        todo!()
    }

    /// The error as the command line shows it, from `error:` on and without a final newline.
    pub fn render(&self, _file: &str, _diagnostic: &Diagnostic) -> String {
        todo!()
    }
}
