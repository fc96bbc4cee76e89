//! Format 1, which holds plans and compiled kernels in postcard. It is only read: a key file that is written
//! again keeps the bytes that it came with.

mod types;
mod upgrade;

use serde::de::DeserializeOwned;

use super::convert::Convert;
use super::format2::types::{About, Compiled};
use crate::error::{Error, Result};

pub fn compiled(mut bytes: &[u8]) -> Result<Compiled> {
    let compiled: types::Compiled = take(&mut bytes, "circuit")?;
    ensure_empty(bytes, "circuit").map(|()| compiled.convert())
}

/// What the body of a plan says about its kernel, and the bytes of the compiled kernel within it.
pub fn plan(mut body: &[u8]) -> Result<(About, &[u8])> {
    let heading: types::Heading = take(&mut body, "plan")?;
    let start = body;
    take::<types::Compiled>(&mut body, "plan")?;
    let compiled = &start[..start.len() - body.len()];
    let policy: types::Policy = take(&mut body, "plan")?;
    ensure_empty(body, "plan").map(|()| (upgrade::about(&heading, &policy), compiled))
}

fn take<T: DeserializeOwned>(bytes: &mut &[u8], what: &str) -> Result<T> {
    let (value, rest) = postcard::take_from_bytes(bytes).map_err(|_| Error::undecodable(what))?;
    *bytes = rest;
    Ok(value)
}

fn ensure_empty(rest: &[u8], what: &str) -> Result<()> {
    if rest.is_empty() { Ok(()) } else { Err(Error::undecodable(what)) }
}
