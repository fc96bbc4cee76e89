//! The chosen columns of a table, and the choice that a refused table may need.

use super::{
    line::Line,
    marks,
    row::Row,
    sheet::Sheet,
    split::{Separator, TWO_WAYS},
};
use crate::numbers::{
    array::Array,
    columns::Columns,
    error::quoted,
    shape::{self, count},
};

struct Refusal {
    cause: String,
    /// The columns were found, so this reading is nearer to what was meant than one where they were not.
    had_the_columns: bool,
}

pub fn read(records: &[Line], columns: &Columns, wanted: &[usize]) -> Result<Array, String> {
    let plain = without_comments(records);
    let first = read_lines(&plain, columns, wanted);
    if first.is_ok() || plain.len() == records.len() {
        return first.map_err(|refusal| refusal.cause);
    }
    match (first, read_lines(&with_hashes(records), columns, wanted)) {
        (Err(first), Err(second)) if first.had_the_columns || !second.had_the_columns => Err(first.cause),
        (_, second) => second.map_err(|refusal| refusal.cause),
    }
}

fn without_comments<'a>(records: &[Line<'a>]) -> Vec<Line<'a>> {
    records.iter().filter(|line| !line.is_comment()).copied().collect()
}

/// `#` also begins IDs such as `#1042`, and the headers that `numpy.savetxt` writes.
fn with_hashes<'a>(records: &[Line<'a>]) -> Vec<Line<'a>> {
    let leading = records.iter().take_while(|line| line.text.starts_with("# ")).count();
    let headers = records[..leading].iter().map(|&line| Line { text: &line.text[2..], ..line });
    let is_remark = |line: &Line| line.text.starts_with("# ") || line.text.starts_with("```");
    headers.chain(records[leading..].iter().filter(|line| !is_remark(line)).copied()).collect()
}

fn read_lines(lines: &[Line], columns: &Columns, wanted: &[usize]) -> Result<Array, Refusal> {
    let readings = Sheet::layouts(lines).into_iter().map(|sheet| read_sheet(&sheet, columns, wanted));
    let agreed = readings.reduce(|first, second| match (first, second) {
        (Ok(first), Ok(second)) if first.values != second.values => {
            Err(Refusal { cause: TWO_WAYS.into(), had_the_columns: true })
        }
        (Err(_), Ok(second)) => Ok(second),
        (first, _) => first,
    });
    agreed.expect("lines have at least one layout")
}

fn read_sheet(sheet: &Sheet, columns: &Columns, wanted: &[usize]) -> Result<Array, Refusal> {
    let not_found = |cause| Refusal { cause, had_the_columns: false };
    if sheet.rows.is_empty() {
        return Err(not_found("the file is empty".into()));
    }
    let named = sheet.header_for(columns);
    let header = named.or_else(|| sheet.header());
    let names = header.map_or(Vec::new(), |at| sheet.rows[at].texts());
    let places = columns.places(&names, sheet.width).map_err(not_found)?;
    let (heading, body) = sheet.divide(header);
    let read = || {
        check_widths(sheet, header.map(|at| &sheet.rows[at]), heading, body)?;
        body.iter().try_for_each(|row| places.iter().try_for_each(|&at| row.check(at, at + 1)))?;
        let guessed = heading.last().filter(|_| named.is_none());
        shape::check(&[body.len(), places.len()], wanted).map_err(|cause| {
            let doubt = doubt(guessed, body, header.is_none(), count(wanted) / places.len());
            format!("{cause}{}", doubt.unwrap_or_default())
        })?;
        let cells = || body.iter().flat_map(|row| places.iter().map(move |&at| (row, at)));
        let mut array = marks::resolve(cells, body, sheet.separator)?;
        array.assumptions.extend(guessed.and_then(Row::taken_for_a_heading));
        Ok(array)
    };
    read().map_err(|cause| Refusal { cause, had_the_columns: true })
}

/// A separator inside a cell without quotes would move every column after it.
fn check_widths(sheet: &Sheet, header: Option<&Row>, heading: &[Row], body: &[Row]) -> Result<(), String> {
    let Some(first) = body.first() else { return Err("there are no rows under the headers".into()) };
    let trimmed = |row: &Row| row.cells.iter().rposition(|cell| !cell.text.is_empty()).map_or(0, |at| at + 1);
    let differ = |model: &Row, row: &Row| {
        Err(format!(
            "line {} has {} cells and line {} has {}; give every column a cell in each line, and put text \
             that holds the separator in double quotes",
            model.line.number,
            model.cells.len(),
            row.line.number,
            row.cells.len()
        ))
    };
    // A line of names that is too short was not recognised as one. A title has spaces after its commas.
    let short_names = heading.last().filter(|row| {
        sheet.separator != Separator::Spaces && row.filled().count() > 1 && !row.line.text.contains(", ")
    });
    let names = header.or(short_names.filter(|row| row.line.number + 1 == first.line.number));
    let model = body.iter().find(|row| row.cells.len() == sheet.width).unwrap_or(first);
    for row in body {
        match names {
            Some(names) if trimmed(row) > names.cells.len() || trimmed(names) > row.cells.len() => {
                return differ(names, row);
            }
            _ if row.cells.len() != model.cells.len() => return differ(model, row),
            _ => {}
        }
    }
    Ok(())
}

/// Where a guess about the first line, or a line of totals, may be why there is a row too few or too many.
fn doubt(guessed: Option<&Row>, body: &[Row], headless: bool, rows: usize) -> Option<String> {
    match guessed {
        Some(row) if body.len() + 1 == rows => {
            Some(format!("; line {}, {}, was taken for a heading", row.line.number, quoted(row.line.text)))
        }
        _ if headless && body.len() == rows + 1 => Some(format!(
            "; if line {} holds the headers, choose the columns by those, in double quotes",
            body[0].line.number
        )),
        _ => body.last().filter(|_| body.len() == rows + 1).map(|last| {
            format!(
                "; there is one row too many, and the last is line {}, {}",
                last.line.number,
                quoted(last.line.text)
            )
        }),
    }
}

/// The columns of numbers if they are what is wanted, or else as many of them as are, for an example.
pub fn suggest(records: &[Line], wanted: &[usize]) -> Option<String> {
    [without_comments(records), with_hashes(records)].iter().find_map(|lines| {
        let sheet = Sheet::layouts(lines).into_iter().next()?;
        let header = sheet.header();
        let body = sheet.divide(header).1;
        let is_numeric =
            |&at: &usize| body.iter().all(|row| row.cells.get(at).is_some_and(|c| c.number.is_some()));
        let numeric: Vec<usize> = (0..sheet.width).filter(is_numeric).collect();
        let needed = count(wanted).checked_div(body.len()).filter(|&needed| needed > 0)?;
        // Without headers or text, a spare column is as likely a wrong file.
        let has_labels = header.is_some() || numeric.len() < sheet.width;
        // IDs and dates come first.
        let chosen = &numeric[numeric.len().checked_sub(needed).filter(|_| has_labels)?..];
        let names = header.map_or(Vec::new(), |at| sheet.rows[at].texts());
        let works = |text: &String| text.parse().is_ok_and(|columns| read(records, &columns, wanted).is_ok());
        [by_name(chosen, &names), Some(by_number(chosen))].into_iter().flatten().find(works)
    })
}

/// Only a few plain words, which are safe to paste into a shell.
fn by_name(places: &[usize], names: &[&str]) -> Option<String> {
    let is_word = |name: &&str| {
        name.starts_with(char::is_alphabetic) && name.chars().all(|c| c.is_alphanumeric() || c == '_')
    };
    let words: Option<Vec<&str>> = places.iter().map(|&at| names.get(at).copied().filter(is_word)).collect();
    words.map(|words| words.join(",")).filter(|text| text.len() <= 60)
}

fn by_number(places: &[usize]) -> String {
    let runs = places.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [first, .., last] => format!("{}-{}", first + 1, last + 1),
        _ => (run[0] + 1).to_string(),
    });
    runs.collect::<Vec<_>>().join(",")
}
