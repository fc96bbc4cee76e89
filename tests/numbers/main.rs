//! Encrypted results against plain arithmetic that shares no code with the compiler.

mod array;
mod fitted;
mod kernel;
mod linear;
mod magnitudes;
mod order;
mod random;
