//! Bytes to text, with one spelling for each line end, digit and sign.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let text = characters(bytes);
    // DOS ends a file with Ctrl-Z, and fixed-width exports pad it with NULs.
    let text = text.trim_end_matches(['\u{1a}', '\0']);
    if text.contains('\0') {
        return Err("this is a binary file, but not .npy; save the numbers as text or with numpy.save".into());
    }
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").chars().filter_map(plain).collect())
}

pub fn characters(bytes: &[u8]) -> String {
    let encoding = match (bytes, Encoding::for_bom(bytes)) {
        ([0xff, 0xfe, 0, 0, ..], _) => return utf32(bytes, u32::from_le_bytes),
        ([0, 0, 0xfe, 0xff, ..], _) => return utf32(bytes, u32::from_be_bytes),
        (_, Some((encoding, _))) => encoding,
        _ if mostly_zero(bytes, 1) => UTF_16LE,
        _ if mostly_zero(bytes, 0) => UTF_16BE,
        _ => UTF_8,
    };
    if encoding != UTF_8 {
        return encoding.decode_without_bom_handling(bytes).0.into_owned();
    }
    // Legacy code pages agree on ASCII, and the Windows ones on the no-break space and the dash too.
    // So a wrong guess garbles a heading, but never changes a number.
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }
    text
}

/// Digits in UTF-16 have a zero in every other byte.
fn mostly_zero(bytes: &[u8], half: usize) -> bool {
    let zeros = bytes.chunks_exact(2).filter(|pair| pair[half] == 0 && pair[1 - half] != 0).count();
    zeros > bytes.len() / 4
}

fn utf32(bytes: &[u8], word: fn([u8; 4]) -> u32) -> String {
    let character = |unit: &[u8]| char::from_u32(word(unit.try_into().ok()?));
    bytes.chunks(4).map(|unit| character(unit).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

/// Undoes what word processors and input methods do to ASCII.
pub fn plain(c: char) -> Option<char> {
    Some(match c {
        '\r' | '\u{b}' | '\u{c}' | '\u{85}' | '\u{2028}' | '\u{2029}' => '\n',
        // Byte-order marks, also where files were joined, and the invisible marks of direction.
        '\u{feff}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202c}' => return None,
        '\u{2212}' | '\u{2010}'..='\u{2013}' => '-',
        '\u{2018}' | '\u{2019}' => '\'',
        '\u{201c}' | '\u{201d}' => '"',
        '\u{2007}' | '\u{2009}' | '\u{202f}' => '\u{a0}',
        '\u{3000}' => ' ',
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(c as u32 - 0xfee0)?,
        _ => c,
    })
}
