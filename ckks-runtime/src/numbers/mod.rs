//! Reads arrays from the files that people have: text, `.npy` and `.safetensors`.
//!
//! The caller gives the shape that it expects, which settles most of what a file leaves open. A file
//! that could still mean two things is refused, with the line and the cause. Values come back in
//! row-major order. NaN and infinity are read as such: the kernel that takes them refuses them.

mod element;
mod npy;
mod shape;
#[cfg(test)]
mod tests;
mod text;
mod weights;

use std::path::Path;

pub use weights::Weights;

/// Why a file does not hold the array that was asked for.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    fn in_file(self, path: &Path) -> Self {
        Self(format!("{}: {self}", path.display()))
    }
}

/// Reads an array of the given shape from a text or `.npy` file. The contents decide which it is.
pub fn read(path: impl AsRef<Path>, shape: &[usize]) -> Result<Vec<f64>, Error> {
    let path = path.as_ref();
    let array = parse(&contents(path)?, shape).map_err(|error| error.in_file(path))?;
    Ok(array.values)
}

/// The numbers of a file, and what was assumed to read them.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Array {
    pub values: Vec<f64>,
    pub assumptions: Vec<String>,
}

/// [`read`] for a file that is already in memory.
#[doc(hidden)]
pub fn parse(bytes: &[u8], shape: &[usize]) -> Result<Array, Error> {
    if bytes.starts_with(npy::MAGIC) {
        let values = npy::parse(bytes, shape).map_err(Error)?;
        return Ok(Array { values, assumptions: Vec::new() });
    }
    match foreign_format(bytes) {
        Some(format) => Err(Error(format!("this is {format}"))),
        None => text::parse(bytes, shape).map_err(Error),
    }
}

/// Names the formats that people bring by mistake, and the way out of each.
fn foreign_format(bytes: &[u8]) -> Option<&'static str> {
    Some(match bytes {
        [b'P', b'K', 3, 4, ..] => "a zip archive (.xlsx, .npz or .pt); save the array as .csv or .npy",
        [0xd0, 0xcf, 0x11, 0xe0, ..] => "an Excel workbook; save the sheet as .csv",
        [0x1f, 0x8b, ..] => "compressed with gzip; unpack it first",
        [0x89, b'P', b'N', b'G', ..] | [0xff, 0xd8, 0xff, ..] => "an image; save its pixels as .csv or .npy",
        [_, _, _, _, 0, 0, 0, 0, b'{', ..] => "a .safetensors file, which holds weights by name",
        _ => return None,
    })
}

fn contents(path: &Path) -> Result<Vec<u8>, Error> {
    std::fs::read(path).map_err(|cause| Error(cause.to_string()).in_file(path))
}

/// A piece of a file as an error shows it: short, and with nothing that a terminal would act on.
fn quoted(text: &str) -> String {
    const SHOWN: usize = 60;
    let printable = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let more = if text.chars().nth(SHOWN).is_some() { "…" } else { "" };
    format!("`{}{more}`", printable.take(SHOWN).collect::<String>())
}
