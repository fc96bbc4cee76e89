//! Packing: from operations on arrays to operations on vectors of slots.

pub mod graph;

pub use self::graph::{SlotGraph, SlotsId, VectorId};
