//! Numbers in a row, a column or a table.
//!
//! The file is read once for each separator that it might use. It is accepted if the readings that
//! have the wanted shape agree.

use super::{
    blame,
    line::{Line, has_words},
    marks,
    number::{Number, marks_a_gap},
    row::{Cell, Row},
    split::{self, Separator, TWO_WAYS},
};
use crate::numbers::{array::Array, shape};

pub fn parse(lines: &[Line], wanted: &[usize]) -> Result<Array, String> {
    let (separators, lines) = separators(lines);
    let mut accepted: Option<Array> = None;
    let mut refusals = Vec::new();
    for separator in separators {
        let table = Table::new(lines, separator);
        let likelihood = table.digits_in_numbers();
        match table.read(wanted) {
            Ok(array) if accepted.as_ref().is_some_and(|other| !same(&other.values, &array.values)) => {
                return Err(TWO_WAYS.into());
            }
            Ok(array) => accepted = accepted.or(Some(array)),
            Err(refusal) => refusals.push(((refusal.had_the_shape, likelihood), refusal.cause)),
        }
    }
    // Of equally likely refusals, that of the more usual separator.
    let likeliest = refusals.into_iter().rev().max_by_key(|(likelihood, _)| *likelihood);
    accepted.ok_or_else(|| likeliest.map(|(_, cause)| cause).unwrap_or_default())
}

fn same(a: &[f64], b: &[f64]) -> bool {
    a.iter().map(|value| value.to_bits()).eq(b.iter().map(|value| value.to_bits()))
}

/// The separators worth trying, and the lines after Excel's `sep=;` if there is one.
fn separators<'a>(lines: &'a [Line<'a>]) -> (Vec<Separator>, &'a [Line<'a>]) {
    if let Some((separator, lines)) = split::declared(lines) {
        return (vec![separator], lines);
    }
    let occurs = |c: char| lines.iter().any(|line| line.text.contains(c));
    let mut separators: Vec<_> =
        [';', '\t', ',', '|'].into_iter().filter(|&c| occurs(c)).map(Separator::Char).collect();
    separators.push(Separator::Spaces);
    separators.extend(occurs('\u{a0}').then_some(Separator::AnySpaces));
    (separators, lines)
}

struct Refusal {
    cause: String,
    /// All was well but the meaning of a point or comma, so this reading is the one that was meant.
    had_the_shape: bool,
}

impl From<String> for Refusal {
    fn from(cause: String) -> Self {
        Self { cause, had_the_shape: false }
    }
}

/// The rows that have something in them.
struct Table<'a> {
    separator: Separator,
    rows: Vec<Row<'a>>,
}

impl<'a> Table<'a> {
    fn new(lines: &[Line<'a>], separator: Separator) -> Self {
        let rows = lines.iter().map(|&line| Row::new(line, separator));
        Self { separator, rows: rows.filter(|row| row.filled().next().is_some()).collect() }
    }

    /// Only in the lower half, since spaces would find numbers in a title.
    fn digits_in_numbers(&self) -> usize {
        let numbers = self.rows[self.rows.len() / 2..]
            .iter()
            .flat_map(|row| &row.cells)
            .filter(|cell| cell.number.is_some());
        numbers.map(|cell| cell.text.bytes().filter(u8::is_ascii_digit).count()).sum()
    }

    fn read(&self, wanted: &[usize]) -> Result<Array, Refusal> {
        let indexed = self.indexed_rows();
        let first = indexed.or_else(|| self.rows.iter().position(Row::is_numeric));
        let (heading, body) = self.rows.split_at(first.ok_or_else(|| blame::no_numbers(&self.rows))?);
        if indexed.is_none() {
            check_heading(heading, &body[0], self.separator)?;
        }

        // Columns that are empty from top to bottom, on either side, are a margin.
        let filled = |cell: &Cell| !cell.text.is_empty();
        let left = body.iter().filter_map(|row| row.cells.iter().position(filled)).min().unwrap_or(0);
        let left = left + usize::from(indexed.is_some());
        let right = body.iter().filter_map(|row| row.cells.iter().rposition(filled)).max().unwrap_or(0) + 1;
        body.iter().try_for_each(|row| row.check(left, right))?;

        let width = |row: &Row| row.cells.len().min(right).saturating_sub(left);
        let widths: Vec<usize> = body.iter().map(width).collect();
        let found = self.shape(body, &widths, wanted)?;
        shape::check(&found, wanted).map_err(|cause| {
            let missing = shape::count(wanted).saturating_sub(shape::count(&found));
            let suspect = blame::suspect(heading, body, right, missing);
            suspect.map_or(cause.clone(), |suspect| format!("{cause}; {suspect}"))
        })?;

        let cells = || {
            body.iter().zip(&widths).flat_map(|(row, width)| (left..left + width).map(move |at| (row, at)))
        };
        let mut array = marks::resolve(cells, &[], self.separator)
            .map_err(|cause| Refusal { cause, had_the_shape: true })?;
        if indexed.is_some() {
            array.assumptions.push("took the first column for row numbers".into());
        } else {
            array.assumptions.extend(heading.last().and_then(Row::taken_for_a_heading));
        }
        Ok(array)
    }

    /// Where the data starts, if pandas or R has put row numbers under a nameless first column.
    fn indexed_rows(&self) -> Option<usize> {
        let (header, body) = self.rows.split_first()?;
        let counts_from = |start: u32| {
            body.iter().zip(start..).all(|(row, index)| {
                row.cells.len() == header.cells.len()
                    && row.cells[0].number == Some(Number::Whole(index.into()))
            })
        };
        let default_name = |(cell, index): (&Cell, u32)| cell.number == Some(Number::Whole(index.into()));
        let named =
            header.filled().all(|cell| cell.number.is_none()) || header.filled().zip(0..).all(default_name);
        let nameless_first =
            header.cells[0].text.is_empty() && header.filled().count() + 1 == header.cells.len();
        (nameless_first && named && !body.is_empty() && (counts_from(0) || counts_from(1))).then_some(1)
    }

    /// Rows must be equally long, unless they are one long row that was wrapped.
    fn shape(&self, body: &[Row], widths: &[usize], wanted: &[usize]) -> Result<Vec<usize>, String> {
        let Some(odd) = widths.iter().position(|&width| width != widths[0]) else {
            return Ok(vec![body.len(), widths[0]]);
        };
        let total = widths.iter().sum();
        let short_last = odd + 1 == body.len() && widths[odd] < widths[0];
        let wrapped = short_last || !matches!(self.separator, Separator::Char(_));
        if wrapped && shape::squeezed(wanted) == [total] {
            return Ok(vec![total]);
        }
        let (first, other) = (body[0].line.number, body[odd].line.number);
        Err(format!(
            "the rows differ in length: line {first} has {} and line {other} has {}; found {total} numbers, expected {}",
            widths[0],
            widths[odd],
            shape::count(wanted)
        ))
    }
}

/// Titles and column names are skipped, but not a line that may be data with a mistake in it.
fn check_heading(heading: &[Row], first: &Row, separator: Separator) -> Result<(), String> {
    let Some(last) = heading.last() else { return Ok(()) };
    let is_value = |cell: &Cell| cell.number.is_some() || marks_a_gap(cell.text);
    let is_last_row_of_data = last.line.number + 1 == first.line.number
        && last.filled().count() == first.filled().count()
        && last.filled().any(is_value);
    let only_digits = last.line.text.contains(char::is_numeric) && !has_words(last.line.text);
    if is_last_row_of_data || only_digits {
        return last.check(0, usize::MAX);
    }
    // `id,x` above `1,5` shows that this comma is no decimal one.
    let columns = |row: &Row| Separator::Char(',').split(row.line.text).len();
    let under_names = last.line.number + 1 == first.line.number && columns(last) == columns(first);
    if separator == Separator::Spaces && under_names && columns(first) > 1 && !last.line.text.contains(", ") {
        return Err(format!(
            "line {} names {} columns, with commas between them",
            last.line.number,
            columns(last)
        ));
    }
    Ok(())
}
