//! The executor on small circuits, with faults put in by a hook.

mod equations;
mod fixture;
mod modes;
mod recovery;
mod vectors;
