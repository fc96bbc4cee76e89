//! What the output of `ckks!` calls. It is no interface for anything else.

pub use crate::api::Embedded;
pub use crate::api::generated::{encrypt_for, encrypt_rest_for, of_type, results};
