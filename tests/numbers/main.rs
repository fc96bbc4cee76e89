//! Encrypted results against plain arithmetic that shares no code with the compiler.

mod magnitudes;
