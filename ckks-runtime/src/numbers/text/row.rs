//! A row of a table, and how an error points into it.

use super::{Line, number::Number};
use crate::numbers::quoted;

pub struct Cell<'a> {
    pub text: &'a str,
    pub number: Option<Number>,
}

pub struct Row<'a> {
    pub line: Line<'a>,
    pub cells: Vec<Cell<'a>>,
}

impl Row<'_> {
    pub fn filled(&self) -> impl Iterator<Item = &Cell<'_>> {
        self.cells.iter().filter(|cell| !cell.text.is_empty())
    }

    pub fn is_numeric(&self) -> bool {
        self.filled().all(|cell| cell.number.is_some())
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
