//! The container, read and written as `docs/formats.md` says and with none of the runtime's code.

const HEADER_BYTES: usize = 72;

pub fn version(file: &[u8]) -> u16 {
    u16::from_le_bytes([file[8], file[9]])
}

pub fn body(file: &[u8]) -> &[u8] {
    &file[HEADER_BYTES..file.len() - 32]
}

/// The section that these bytes start with, and what follows it.
pub fn split_section(bytes: &[u8]) -> (&[u8], &[u8]) {
    let (length, rest) = bytes.split_first_chunk().unwrap();
    rest.split_at(u64::from_le_bytes(*length) as usize)
}

pub fn section(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u64).to_le_bytes(), bytes].concat()
}

/// `file` with another body, and with the identity of another compiled kernel if one is given.
pub fn rewrap(file: &[u8], body: &[u8], compiled: Option<&[u8]>) -> Vec<u8> {
    let mut bytes = file[..HEADER_BYTES - 4].to_vec();
    bytes[12..20].copy_from_slice(&((HEADER_BYTES + body.len() + 32) as u64).to_le_bytes());
    if let Some(compiled) = compiled {
        bytes[36..52].copy_from_slice(&blake3::hash(compiled).as_bytes()[..16]);
    }
    bytes.extend(&blake3::hash(&bytes).as_bytes()[..4]);
    bytes.extend(body);
    bytes.extend(blake3::hash(&bytes).as_bytes());
    bytes
}
