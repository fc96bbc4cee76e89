//! Packing: from operations on arrays to operations on vectors of slots. See `docs/packing.md`.

mod builder;
pub mod graph;
mod interpret;
mod layout;
mod lower;
mod passes;
mod recipe;
mod stencil;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod verify;

pub use self::graph::{SlotGraph, SlotsId, VectorId};
pub use self::layout::Layout;
pub use self::recipe::{Arrangement, Diagonal, Map, Recipe, Unfolding};
pub use self::stencil::{Axis, Stencil, Weights};
pub use self::table::Packing;
use crate::diagnostic::Diagnostic;
use crate::program::Program;

/// The most ciphertexts of one array, counting those that padding would take.
const MAX_PARTS: usize = 1 << 14;
/// The most operations on ciphertexts in a graph, counting each product with a plaintext.
const MAX_SIZE: usize = 1 << 21;
/// The most rotation keys, besides those for signed powers of two.
const MAX_KEYS: usize = 32;
/// The most diagonals of one map. All are in memory at once: 1 GiB for each prime at N = 2^16.
const MAX_DIAGONALS: usize = 2048;

/// Packs a program into ciphertexts of `slots` slots, a power of two.
pub fn pack(program: &Program, slots: usize) -> Result<(SlotGraph, Packing), Diagnostic> {
    let (mut graph, mut packing) = lower::lower(program, slots)?;
    passes::prune(&mut graph, &mut packing);
    passes::limit_keys(&mut graph);
    passes::hoist(&mut graph);
    // The program's ranges are finite, but a factor or a partial sum may still have overflowed.
    graph.verify().map_err(|why| {
        let message = format!("a value in this kernel passes the limit of f64 ({why})");
        Diagnostic::new(program.origin, message, "narrow the ranges, or scale the values down")
    })?;
    Ok((graph, packing))
}
