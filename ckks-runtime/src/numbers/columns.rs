//! A choice of a table's columns, and which places it means under a given line of names.

use std::{fmt, ops::Range, str::FromStr};

use super::{
    array::{Array, Shaped},
    encoding,
    error::{Error, listing, quoted},
    shape,
};

/// Some columns of a table, in the order in which they are wanted. Parsed from text such as
/// `age,"weight, kg",7,10-12,15-`: headers, numbers from 1, and ranges of numbers with both ends included.
/// What stands in double quotes is always a header.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Columns(Vec<Choice>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Choice {
    text: String,
    /// The first and last column from 1, if the text can mean numbers. An open range has no last.
    numbers: Option<(usize, Option<usize>)>,
}

impl FromStr for Columns {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut in_quotes = false;
        let separates = |c| {
            in_quotes ^= c == '"';
            !in_quotes && c == ','
        };
        text.split(separates).map(Choice::parse).collect::<Result<_, _>>().map(Self)
    }
}

impl fmt::Display for Columns {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let spelled = self.0.iter().map(|Choice { text, numbers }| match numbers {
            Some(_) => text.clone(),
            None => format!("\"{text}\""),
        });
        f.write_str(&spelled.collect::<Vec<_>>().join(","))
    }
}

impl Choice {
    fn parse(text: &str) -> Result<Self, Error> {
        let text = text.trim();
        let inside = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        if inside.unwrap_or(text).trim().is_empty() {
            return Err(Error(
                "a column is left blank; give headers or numbers, as in age,weight or 2,3".into(),
            ));
        }
        let number =
            |digits: &str| digits.parse().ok().filter(|_| digits.bytes().all(|b| b.is_ascii_digit()));
        let numbers = match text.split_once('-') {
            None => number(text).map(|only| (only, Some(only))),
            Some((first, "")) => number(first).map(|first| (first, None)),
            Some((first, last)) => number(first).zip(number(last).map(Some)),
        };
        Ok(Self { text: inside.unwrap_or(text).trim().into(), numbers })
    }

    /// The places that it means as numbers, if a table of this width has them.
    fn by_number(&self, width: usize) -> Option<Range<usize>> {
        let (first, last) = self.numbers?;
        let last = last.unwrap_or(width);
        (1 <= first && first <= last && last <= width).then(|| first - 1..last)
    }

    /// The places that have it for a header. Case and spacing count only where they tell headers apart.
    fn by_name(&self, names: &[&str]) -> Vec<usize> {
        let find = |same: &dyn Fn(&str) -> bool| (0..names.len()).filter(|&at| same(names[at])).collect();
        let exact: Vec<usize> = find(&|name| name == self.text);
        let wanted = loosely(&self.text);
        if exact.is_empty() { find(&|name| loosely(name) == wanted) } else { exact }
    }

    fn places(&self, names: &[&str], width: usize) -> Result<Range<usize>, String> {
        let (text, shown) = (&self.text, quoted(&self.text));
        match (&self.by_name(names)[..], self.by_number(width)) {
            ([], Some(places)) => Ok(places),
            (&[at], None) => Ok(at..at + 1),
            (&[at], Some(places)) if places == (at..at + 1) => Ok(places),
            (&[at], Some(Range { start, end })) => Err(format!(
                "{shown} is a column's number and also the header of column {}; write '\"{text}\"' for the \
                 header, or {:02}-{end:02} for the number",
                at + 1,
                start + 1,
            )),
            ([first, second, ..], _) => Err(format!(
                "columns {} and {} are both called {shown}; choose by number",
                first + 1,
                second + 1
            )),
            ([], None) if self.numbers.is_some() => {
                Err(format!("there is no column {shown}: the table's are numbered from 1 to {width}"))
            }
            ([], None) if names.is_empty() => Err(format!(
                "no column is called {shown}, since the table has no headers; choose by numbers from 1 to {width}"
            )),
            ([], None) => Err(format!(
                "no column is called {shown}; the table has {}",
                listing(names.iter().map(|name| quoted(name)))
            )),
        }
    }
}

fn loosely(name: &str) -> String {
    let plain: String = name.chars().filter_map(encoding::plain).collect();
    let words: Vec<_> = plain.trim_start_matches('#').split_whitespace().collect();
    words.join(" ").replace("\"\"", "\"").to_lowercase()
}

impl Columns {
    /// How many of the choices that can only be headers are among `names`.
    pub(super) fn headers_among(&self, names: &[&str], width: usize) -> usize {
        let headers = self.0.iter().filter(|choice| choice.by_number(width).is_none());
        headers.filter(|choice| !choice.by_name(names).is_empty()).count()
    }

    /// The chosen places from 0, in a table whose headers are `names` if it has any.
    pub(super) fn places(&self, names: &[&str], width: usize) -> Result<Vec<usize>, String> {
        let ranges = self.0.iter().map(|choice| choice.places(names, width));
        Ok(ranges.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
    }
}

/// Takes the columns, if any are chosen, along the last axis of an array. What remains must be `wanted`.
pub fn take(found: Shaped, columns: Option<&Columns>, wanted: &[usize]) -> Result<Array, String> {
    let Some(columns) = columns else {
        return shape::check(&found.shape, wanted).map(|()| found.values.into());
    };
    let (&width, rows) = found.shape.split_last().unwrap_or((&1, &[]));
    if found.values.is_empty() {
        return Err("the array is empty".into());
    }
    let places = columns.places(&[], width)?;
    shape::check(&[rows, &[places.len()]].concat(), wanted)?;
    let values = found.values.chunks(width).flat_map(|row| places.iter().map(|&at| row[at]));
    Ok(values.collect::<Vec<_>>().into())
}
