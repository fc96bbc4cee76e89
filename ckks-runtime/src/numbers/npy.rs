//! NumPy's `.npy` format, versions 1 to 3.
//!
//! The `npyz` crate allocates whatever length a header claims, overflows on a huge shape, and leaves
//! Fortran order to its caller. What remains is three keys of a dictionary, so they are read here.

use super::{
    array::{Array, Shaped},
    columns::{self, Columns},
    element::Element,
    error::quoted,
    shape,
};

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy's own limit.
const MAX_AXES: usize = 64;

pub fn parse(bytes: &[u8], wanted: &[usize], columns: Option<&Columns>) -> Result<Array, String> {
    let (header, data) = split(bytes)?;
    let damaged = || format!("the .npy header is damaged: {}", quoted(header));
    let descr = field(header, "descr").ok_or_else(damaged)?;
    if descr.starts_with('[') {
        return Err("this is a structured array; save one of its fields as a plain array".into());
    }
    let descr = descr.strip_prefix(['\'', '"']).and_then(|rest| rest.split(['\'', '"']).next());
    let (element, big_endian) = element(descr.ok_or_else(damaged)?)?;
    let found = field(header, "shape").and_then(tuple).ok_or_else(damaged)?;
    let fortran_order = match field(header, "fortran_order") {
        Some(value) if value.starts_with("True") => true,
        Some(value) if value.starts_with("False") => false,
        _ => return Err(damaged()),
    };

    if columns.is_none() {
        // Before a large file is decoded in vain.
        shape::check(&found, wanted)?;
    }
    let (promised, held) = (shape::count(&found).saturating_mul(element.size()), data.len());
    if promised != held {
        let cause = if held < promised { "is truncated" } else { "goes on after its array" };
        return Err(format!("the file {cause}: its header promises {promised} bytes of data, it has {held}"));
    }
    let values = element.decode(data, big_endian);
    let values = if fortran_order { row_major(&values, &found) } else { values };
    columns::take(Shaped { shape: found, values }, columns, wanted)
}

/// Separates the header from the data.
fn split(bytes: &[u8]) -> Result<(&str, &[u8]), String> {
    let truncated = || "the file is truncated inside its .npy header".to_string();
    let (length, rest) = match bytes[MAGIC.len()..] {
        [1, _, a, b, ref rest @ ..] => (u16::from_le_bytes([a, b]).into(), rest),
        [2 | 3, _, a, b, c, d, ref rest @ ..] => (u32::from_le_bytes([a, b, c, d]), rest),
        [version @ (0 | 4..), ..] => {
            return Err(format!("version {version} of .npy is unknown; 1 to 3 are read"));
        }
        _ => return Err(truncated()),
    };
    let (header, data) = rest.split_at_checked(length as usize).ok_or_else(truncated)?;
    Ok((str::from_utf8(header).map_err(|_| "the .npy header is damaged: it is not text")?, data))
}

/// The text from a key's value to the end of the header.
fn field<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    let rest = header.split_once(key)?.1.strip_prefix(['\'', '"'])?;
    Some(rest.trim_start().strip_prefix(':')?.trim_start())
}

fn tuple(text: &str) -> Option<Vec<usize>> {
    let items = text.strip_prefix('(')?.split_once(')')?.0.trim_end().split_terminator(',');
    // Python 2 wrote `3L`.
    let lengths: Vec<usize> =
        items.map(|item| item.trim().trim_end_matches('L').parse().ok()).collect::<Option<_>>()?;
    (lengths.len() <= MAX_AXES).then_some(lengths)
}

/// The type of the elements, and whether they are big-endian.
fn element(descr: &str) -> Result<(Element, bool), String> {
    let code = descr.strip_prefix(['<', '>', '|', '=']).unwrap_or(descr);
    let element = match (code.chars().next(), code.get(1..).and_then(|size| size.parse().ok())) {
        (Some('b'), Some(1)) => Element::Bool,
        (Some('u'), Some(size @ (1 | 2 | 4 | 8))) => Element::Unsigned(size),
        (Some('i'), Some(size @ (1 | 2 | 4 | 8))) => Element::Signed(size),
        (Some('f'), Some(2)) => Element::F16,
        (Some('f'), Some(4)) => Element::F32,
        (Some('f'), Some(8)) => Element::F64,
        // The file does not say which `long double` it holds. Like NumPy, take it to be this machine's.
        (Some('f'), Some(size @ (12 | 16))) if cfg!(target_arch = "x86_64") => Element::X87(size),
        (kind, _) => {
            let what = match kind {
                Some('c') => "complex numbers",
                Some('O') => "Python objects",
                Some('U' | 'S') => "strings",
                Some('M' | 'm') => "times",
                _ => "an unknown type",
            };
            return Err(format!("the array holds {what} ({}); save it as float64", quoted(descr)));
        }
    };
    Ok((element, descr.starts_with('>')))
}

fn row_major(column_major: &[f64], shape: &[usize]) -> Vec<f64> {
    // The same digits in the opposite order of significance.
    let source = |index: usize| {
        let reverse = |(rest, source), &length| (rest / length, source * length + rest % length);
        shape.iter().rfold((index, 0), reverse).1
    };
    (0..column_major.len()).map(|index| column_major[source(index)]).collect()
}
