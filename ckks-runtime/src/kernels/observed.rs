//! What all kernels share: a copy for each set of probes, and the block as their unit of work.

use super::probes::Probes;
use crate::field::Field;
use crate::lanes::Lanes;
use crate::memory::{BLOCK, Src};

/// Blocks that a kernel asks memory for while it computes, for the kernels after it: each a tower,
/// and how many blocks past the current one.
pub type Ahead<'a> = &'a [(Src<'a>, usize)];

/// Probes as a type, so that a kernel is compiled with them and no others.
/// Kernels ask in `const` blocks, which leave no test in their loops under any profile.
pub trait Observer {
    const PROBES: Probes;
}

pub struct Observed<K, O>(pub K, pub O);

/// Runs the copy of a kernel that was compiled for `$probes`. Each copy is listed by a name, which profiles
/// and fault logs show. Taps that no copy has are for the step's other kernels.
macro_rules! observe {
    ($arithmetic:expr, $kernel:expr, $probes:expr, { $($name:ident: $sums:ident[$($tap:ident),*]),+ $(,)? }) => {{
        use ckks_ir::checks::Taps;
        use $crate::kernels::observed::{Observed, Observer};
        use $crate::kernels::probes::{Probes, Sums};

        struct Unchecked;
        impl Observer for Unchecked {
            const PROBES: Probes = Probes::NONE;
        }
        $(
            struct $name;
            impl Observer for $name {
                const PROBES: Probes = Sums::$sums.at(&[$(ckks_ir::checks::Tap::$tap),*]);
            }
        )+
        let Probes { taps, sums } = $probes;
        match (Probes { taps: taps.intersection(const { Taps::of(&[$($(ckks_ir::checks::Tap::$tap,)*)+]) }), sums }) {
            $(probes if probes == $name::PROBES => $arithmetic.run(Observed($kernel, $name)),)+
            probes if probes.taps.is_empty() => $arithmetic.run(Observed($kernel, Unchecked)),
            probes => unreachable!("no mode gives this kernel {probes:?}"),
        }
    }};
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
