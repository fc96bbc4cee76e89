//! Steps: the slot graph regrouped so that each becomes one instruction, one series or one bootstrap.
//!
//! `group` and `assemble` decide which nodes share a step, and `matching` which scales must agree.
//! None of that depends on the precision or the primes.

mod assemble;
mod graph;
mod group;
mod matching;
#[cfg(test)]
mod tests;
mod text;
mod verify;

pub use self::assemble::NEGLIGIBLE;
pub use self::graph::{Map, Op, Pair, Steps, Sum, Term, Value};
pub use self::matching::Matching;
use crate::diagnostic::Diagnostic;
use crate::packing::SlotGraph;

/// Beyond this a scale would leave the range of a double.
const MAX_MAGNITUDE: f64 = 1e270;

pub fn group(graph: &SlotGraph) -> Result<(Steps, Matching), Diagnostic> {
    check_magnitudes(graph)?;
    Ok(group::group(graph))
}

fn check_magnitudes(graph: &SlotGraph) -> Result<(), Diagnostic> {
    for node in &graph.nodes {
        if let Some(peak) =
            node.results.iter().map(|&id| graph.value(id).peak).find(|&peak| peak > MAX_MAGNITUDE)
        {
            let message =
                format!("the range of this value reaches {peak:.1e}, beyond the limit of {MAX_MAGNITUDE:e}");
            return Err(Diagnostic::new(
                node.origin,
                message,
                "narrow it on the way here with `bound(x, lo, hi)`",
            ));
        }
    }
    Ok(())
}
