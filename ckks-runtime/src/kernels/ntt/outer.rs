//! The layers that pair coefficients of different blocks, and the way into and out of a transform.

use ckks_ir::checks::Tap;

use super::transform::{Hook, Transform, Twiddles, top_radix};
use crate::field::{Arithmetic, Factor, Field, Kernel, Vector};
use crate::kernels::checksum::{Stores, Tally};
use crate::kernels::observed::{Observed, Observer, observe};
use crate::kernels::probes::{Probes, Sums};
use crate::kernels::readings::Readings;
use crate::lanes::Lanes;
use crate::memory::{BLOCK, Dst, Stream};

impl<F: Field> Hook<F> for Stream<'_> {
    #[inline(always)]
    fn store(&mut self, lanes: F::Lanes, _dst: Dst, at: usize, x: Vector<F>) {
        Stream::store(self, lanes, at, x);
    }
}

/// The outer layers of the NTT in place, on integers below `4q`.
pub struct ForwardOuter<'a> {
    pub twiddles: Twiddles<'a>,
    pub tower: Dst<'a>,
    /// Where the last pass writes instead. For towers of more than eight blocks, and apart from `tower`.
    pub far: Option<Dst<'a>>,
}

impl ForwardOuter<'_> {
    pub fn run(self, arithmetic: &Arithmetic, probes: Probes) -> Readings {
        observe!(arithmetic, self, probes, {
            Paper: Plain[LoadSum],
            NoBuckets: Eager[LoadSum],
        })
    }
}

struct Entering<F: Field, O>(F, Tally<F>, O);

impl<F: Field, O: Observer> Hook<F> for Entering<F, O> {
    #[inline(always)]
    fn loaded(&mut self, mut x: Vector<F>) -> Vector<F> {
        if const { O::PROBES.has(Tap::LoadSum) } {
            x = self.0.lanes().pin(x);
            self.1.add(x);
        }
        self.0.enter(x)
    }
}

impl<O: Observer> Kernel for Observed<ForwardOuter<'_>, O> {
    type Output = Readings;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Readings {
        let ForwardOuter { twiddles, tower, far } = self.0;
        let transform = Transform::<F, true> { field, twiddles };
        let mut entering = Entering(field, Tally::of_any(field, O::PROBES.sums), self.1);
        transform.top(tower, &mut entering);
        let mut groups = top_radix(tower.src().words());
        while groups < tower.src().words() / BLOCK {
            match far.filter(|_| 8 * groups == tower.src().words() / BLOCK) {
                Some(far) => {
                    // SAFETY: the pass uses these three views alone, and the stream drops right after it.
                    let mut stream = unsafe { Stream::new(far, &[tower.src(), twiddles[0], twiddles[1]]) };
                    transform.pass::<8>(groups, groups, tower.src(), tower, &mut stream);
                }
                None => transform.pass::<8>(groups, groups, tower.src(), tower, &mut ()),
            }
            groups *= 8;
        }
        Readings { loaded: entering.1.total(tower.src().words()), ..Readings::default() }
    }
}

/// The outer layers of the inverse in place. Each coefficient leaves as the canonical
/// `scale·x + shift`, where `x` is `N` times too large.
#[derive(Clone, Copy)]
pub struct InverseOuter<'a> {
    pub twiddles: Twiddles<'a>,
    pub tower: Dst<'a>,
    pub scale: [u64; 2],
    pub shift: u64,
}

impl InverseOuter<'_> {
    /// The stored sum is always exact: BConv needs it modulo other primes.
    pub fn run(self, arithmetic: &Arithmetic, probes: Probes) -> Readings {
        let probes = if probes.is_eager() { Probes { sums: Sums::Plain, ..probes } } else { probes };
        observe!(arithmetic, self, probes, {
            Sealed: Weighted[StoreSum, Range],
            Paper: Plain[StoreSum],
        })
    }

    /// The weight of each coefficient in the stored sum. Positions count in the order of the stores, which
    /// depends on the lanes; no coefficient outlives its call, so no seal does.
    pub fn weights(arithmetic: &Arithmetic, degree: usize) -> impl Iterator<Item = u64> + use<> {
        let (lanes, radix) = (arithmetic.lanes(), top_radix(degree));
        let stores = (0..radix).flat_map(move |part| (part..degree / lanes).step_by(radix));
        stores.flat_map(move |store| (0..lanes).map(move |lane| 2 * (store * lanes + lane) as u64 + 1))
    }
}

struct Leaving<F: Field, O> {
    field: F,
    scale: Factor<F>,
    shift: Vector<F>,
    stores: Stores<F, O, 1>,
}

impl<F: Field, O: Observer> Hook<F> for Leaving<F, O> {
    #[inline(always)]
    fn store(&mut self, lanes: F::Lanes, dst: Dst, at: usize, x: Vector<F>) {
        let x = if const { O::PROBES.is_weighted() } { self.field.floor(x) } else { x };
        let x = self.field.add(self.field.scale(x, self.scale), self.shift);
        self.stores.see(0, x);
        dst.store(lanes, at, x);
    }
}

impl<O: Observer> Kernel for Observed<InverseOuter<'_>, O> {
    type Output = Readings;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Readings {
        let InverseOuter { twiddles, tower, scale, shift } = self.0;
        let lanes = field.lanes();
        let transform = Transform::<F, false> { field, twiddles };
        let mut groups = tower.src().words() / BLOCK / 8;
        while groups >= top_radix(tower.src().words()) {
            transform.pass::<8>(groups, groups, tower.src(), tower, &mut ());
            groups /= 8;
        }
        let mut leaving = Leaving::<F, O> {
            field,
            scale: [lanes.splat(scale[0]), lanes.splat(scale[1])],
            shift: lanes.splat(shift),
            stores: Stores::new(Tally::of_any(field, O::PROBES.sums)),
        };
        transform.top(tower, &mut leaving);
        leaving.stores.readings(tower.src().words())
    }
}
