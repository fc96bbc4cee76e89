//! A line of a table to its cells.

use super::line::Line;

pub const TWO_WAYS: &str = "the numbers can be separated in two ways; put `sep=;` or the like on line 1";

/// What stands between the cells of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    Char(char),
    /// A run of spaces, or one tab. A no-break space stays inside its number.
    Spaces,
    /// The same, where a web page or a word processor has made the spaces no-break ones.
    AnySpaces,
}

impl Separator {
    /// The cells of a line, trimmed and without their quotes.
    pub fn split(self, line: &str) -> Vec<&str> {
        match self {
            Self::Char(separator) => outside_quotes(line, |c| c == separator).map(unquoted).collect(),
            Self::Spaces => words(line, |c| c == ' '),
            Self::AnySpaces => words(line, char::is_whitespace),
        }
    }
}

/// The separator that a first line such as Excel's `sep=;` declares, and the lines after it.
pub fn declared<'a, 'b>(lines: &'b [Line<'a>]) -> Option<(Separator, &'b [Line<'a>])> {
    let (first, rest) = lines.split_first()?;
    let (key, value) = first.text.trim_start_matches('"').split_once('=')?;
    let separator = value.chars().next().filter(|_| key.eq_ignore_ascii_case("sep"))?;
    Some((Separator::Char(separator), rest))
}

/// Two tabs in a row enclose an empty cell, which must not vanish as a second space does.
fn words(line: &str, is_space: fn(char) -> bool) -> Vec<&str> {
    let mut cells = Vec::new();
    for field in outside_quotes(line, |c| c == '\t') {
        let before = cells.len();
        cells.extend(outside_quotes(field, is_space).filter(|word| !word.is_empty()).map(unquoted));
        if cells.len() == before {
            cells.push("");
        }
    }
    cells
}

/// Only a cell's first character opens quotes, so that `5" nail` hides no separator.
fn outside_quotes(text: &str, separates: impl Fn(char) -> bool) -> impl Iterator<Item = &str> {
    let (mut quoted, mut may_open) = (false, true);
    text.split(move |c: char| {
        let splits = !quoted && separates(c);
        if c == '"' && (quoted || may_open) {
            // A second quote at once, as in `""`, opens them again.
            (quoted, may_open) = (!quoted, true);
        } else {
            may_open = splits || may_open && c.is_whitespace();
        }
        splits
    })
}

/// A stray quote stays, so that `"1"2` is no number, where a lenient CSV reader would make it 12.
fn unquoted(cell: &str) -> &str {
    let cell = cell.trim();
    let inside = ['"', '\''].iter().find_map(|&quote| cell.strip_prefix(quote)?.strip_suffix(quote));
    inside.map_or(cell, str::trim)
}
