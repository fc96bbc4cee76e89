//! What the modules that `ckks!` makes need beyond the public interface.

use super::{Plan, PublicKey, Request, Stored, Values};
use crate::error::{Error, ErrorKind, Result};

/// Encrypts with a public key that must be one for this plan.
pub fn encrypt_for(plan: &Plan, key: &PublicKey, arguments: Values) -> Result<Request> {
    with_key(plan, key, |key| key.encrypt(arguments))
}

pub fn encrypt_rest_for(plan: &Plan, key: &PublicKey, arguments: Values) -> Result<Request> {
    with_key(plan, key, |key| key.encrypt_partial(arguments))
}

fn with_key(
    plan: &Plan,
    key: &PublicKey,
    encrypt: impl Fn(&PublicKey) -> Result<Request>,
) -> Result<Request> {
    let is_own = key.carried.identity.kernel == plan.ir().fingerprint.into()
        && *key.carried.compiled == plan.ir().compiled;
    if is_own { encrypt(key) } else { encrypt(&key.for_kernel(plan)?) }
}

/// A request or a response that holds a value of the `pub type` with this name.
pub fn of_type(source: impl Into<Stored>, name: &str) -> Result<Stored> {
    let stored = source.into();
    let entries = stored.entries()?;
    let is_meant = |index: usize| stored.number.is_none_or(|number| number == index + 1);
    match (0..entries.len()).any(|index| is_meant(index) && entries[index].form.name.as_deref() == Some(name))
    {
        true => Ok(stored),
        false => {
            Err(stored.message.named(Error::file(format!("there is no value of the type `{name}` in it"))))
        }
    }
}

/// The results of a kernel that is known to have `COUNT`.
pub fn results<const COUNT: usize>(results: Vec<Vec<f64>>) -> Result<[Vec<f64>; COUNT]> {
    results
        .try_into()
        .map_err(|_| Error::new(ErrorKind::Fault, "hardware fault: the number of results changed"))
}
