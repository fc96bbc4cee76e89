//! Format 2, which holds records in CBOR. Each record names the extensions that its reader must know.

mod compiler;
pub mod types;

use minicbor::{Decode, Decoder, Encode};

use crate::error::{Error, Result};

/// The extensions that this release reads.
const KNOWN: [&str; 0] = [];

pub fn encode(record: &impl Encode<()>) -> Vec<u8> {
    minicbor::to_vec((KNOWN, record)).expect("a vector takes any bytes")
}

/// `what` names the record in errors.
pub fn decode<T: for<'a> Decode<'a, ()>>(bytes: &[u8], what: &str) -> Result<T> {
    let refuse = |cause: minicbor::decode::Error| match cause.is_unknown_variant() {
        true => from_later_release(&format!("a new kind of step in its {what}")),
        false => Error::undecodable(what),
    };
    let mut decoder = Decoder::new(bytes);
    if decoder.array().map_err(refuse)? != Some(2) {
        return Err(Error::undecodable(what));
    }
    let needs: Vec<&str> = decoder.decode().map_err(refuse)?;
    if let Some(unknown) = needs.iter().find(|name| !KNOWN.contains(name)) {
        let name: String = unknown.escape_debug().take(40).collect();
        return Err(from_later_release(&format!("the extension `{name}`")));
    }
    let record = decoder.decode().map_err(refuse)?;
    if decoder.position() == bytes.len() { Ok(record) } else { Err(Error::undecodable(what)) }
}

pub fn from_later_release(feature: &str) -> Error {
    Error::file(format!(
        "the file uses {feature}, which is newer than this ckks: upgrade ckks, unless it is damaged"
    ))
}
