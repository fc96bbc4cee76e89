//! Reads arrays from the files that people have: text, `.npy` and `.safetensors`.
//!
//! The caller gives the shape that it expects, which settles most of what a file leaves open. A file
//! that could still mean two things is refused, with the line and the cause. Values come back in
//! row-major order. NaN and infinity are read as such: the kernel that takes them refuses them.

mod array;
mod columns;
mod element;
mod encoding;
mod error;
mod npy;
mod shape;
#[cfg(test)]
mod tests;
mod text;
mod weights;

use std::path::Path;

#[doc(hidden)]
pub use self::array::Array;
pub use self::{columns::Columns, error::Error, weights::Weights};

/// Reads an array of the given shape from a text or `.npy` file. The contents decide which it is.
pub fn read(path: impl AsRef<Path>, shape: &[usize]) -> Result<Vec<f64>, Error> {
    read_file(path.as_ref(), shape, None)
}

/// [`read`] for some columns of a table, whose other columns may hold anything.
///
/// ```no_run
/// # use ckks_runtime::numbers;
/// let patients = numbers::read_columns("patients.csv", &[100, 2], &"age,weight".parse()?)?;
/// # Ok::<(), numbers::Error>(())
/// ```
pub fn read_columns(path: impl AsRef<Path>, shape: &[usize], columns: &Columns) -> Result<Vec<f64>, Error> {
    read_file(path.as_ref(), shape, Some(columns))
}

fn read_file(path: &Path, shape: &[usize], columns: Option<&Columns>) -> Result<Vec<f64>, Error> {
    let bytes = std::fs::read(path).map_err(|cause| Error::in_file(path, cause))?;
    Ok(parse_columns(&bytes, shape, columns).map_err(|cause| Error::in_file(path, cause))?.values)
}

/// [`read`] for a file that is already in memory.
#[doc(hidden)]
pub fn parse(bytes: &[u8], shape: &[usize]) -> Result<Array, Error> {
    parse_columns(bytes, shape, None)
}

/// [`parse`] for some columns, or all.
#[doc(hidden)]
pub fn parse_columns(bytes: &[u8], shape: &[usize], columns: Option<&Columns>) -> Result<Array, Error> {
    let array = if bytes.starts_with(npy::MAGIC) {
        npy::parse(bytes, shape, columns)
    } else if let Some(format) = error::foreign_format(bytes) {
        Err(format!("this is {format}"))
    } else {
        text::parse(bytes, shape, columns)
    };
    array.map_err(Error)
}

/// For a table that was refused: a choice of its columns that would have the shape, if there is one.
#[doc(hidden)]
pub fn suggest_columns(bytes: &[u8], shape: &[usize]) -> Option<String> {
    text::suggest_columns(bytes, shape)
}
