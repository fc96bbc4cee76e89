//! How wrong each result can be, from end to end, and the warnings where that says too little.
//!
//! All of it follows from a compiled kernel, so it serves for one from any file.

mod result;
#[cfg(test)]
mod tests;
mod typical;
mod warnings;

pub use self::result::{Accuracy, Unbounded, rounded_up};
