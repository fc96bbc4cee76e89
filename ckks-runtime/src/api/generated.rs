//! What the modules that `ckks!` makes need beyond the public interface.

use super::{Plan, PublicKey, Request, Values};
use crate::error::{Error, ErrorKind, Result};

/// Encrypts with a public key that must be one for this plan.
pub fn encrypt_for(plan: &Plan, key: &PublicKey, arguments: Values) -> Result<Request> {
    key.carried.check_serves(plan.ir()).and_then(|()| key.encrypt(arguments))
}

/// The results of a kernel that is known to have `COUNT`.
pub fn results<const COUNT: usize>(results: Vec<Vec<f64>>) -> Result<[Vec<f64>; COUNT]> {
    results
        .try_into()
        .map_err(|_| Error::new(ErrorKind::Fault, "hardware fault: the number of results changed"))
}
