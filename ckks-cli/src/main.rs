//! The `ckks` command.

fn main() {}
