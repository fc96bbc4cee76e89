//! Owns `examples/` and `tests/`. The library to depend on is `ckks-runtime`.

#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct RustInterface;

#[cfg(doctest)]
#[doc = include_str!("../docs/stored.md")]
struct StoredValues;

#[cfg(doctest)]
#[doc = include_str!("../docs/tutorial.md")]
struct Tutorial;
