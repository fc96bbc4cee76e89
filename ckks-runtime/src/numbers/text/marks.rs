//! What points and commas mean in a table.

use super::{number::Number, row::Row, split::Separator};
use crate::numbers::{array::Array, error::quoted};

/// The values of the cells, each given by its row and column. A mark means one thing throughout the file,
/// so where the cells do not show what, any other number in `context` may.
pub fn resolve<'a, I>(
    cells: impl Fn() -> I,
    context: &'a [Row<'a>],
    separator: Separator,
) -> Result<Array, String>
where
    I: Iterator<Item = (&'a Row<'a>, usize)>,
{
    let numbers = || cells().filter_map(|(row, column)| Some((row, column, row.cells[column].number?)));
    let others = context.iter().flat_map(|row| {
        row.cells.iter().enumerate().filter_map(move |(column, cell)| Some((row, column, cell.number?)))
    });
    let decimal = numbers().chain(others).find_map(|(row, column, number)| match number {
        Number::Decimal { mark, .. } => Some((mark, row.place(column), quoted(row.cells[column].text))),
        _ => None,
    });
    let decimal_mark = decimal.as_ref().map(|(mark, ..)| *mark);
    let groups = numbers().any(|(.., number)| matches!(number, Number::Decimal { grouped: true, .. }));
    let points = numbers().any(|(.., number)| matches!(number, Number::Either { mark: '.', .. }));
    // Spreadsheets separate with semicolons just where the comma is taken.
    let decimal_mark =
        decimal_mark.unwrap_or(if separator == Separator::Char(';') && !points { ',' } else { '.' });
    // A comma inside a cell of a comma-separated file was quoted on purpose.
    let groups = groups || separator == Separator::Char(',') && decimal.is_some() && decimal_mark == '.';

    let mut array = Array::default();
    for (row, column, number) in numbers() {
        let cell = || format!("{}: {}", row.place(column), quoted(row.cells[column].text));
        array.values.push(match number {
            Number::Whole(value) => value,
            Number::Decimal { mark, value, .. } if mark == decimal_mark => value,
            Number::Either { mark, as_decimal, .. } if mark == decimal_mark => as_decimal,
            Number::Either { as_thousands, .. } if groups => as_thousands,
            Number::Either { as_decimal, as_thousands, .. } => {
                return Err(format!("{} is ambiguous; write {as_decimal} or {as_thousands}", cell()));
            }
            Number::Decimal { .. } => {
                let (_, place, other) = decimal.unwrap_or_default();
                return Err(format!("{} has another decimal mark than {other} on {place}; use one", cell()));
            }
        });
    }
    let loose_comma = cells().find(|(row, column)| row.cells[*column].text.contains(','));
    if let (Some((row, column)), Separator::Spaces) = (loose_comma, separator) {
        let role = if decimal_mark == ',' { "a decimal mark" } else { "a mark between thousands" };
        array.assumptions.push(format!("took the comma in {} for {role}", quoted(row.cells[column].text)));
    }
    Ok(array)
}
