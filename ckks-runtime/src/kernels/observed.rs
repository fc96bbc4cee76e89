//! What all kernels share: a copy for each set of probes, and the block as their unit of work.

use super::probe::Probes;
use crate::field::Field;
use crate::lanes::Lanes;
use crate::memory::{BLOCK, Src};

/// Blocks that a kernel asks memory for while it computes, for the kernels after it: each a tower,
/// and how many blocks past the current one.
pub type Ahead<'a> = &'a [(Src<'a>, usize)];

/// A kernel with its probes as a type.
pub struct Observed<K, const PROBES: Probes>(pub K);

/// Runs the copy of a kernel that was compiled for `$probes`, out of those listed.
macro_rules! observe {
    ($arithmetic:expr, $kernel:expr, $probes:expr, [$($compiled:expr),+ $(,)?]) => {
        match $probes {
            $(probes if probes == $compiled => $arithmetic.run($crate::kernels::observed::Observed::<_, { $compiled }>($kernel)),)+
            probes => unreachable!("no mode gives this kernel the probes {probes:#b}"),
        }
    };
}
pub(super) use observe;

/// The position after a block.
pub const fn end_of(block: usize) -> usize {
    (block + 1) * BLOCK
}

/// Vectors in a block.
pub const fn vectors<F: Field>() -> usize {
    BLOCK / F::Lanes::COUNT
}
