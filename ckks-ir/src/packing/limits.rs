//! The limits of a slot graph.

/// The most ciphertexts of one array, counting those that padding would take.
pub const MAX_PARTS: usize = 1 << 14;
/// The most operations on ciphertexts in a graph, counting each product with a plaintext.
pub const MAX_SIZE: usize = 1 << 21;
/// The most rotation keys, besides those for signed powers of two.
pub const MAX_KEYS: usize = 32;
/// The most diagonals of one map. All are in memory at once: 1 GiB for each prime at N = 2^16.
pub const MAX_DIAGONALS: usize = 2048;
