//! Packing: from operations on arrays to operations on vectors of slots. See `docs/packing.md`.

mod builder;
pub mod graph;
mod interpret;
mod layout;
mod limits;
mod lower;
mod passes;
mod recipe;
mod stencil;
mod table;
#[cfg(test)]
pub(crate) mod tests;
mod text;
mod verify;

pub use self::graph::{SlotGraph, SlotsId, VectorId};
pub use self::layout::Layout;
pub use self::recipe::{Arrangement, Diagonal, Map, Recipe, Unfolding};
pub use self::stencil::{Axis, Stencil, Weights};
pub use self::table::Packing;
use crate::diagnostic::Diagnostic;
use crate::program::Program;

/// Packs a program into ciphertexts of `slots` slots, a power of two.
pub fn pack(program: &Program, slots: usize) -> Result<(SlotGraph, Packing), Diagnostic> {
    let (mut graph, mut packing) = lower::lower(program, slots)?;
    passes::prune(&mut graph, &mut packing);
    passes::limit_keys(&mut graph);
    passes::hoist(&mut graph);
    Ok((graph, packing))
}
