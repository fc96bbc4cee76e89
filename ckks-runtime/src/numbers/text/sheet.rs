//! A table whose cells may hold anything: where its columns are, and which line names them.
//!
//! A table of numbers shows its separator by being readable. Here most cells are not read, so a wrong
//! separator could give numbers too, and the layout of the lines has to decide.

use std::{cmp::Reverse, collections::BTreeMap};

use super::{
    line::Line,
    row::{Cell, Row},
    split::{self, Separator},
};
use crate::numbers::columns::Columns;

pub struct Sheet<'a> {
    pub separator: Separator,
    /// The rows that have something in them.
    pub rows: Vec<Row<'a>>,
    /// The number of cells that most rows have.
    pub width: usize,
}

impl<'a> Sheet<'a> {
    /// The ways to lay the lines out. There are two where commas might be decimal ones between spaces.
    pub fn layouts(lines: &[Line<'a>]) -> Vec<Self> {
        if let Some((separator, lines)) = split::declared(lines) {
            return vec![Self::new(lines, separator)];
        }
        let lines: Vec<Line> =
            lines.iter().filter(|line| !line.text.trim().is_empty() && !line.is_rule()).copied().collect();
        // The true separator divides the headers as well as the rows. Of equals, text holds a comma soonest.
        let longest_run = |separator: Separator| {
            lines.split(|line| separator.split(line.text).len() < 2).map(<[_]>::len).max().unwrap_or(0)
        };
        let runs = [',', '|', ';', '\t'].map(|c| (longest_run(Separator::Char(c)), Separator::Char(c)));
        let best = runs.into_iter().max_by_key(|(run, _)| *run).map(|(_, best)| Self::new(&lines, best));
        let Some(divided) = best.filter(|sheet| sheet.width > 1) else {
            return vec![Self::new(&lines, Separator::Spaces)];
        };
        if divided.separator != Separator::Char(',') || divided.header().is_some() {
            return vec![divided];
        }
        match Self::new(&lines, Separator::Spaces) {
            spaced if spaced.width > 1 && spaced.header().is_some() => vec![spaced],
            spaced => vec![divided, spaced],
        }
    }

    fn new(lines: &[Line<'a>], separator: Separator) -> Self {
        let row = |&line: &Line<'a>| {
            // The bars at the edges of a Markdown table enclose no column.
            let inside = line.text.trim().strip_prefix('|').and_then(|rest| rest.strip_suffix('|'));
            let text = inside.filter(|_| separator == Separator::Char('|')).unwrap_or(line.text);
            Row::new(Line { text, ..line }, separator)
        };
        let rows: Vec<Row> = lines.iter().map(row).filter(|row| row.filled().next().is_some()).collect();
        let width = usual(rows.iter().map(|row| row.cells.len()));
        Self { separator, rows, width }
    }

    /// The row that looks like the headers: the first that is as full as the others, if it holds no values.
    pub fn header(&self) -> Option<usize> {
        let full = usual(self.rows.iter().map(|row| row.filled().count()));
        // pandas and R leave the column of row numbers nameless.
        let named = |row: &Row| row.filled().count() + usize::from(row.cells[0].text.is_empty());
        let first = self.rows.iter().position(|row| row.cells.len() == self.width && named(row) >= full)?;
        let row = &self.rows[first];
        let numbered_by_pandas = row.cells[0].text.is_empty() && row.counts_from_zero() && self.width > 2;
        (numbered_by_pandas || !row.filled().any(Cell::is_value)).then_some(first)
    }

    /// The row that has the most of the chosen headers. A title may repeat one, but has fewer cells.
    pub fn header_for(&self, columns: &Columns) -> Option<usize> {
        const HIGHEST_ROWS: usize = 100;
        let found = |row: &Row| columns.headers_among(&row.texts(), self.width);
        let rows = self.rows.iter().enumerate().take(HIGHEST_ROWS).filter(|(_, row)| found(row) > 0);
        let best = rows.min_by_key(|(_, row)| {
            (Reverse(found(row)), row.filled().any(Cell::is_value), Reverse(row.filled().count()))
        });
        best.map(|(index, _)| index)
    }

    /// The rows above the data, and the data.
    pub fn divide(&self, header: Option<usize>) -> (&[Row<'a>], &[Row<'a>]) {
        let is_data = |row: &Row| row.cells.len() == self.width && row.filled().any(Cell::is_value);
        let are_units = |row: &Row| row.filled().all(Cell::is_unit);
        self.rows.split_at(match header {
            Some(at) => at + 1 + usize::from(self.rows.get(at + 1).is_some_and(are_units)),
            None => self.rows.iter().position(is_data).unwrap_or(0),
        })
    }
}

/// The commonest number, and of several the one that came last, since titles come first.
fn usual(numbers: impl Iterator<Item = usize>) -> usize {
    let mut seen = BTreeMap::<usize, (usize, usize)>::new();
    for (place, number) in numbers.enumerate() {
        let (times, last) = seen.entry(number).or_default();
        (*times, *last) = (*times + 1, place);
    }
    seen.into_iter().max_by_key(|(_, standing)| *standing).map_or(0, |(number, _)| number)
}
