//! The lines of a text file, and which of them are not data.

use super::number::marks_a_gap;

/// A line of the file, counted from 1 as an editor does.
#[derive(Clone, Copy, Debug)]
pub struct Line<'a> {
    pub number: usize,
    pub text: &'a str,
}

impl Line<'_> {
    /// A `#` comment as `numpy.savetxt` writes them, or the fence of a Markdown block.
    pub fn is_comment(&self) -> bool {
        let line = self.text.trim_start();
        // A spreadsheet's `#DIV/0!` stands where a number was.
        let first_cell = line.split([',', ';', '\t', ' ']).next().unwrap_or(line);
        line.starts_with("```") || line.starts_with('#') && !marks_a_gap(first_cell)
    }

    /// What Markdown and database shells draw under the headers.
    pub fn is_rule(&self) -> bool {
        self.text.contains("---") && self.text.chars().all(|c| "-+|: ".contains(c))
    }
}

pub fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    text.lines().zip(1..).map(|(text, number)| Line { number, text })
}

/// The lines, where a cell in quotes may run over several. A quote that is never closed joins nothing.
pub fn records(text: &str) -> Vec<Line<'_>> {
    let (mut records, mut rest, mut number) = (Vec::new(), text, 1);
    let mut quotes_close = true;
    while !rest.is_empty() {
        let line_end = rest.find('\n').unwrap_or(rest.len());
        let joins = quotes_close && !rest.starts_with("# ");
        let end = if joins { record_end(rest) } else { Some(line_end) };
        quotes_close &= end.is_some();
        let text = &rest[..end.unwrap_or(line_end)];
        records.push(Line { number, text });
        number += 1 + text.matches('\n').count();
        rest = rest.get(text.len() + 1..).unwrap_or_default();
    }
    records
}

/// The first line end outside quotes. The quote of `5" nail` opens nothing, since no cell begins with it.
fn record_end(text: &str) -> Option<usize> {
    let (mut in_quotes, mut may_open) = (false, true);
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'"' if in_quotes || may_open => (in_quotes, may_open) = (!in_quotes, true),
            b'\n' if !in_quotes => return Some(at),
            _ => may_open = b",;\t| ".contains(&byte),
        }
    }
    (!in_quotes).then_some(text.len())
}

/// Whether a line has words in it, as a title does. The `e` of an exponent is no word.
pub fn has_words(line: &str) -> bool {
    let mut previous = ' ';
    line.chars().any(|c| {
        let exponent = matches!(c, 'e' | 'E') && matches!(previous, '0'..='9' | '.');
        previous = c;
        c.is_alphabetic() && !exponent
    })
}
