//! Owns `examples/` and `tests/`. The library to depend on is `ckks-runtime`.
