//! Which line or cell to name when a table does not hold the numbers that are wanted.

use super::row::{Cell, Row};
use crate::numbers::error::quoted;

/// The error for a table in which no row is all numbers.
pub fn no_numbers(rows: &[Row]) -> String {
    let cause = first_row_of_data(rows).and_then(|row| {
        // An empty margin is not the trouble.
        let word = row.cells.iter().position(|cell| !cell.text.is_empty() && cell.number.is_none())?;
        row.check(word, word + 1).err()
    });
    match (cause, rows) {
        (None, _) => "the file has no numbers".into(),
        (Some(cause), [only]) if !attempts_numbers(only) => format!("{cause}, and no rows follow it"),
        (Some(cause), _) => format!("no line holds only numbers; {cause}"),
    }
}

/// Titles and headers are words by right, so the mistake is in the first row below them.
fn first_row_of_data<'a>(rows: &'a [Row<'a>]) -> Option<&'a Row<'a>> {
    if let Some(last) = rows.iter().rposition(attempts_numbers) {
        return attempts_at_the_end(&rows[..=last]).first();
    }
    let width = rows.last()?.filled().count();
    rows.iter().filter(|row| row.filled().count() == width).take(2).last()
}

fn attempts_numbers(row: &Row) -> bool {
    row.filled().any(Cell::attempts_a_number)
}

fn attempts_at_the_end<'a>(rows: &'a [Row<'a>]) -> &'a [Row<'a>] {
    &rows[rows.iter().rposition(|row| !attempts_numbers(row)).map_or(0, |at| at + 1)..]
}

/// The likely reason why `missing` numbers are missing, or why there are too many.
pub fn suspect(heading: &[Row], body: &[Row], right: usize, missing: usize) -> Option<String> {
    let first = &body[0];
    if missing == 0 {
        let counts = first.counts_from_zero();
        let line = first.line.number;
        return (counts && body.len() > 1).then(|| format!("if line {line} holds column numbers, delete it"));
    }
    if first.cells.len() > right && missing <= body.len() * (first.cells.len() - right) {
        return Some(format!("{} is empty", first.place(right)));
    }
    if first.cells[0].text.is_empty() {
        return Some(format!("{} is empty", first.place(0)));
    }
    if let Some(pair) = body.windows(2).find(|pair| pair[0].line.number + 1 < pair[1].line.number) {
        return Some(format!("line {} has no numbers", pair[0].line.number + 1));
    }
    let attempts = attempts_at_the_end(heading);
    match heading.last() {
        _ if attempts.len() > 1 && missing == attempts.len() * first.filled().count() => {
            attempts[0].check(0, usize::MAX).err()
        }
        _ if missing > first.cells.len() => None,
        Some(row) if row.line.number + 1 == first.line.number => Some(format!(
            "line {}, {}, is not numbers and was taken for a heading",
            row.line.number,
            quoted(row.line.text)
        )),
        _ => (first.line.number > 1).then(|| format!("line {} has no numbers", first.line.number - 1)),
    }
}
