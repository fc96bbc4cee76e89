//! The `ckks!` macro.
