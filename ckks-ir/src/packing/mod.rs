//! Packing: from operations on arrays to operations on vectors of slots.
#![allow(dead_code)]

pub mod graph;
mod layout;
mod recipe;
mod stencil;
mod table;
mod verify;

pub use self::graph::{SlotGraph, SlotsId, VectorId};
pub use self::table::Packing;
use crate::diagnostic::Diagnostic;
use crate::program::Program;

/// The most ciphertexts of one array, counting those that padding would take.
const MAX_PARTS: usize = 1 << 14;

pub fn pack(_program: &Program, _slots: usize) -> Result<(SlotGraph, Packing), Diagnostic> {
    todo!()
}
