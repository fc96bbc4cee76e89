//! From origins back to the source text.

use serde::{Deserialize, Serialize};

use super::{Diagnostic, Origin};

/// The most characters of a snippet.
const SNIPPET: usize = 80;
/// The most characters of a line that an error shows.
const WIDTH: usize = 160;
/// More than helpers can nest. The calls of a damaged plan could go round in a circle.
const MOST_CALLERS: usize = 512;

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
    /// One for each origin. An expression in a helper has an origin for each chain of calls that reaches it.
    pub locations: Vec<Location>,
    /// For each origin in a helper, that of the call. Plans of format 1 have none.
    pub callers: Vec<Option<Origin>>,
}

impl SourceMap {
    pub fn location(&self, origin: Origin) -> Option<Location> {
        self.locations.get(origin.0 as usize).copied()
    }

    pub fn line(&self, origin: Origin) -> Option<u32> {
        self.location(origin).map(|location| location.start.line)
    }

    /// The calls of helpers that lead to an origin, from the innermost.
    pub fn callers(&self, origin: Origin) -> impl Iterator<Item = Origin> {
        let caller = |inner: &Origin| *self.callers.get(inner.0 as usize)?;
        std::iter::successors(caller(&origin), caller).take(MOST_CALLERS)
    }

    /// The origin's text on one line, cut short if it is long.
    pub fn snippet(&self, origin: Origin) -> String {
        let Some(Location { start, end }) = self.location(origin) else { return String::new() };
        let lines = self.text.lines().skip(start.line.saturating_sub(self.first_line) as usize);
        let code = lines.zip(start.line..=end.line).flat_map(|(text, line)| {
            let from = if line == start.line { start.column as usize } else { 0 };
            let to = if line == end.line { end.column as usize } else { usize::MAX };
            let part: String = text.chars().take(to).skip(from).take(4 * SNIPPET).map(printable).collect();
            part.split("//").next().unwrap_or("").split_whitespace().map(str::to_owned).collect::<Vec<_>>()
        });
        let text = code.take(SNIPPET).collect::<Vec<_>>().join(" ");
        if text.chars().count() > SNIPPET {
            text.chars().take(SNIPPET - 3).chain("...".chars()).collect()
        } else {
            text
        }
    }

    /// The error as the command line shows it, from `error:` on and without a final newline.
    pub fn render(&self, file: &str, diagnostic: &Diagnostic) -> String {
        let Diagnostic { origin, message, help } = diagnostic;
        match self.location(*origin) {
            Some(location) => render(message, help, file, location, &self.text, self.first_line),
            None => format!("error: {message}\n  = {help}"),
        }
    }

    /// A warning as one line, from `warning:` on: its place, the code there, and what to change.
    pub fn warning(&self, file: &str, diagnostic: &Diagnostic) -> String {
        let Diagnostic { origin, message, help } = diagnostic;
        let place = self.line(*origin).map(|line| format!(":{line}: `{}`", self.snippet(*origin)));
        let line = format!("warning: {file}{}: {message}; {help}", place.unwrap_or_default());
        line.chars().map(printable).collect()
    }
}

pub(crate) fn render(
    message: &str,
    help: &str,
    file: &str,
    at: Location,
    text: &str,
    first_line: u32,
) -> String {
    let Location { start, end } = at;
    let line = text.lines().nth(start.line.saturating_sub(first_line) as usize).unwrap_or("");
    // A long line is shown only around the error.
    let column = start.column as usize;
    let skipped = if column > WIDTH - 20 { column - 40 } else { 0 };
    let shown: String = line.chars().skip(skipped).take(WIDTH).map(printable).collect();
    let stop = if end.line == start.line { end.column as usize } else { usize::MAX };
    let marked = stop.min(skipped + shown.chars().count()).saturating_sub(column).max(1);
    let (indent, carets) = (" ".repeat(column - skipped), "^".repeat(marked));
    let message: String = message.chars().map(printable).collect();
    format!(
        "error: {message}\n --> {file}:{}:{}\n  | {shown}\n  | {indent}{carets} {help}",
        start.line,
        column + 1
    )
}

/// Keeps tabs from shifting the carets, and escape codes from reaching a terminal.
fn printable(character: char) -> char {
    if character.is_control() { ' ' } else { character }
}
