//! Quotes expressions. The text is indexed once, since a generated kernel can have 100,000 of them.

use ckks_ir::syntax::{Location, Position, SourceMap};

use crate::commands::plan::words::printable;

/// The most characters of a quotation.
const SHOWN: usize = 72;
/// The most characters that are read for one, comments and indentation included.
const READ: usize = 8 * SHOWN;

pub struct Source {
    characters: Vec<char>,
    line_starts: Vec<usize>,
    first_line: u32,
}

impl Source {
    pub fn new(map: &SourceMap) -> Self {
        let characters: Vec<char> = map.text.chars().collect();
        let line_starts =
            (0..=characters.len()).filter(|&at| at == 0 || characters[at - 1] == '\n').collect();
        Self { characters, line_starts, first_line: map.first_line }
    }

    /// The expression on one line, cut short if it is long.
    pub fn code(&self, Location { start, end }: Location) -> String {
        let all = self.characters.get(self.offset(start)..self.offset(end)).unwrap_or_default();
        let text: String = all.iter().take(READ).collect();
        let words = text.lines().flat_map(|line| line.split("//").next().unwrap_or(line).split_whitespace());
        let code = printable(&words.collect::<Vec<_>>().join(" "));
        if all.len() > READ || code.chars().count() > SHOWN {
            code.chars().take(SHOWN - 1).chain(['…']).collect()
        } else {
            code
        }
    }

    fn offset(&self, Position { line, column }: Position) -> usize {
        let start = self.line_starts.get(line.saturating_sub(self.first_line) as usize);
        start.map_or(usize::MAX, |start| start + column as usize).min(self.characters.len())
    }
}
