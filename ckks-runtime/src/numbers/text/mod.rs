//! Numbers in text: a table as a spreadsheet saves it, or a list as Python prints it.

mod blame;
mod line;
mod list;
mod marks;
mod number;
mod row;
mod selection;
mod sheet;
mod split;
mod table;

use self::line::Line;
use super::{
    array::Array,
    columns::{self, Columns},
    encoding,
};

pub fn parse(bytes: &[u8], shape: &[usize], columns: Option<&Columns>) -> Result<Array, String> {
    let text = encoding::decode(bytes)?;
    let lines: Vec<Line> = line::lines(&text).filter(|line| !line.is_comment()).collect();
    match (list::start(&lines), columns) {
        (Some(start), _) => columns::take(list::parse(&lines[start..])?, columns, shape),
        (None, Some(columns)) => selection::read(&line::records(&text), columns, shape),
        (None, None) if lines.iter().all(|line| line.text.trim().is_empty()) => {
            Err("the file is empty".into())
        }
        (None, None) => table::parse(&lines, shape),
    }
}

pub fn suggest_columns(bytes: &[u8], shape: &[usize]) -> Option<String> {
    selection::suggest(&line::records(&encoding::decode(bytes).ok()?), shape)
}
