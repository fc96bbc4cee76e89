//! Numbers in text: a table as a spreadsheet saves it, or a list as Python prints it.

mod decode;
mod list;
mod marks;
mod number;
mod row;
mod split;
mod table;

use super::Array;

/// A line of the file that is no comment, counted from 1 as an editor does.
#[derive(Clone, Copy, Debug)]
struct Line<'a> {
    number: usize,
    text: &'a str,
}

pub fn parse(bytes: &[u8], shape: &[usize]) -> Result<Array, String> {
    let text = decode::decode(bytes)?;
    let lines = text.lines().zip(1..).map(|(text, number)| Line { number, text });
    let lines: Vec<Line> = lines.filter(|line| !is_comment(line.text)).collect();
    if lines.iter().all(|line| line.text.trim().is_empty()) {
        return Err("the file is empty".into());
    }
    match list::start(&lines) {
        Some(start) => list::parse(&lines[start..], shape),
        None => table::parse(&lines, shape),
    }
}

/// A `#` comment as `numpy.savetxt` writes them, or the fence of a Markdown block.
fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    // A spreadsheet's `#DIV/0!` stands where a number was.
    let first_cell = line.split([',', ';', '\t', ' ']).next().unwrap_or(line);
    line.starts_with("```") || line.starts_with('#') && !number::marks_a_gap(first_cell)
}

/// Whether a line has words in it, as a title does. The `e` of an exponent is no word.
fn has_words(line: &str) -> bool {
    let mut previous = ' ';
    line.chars().any(|c| {
        let exponent = matches!(c, 'e' | 'E') && matches!(previous, '0'..='9' | '.');
        previous = c;
        c.is_alphabetic() && !exponent
    })
}
