//! Packing: from operations on arrays to operations on vectors of slots. See `docs/packing.md`.

mod builder;
mod cost;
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
use self::limits::MAX_SIZE;
use self::lower::Style;
pub use self::recipe::{Arrangement, Diagonal, Map, Recipe, Unfolding};
pub use self::stencil::{Axis, Stencil, Weights};
pub use self::table::Packing;
use crate::diagnostic::Diagnostic;
use crate::program::Program;

/// The prices are rough, so arguments are rearranged only where that saves this part or more.
const LEAST_SAVING: f64 = 0.2;
/// No graph is larger than this many times its cost, plus what any small one may take.
const SIZE_PER_COST: f64 = 16.0;
const SMALL_SIZE: usize = 1 << 12;

/// Packs a program into ciphertexts of `slots` slots, a power of two, in the cheaper of two styles.
pub fn pack(program: &Program, slots: usize) -> Result<(SlotGraph, Packing), Diagnostic> {
    let contracted =
        lower::has_contractions(program).then(|| pack_as(program, slots, Style::Contracting, MAX_SIZE));
    let Some(Ok(contracted)) = contracted else { return pack_as(program, slots, Style::InPlace, MAX_SIZE) };
    // The other style can be worse by thousands of times, so it is given up once it cannot win.
    let cost = contracted.0.cost();
    let max_size = MAX_SIZE.min(SMALL_SIZE.saturating_add((SIZE_PER_COST * cost) as usize));
    let in_place = pack_as(program, slots, Style::InPlace, max_size).ok();
    Ok(in_place.filter(|(graph, _)| (1.0 - LEAST_SAVING) * graph.cost() < cost).unwrap_or(contracted))
}

fn pack_as(
    program: &Program,
    slots: usize,
    style: Style,
    max_size: usize,
) -> Result<(SlotGraph, Packing), Diagnostic> {
    let (mut graph, mut packing) = lower::lower(program, slots, style, max_size)?;
    passes::prune(&mut graph, &mut packing);
    passes::limit_keys(&mut graph);
    passes::hoist(&mut graph);
    Ok((graph, packing))
}
