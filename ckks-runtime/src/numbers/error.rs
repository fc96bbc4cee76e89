//! The readers' error, and how it shows what it found in a file.

use std::path::Path;

/// Why a file does not hold the array that was asked for.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(super) String);

impl Error {
    pub(super) fn in_file(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self(format!("{}: {cause}", path.display()))
    }
}

/// A piece of a file as an error shows it: short, and with nothing that a terminal would act on.
pub fn quoted(text: &str) -> String {
    const SHOWN: usize = 60;
    let printable = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let more = if text.chars().nth(SHOWN).is_some() { "…" } else { "" };
    format!("`{}{more}`", printable.take(SHOWN).collect::<String>())
}

/// The first few of some items, and how many more there are.
pub fn listing(items: impl ExactSizeIterator<Item = String>) -> String {
    const SHOWN: usize = 12;
    let count = items.len();
    let shown = items.take(SHOWN).collect::<Vec<_>>().join(", ");
    match count {
        0 => "none".into(),
        1..=SHOWN => shown,
        _ => format!("{shown} and {} more", count - SHOWN),
    }
}

/// Names the formats that people bring by mistake, and the way out of each.
pub fn foreign_format(bytes: &[u8]) -> Option<&'static str> {
    Some(match bytes {
        [b'P', b'K', 3, 4, ..] => "a zip archive (.xlsx, .npz or .pt); save the array as .csv or .npy",
        [0xd0, 0xcf, 0x11, 0xe0, ..] => "an Excel workbook; save the sheet as .csv",
        [0x1f, 0x8b, ..] => "compressed with gzip; unpack it first",
        [0x89, b'P', b'N', b'G', ..] | [0xff, 0xd8, 0xff, ..] => "an image; save its pixels as .csv or .npy",
        [_, _, _, _, 0, 0, 0, 0, b'{', ..] => "a .safetensors file, which holds weights by name",
        _ => return None,
    })
}
