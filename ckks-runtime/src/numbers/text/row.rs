//! A row of a table, and how an error points into it.

use super::{
    line::{Line, has_words},
    number::{Number, marks_a_gap},
    split::Separator,
};
use crate::numbers::error::quoted;

pub struct Cell<'a> {
    pub text: &'a str,
    pub number: Option<Number>,
}

impl Cell<'_> {
    /// Whether it can hardly be a header: a number, a gap, a date or a price.
    pub fn is_value(&self) -> bool {
        self.number.is_some() || marks_a_gap(self.text) || self.has_digits() && !has_words(self.text)
    }

    /// Whether it was probably meant for a number, as `5 kg` was and `x5` was not.
    pub fn attempts_a_number(&self) -> bool {
        self.is_value() || self.has_digits() && !self.text.starts_with(char::is_alphabetic)
    }

    /// `[kg]` or `(m/s)`, but not an accountant's `(2.5)`.
    pub fn is_unit(&self) -> bool {
        self.text.starts_with(['[', '(']) && self.text.ends_with([']', ')']) && !self.is_value()
    }

    fn has_digits(&self) -> bool {
        self.text.contains(char::is_numeric)
    }
}

pub struct Row<'a> {
    pub line: Line<'a>,
    pub cells: Vec<Cell<'a>>,
}

impl<'a> Row<'a> {
    pub fn new(line: Line<'a>, separator: Separator) -> Self {
        let cell = |text| Cell { text, number: Number::parse(text) };
        Self { line, cells: separator.split(line.text).into_iter().map(cell).collect() }
    }

    pub fn texts(&self) -> Vec<&'a str> {
        self.cells.iter().map(|cell| cell.text).collect()
    }

    pub fn filled(&self) -> impl Iterator<Item = &Cell<'a>> {
        self.cells.iter().filter(|cell| !cell.text.is_empty())
    }

    pub fn is_numeric(&self) -> bool {
        self.filled().all(|cell| cell.number.is_some())
    }

    /// As the headers do that pandas gives to columns without names.
    pub fn counts_from_zero(&self) -> bool {
        self.filled().zip(0..).all(|(cell, index)| cell.text == index.to_string())
    }

    /// The note that a skipped line deserves if it has digits.
    pub fn taken_for_a_heading(&self) -> Option<String> {
        let Line { number, text } = self.line;
        text.contains(char::is_numeric)
            .then(|| format!("took line {number}, {}, for a heading", quoted(text)))
    }

    /// The first cell from `left` to `right` that is no number, as an error.
    pub fn check(&self, left: usize, right: usize) -> Result<(), String> {
        let mut columns = left..right.min(self.cells.len());
        let Some(column) = columns.find(|&column| self.cells[column].number.is_none()) else { return Ok(()) };
        Err(match self.cells[column].text {
            "" => format!("{} is empty", self.place(column)),
            text => format!("{}: {} is not a number", self.place(column), quoted(text)),
        })
    }

    pub fn place(&self, column: usize) -> String {
        match self.cells.len() {
            1 => format!("line {}", self.line.number),
            _ => format!("line {}, cell {}", self.line.number, column + 1),
        }
    }
}
