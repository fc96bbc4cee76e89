//! The negacyclic NTT, from natural to bit-reversed order, and its inverse.
//!
//! A transform has two parts. The *outer* layers pair coefficients of different blocks. The *inner*
//! ten stay within one block, so the executor can hand each block on while it is in L1.
//!
//! Twiddles are numbered as a binary heap: node 1 splits the tower, and node `k` has the halves
//! `2k` and `2k + 1`. A shorter transform therefore uses the start of the same table.

use super::checksum::{Bucket, Ceiling, Stores, Tally, negated};
use super::observed::{Ahead, Observed, end_of, observe, vectors};
use super::probe::{EAGER, LOAD_AT_ONE, LOAD_SUM, NONE, Probes, STORE_AT_ONE, STORE_SUM, WEIGHTED};
use super::readings::Readings;
use crate::field::{Arithmetic, Factor, Field, Kernel, Vector};
use crate::lanes::Lanes;
use crate::memory::{BLOCK, Dst, Src, Stream};

/// The two words of each node's [`Factor`].
pub type Twiddles<'a> = [Src<'a>; 2];

/// Pairs of vectors that go through the in-register layers together, to hide their latency.
const PAIRS: usize = 4;

/// What a pass does to each vector on its way in or out.
trait Hook<F: Field> {
    #[inline(always)]
    fn loaded(&mut self, x: Vector<F>) -> Vector<F> {
        x
    }

    #[inline(always)]
    fn store(&mut self, lanes: F::Lanes, dst: Dst, at: usize, x: Vector<F>) {
        dst.store(lanes, at, x);
    }

    /// Once in each turn of the loop.
    #[inline(always)]
    fn turn(&mut self, _turns: usize) {}
}

impl<F: Field> Hook<F> for () {}

impl<F: Field> Hook<F> for Stream<'_> {
    #[inline(always)]
    fn store(&mut self, lanes: F::Lanes, _dst: Dst, at: usize, x: Vector<F>) {
        Stream::store(self, lanes, at, x);
    }
}

/// Spreads the requests for some blocks over one loop.
struct Prefetch<'a> {
    ahead: Ahead<'a>,
    block: usize,
    turn: usize,
}

impl<F: Field> Hook<F> for Prefetch<'_> {
    #[inline(always)]
    fn turn(&mut self, turns: usize) {
        for (tower, lead) in self.ahead {
            tower.prefetch(self.block + lead, self.turn, turns);
        }
        self.turn += 1;
    }
}

#[derive(Clone, Copy)]
struct Transform<'a, F, const FORWARD: bool> {
    field: F,
    twiddles: Twiddles<'a>,
}

impl<F: Field, const FORWARD: bool> Transform<'_, F, FORWARD> {
    /// The twiddles of the `2^depth` descendants of `node`, across the lanes.
    #[inline(always)]
    fn tiled(self, node: usize, depth: u32) -> Factor<F> {
        let (lanes, [w, quotient]) = (self.field.lanes(), self.twiddles);
        [w.load_tiled(lanes, node, 1 << depth), quotient.load_tiled(lanes, node, 1 << depth)]
    }

    /// The `step`-th of `steps` layers that run without leaving registers.
    #[inline(always)]
    fn butterfly(self, pair: [Vector<F>; 2], w: Factor<F>, step: u32, steps: u32) -> [Vector<F>; 2] {
        if FORWARD {
            self.field.forward(pair, w, step == 0)
        } else {
            self.field.inverse(pair, w, step % 2 == 1 || step + 1 == steps)
        }
    }

    /// One layer of a pass, if its radix has that many.
    #[inline(always)]
    fn layer<const RADIX: usize, const STEP: u32>(self, x: &mut [Vector<F>; RADIX], w: &[Factor<F>; RADIX]) {
        let layers = RADIX.ilog2();
        let Some(later) = layers.checked_sub(STEP + 1) else { return };
        let layer = if FORWARD { STEP } else { later };
        let gap = RADIX >> (layer + 1);
        for pair in 0..RADIX / 2 {
            let (node, low) = (pair / gap, pair + pair / gap * gap);
            [x[low], x[low + gap]] =
                self.butterfly([x[low], x[low + gap]], w[(1 << layer) + node], STEP, layers);
        }
    }

    /// `log₂ RADIX` layers below each of `groups` nodes from `first` on, which share `src` evenly.
    #[inline(always)]
    fn pass<const RADIX: usize>(
        self,
        first: usize,
        groups: usize,
        src: Src,
        dst: Dst,
        hook: &mut impl Hook<F>,
    ) {
        let lanes = self.field.lanes();
        let stride = src.words() / F::Lanes::COUNT / RADIX / groups;
        for group in 0..groups {
            let mut w = [[lanes.splat(0); 2]; RADIX];
            for (k, w) in w.iter_mut().enumerate().skip(1) {
                *w = self.tiled(((first + group - 1) << k.ilog2()) + k, 0);
            }
            for at in group * RADIX * stride..(group * RADIX + 1) * stride {
                hook.turn(groups * stride);
                let mut x = [lanes.splat(0); RADIX];
                for (k, x) in x.iter_mut().enumerate() {
                    *x = hook.loaded(src.load(lanes, at + k * stride));
                }
                // Written out, since the optimiser does not unroll a loop of them in scalar code.
                self.layer::<RADIX, 0>(&mut x, &w);
                self.layer::<RADIX, 1>(&mut x, &w);
                self.layer::<RADIX, 2>(&mut x, &w);
                for (k, &x) in x.iter().enumerate() {
                    hook.store(lanes, dst, at + k * stride, x);
                }
            }
        }
    }

    /// The topmost pass of a tower: the layers that radix 8 leaves over, which may be none.
    #[inline(always)]
    fn top(self, tower: Dst, hook: &mut impl Hook<F>) {
        match top_radix(tower.src().words()) {
            1 => self.pass::<1>(1, 1, tower.src(), tower, hook),
            2 => self.pass::<2>(1, 1, tower.src(), tower, hook),
            4 => self.pass::<4>(1, 1, tower.src(), tower, hook),
            _ => self.pass::<8>(1, 1, tower.src(), tower, hook),
        }
    }

    /// The pass of a block between its two of radix 8 and its layers in registers.
    #[inline(always)]
    fn remainder(self, node: usize, block: Dst) {
        match F::Lanes::COUNT {
            1 => self.pass::<8>(64 * node, 64, block.src(), block, &mut ()),
            4 => self.pass::<2>(64 * node, 64, block.src(), block, &mut ()),
            _ => const { assert!(matches!(F::Lanes::COUNT, 1 | 4 | 8)) },
        }
    }

    /// The lowest layers, on pairs of vectors under the nodes from `first` on.
    ///
    /// A zip turns the bits of a coefficient's index by one. So each layer pairs whole vectors, its
    /// twiddles repeat across the lanes, and the last zip restores the order.
    #[inline(always)]
    fn in_registers(self, first: usize, pairs: &mut [[Vector<F>; 2]; PAIRS]) {
        let lanes = self.field.lanes();
        let layers = F::Lanes::COUNT.ilog2() + 1;
        for step in 0..layers {
            for (k, pair) in pairs.iter_mut().enumerate() {
                *pair = if FORWARD {
                    lanes.zip(self.butterfly(*pair, self.tiled(first + k, step), step, layers))
                } else {
                    self.butterfly(lanes.unzip(*pair), self.tiled(first + k, layers - 1 - step), step, layers)
                };
            }
        }
    }
}

fn top_radix(degree: usize) -> usize {
    match (degree / BLOCK).ilog2() {
        0 => 1,
        layers => 2 << ((layers - 1) % 3),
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
        observe!(arithmetic, self, probes, [NONE, LOAD_SUM, LOAD_SUM | EAGER])
    }
}

struct Entering<F: Field, const PROBES: Probes>(F, Tally<F>);

impl<F: Field, const PROBES: Probes> Hook<F> for Entering<F, PROBES> {
    #[inline(always)]
    fn loaded(&mut self, mut x: Vector<F>) -> Vector<F> {
        if PROBES & LOAD_SUM != 0 {
            x = self.0.lanes().pin(x);
            self.1.add(x);
        }
        self.0.enter(x)
    }
}

impl<const PROBES: Probes> Kernel for Observed<ForwardOuter<'_>, PROBES> {
    type Output = Readings;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Readings {
        let ForwardOuter { twiddles, tower, far } = self.0;
        let transform = Transform::<F, true> { field, twiddles };
        let mut entering = Entering::<F, PROBES>(field, Tally::of_any(field, PROBES));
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

/// The inner layers of one block, in either direction.
#[derive(Clone, Copy)]
pub struct Inner<'a> {
    pub twiddles: Twiddles<'a>,
    /// The `AtOne` vector.
    pub weights: Src<'a>,
    /// How many blocks the transform has.
    pub blocks: usize,
    pub block: usize,
    pub src: Src<'a>,
    pub dst: Dst<'a>,

    pub ahead: Ahead<'a>,
}

struct Forward<'a>(Inner<'a>);
struct Inverse<'a>(Inner<'a>);

impl<'a> Inner<'a> {
    /// The share of one of its three loops.
    #[inline(always)]
    fn prefetch(&self, which: usize) -> Prefetch<'a> {
        let count = self.ahead.len();
        Prefetch {
            ahead: &self.ahead[count * (2 - which) / 3..count * (3 - which) / 3],
            block: self.block,
            turn: 0,
        }
    }

    /// After [`ForwardOuter`]. The result is canonical.
    pub fn forward(self, arithmetic: &Arithmetic, probes: Probes) -> Readings {
        const BOTH: Probes = STORE_AT_ONE | STORE_SUM | WEIGHTED;
        observe!(arithmetic, Forward(self), probes, [NONE, BOTH, STORE_AT_ONE, STORE_AT_ONE | EAGER])
    }

    /// On canonical residues, before [`InverseOuter`].
    pub fn inverse(self, arithmetic: &Arithmetic, probes: Probes) -> Readings {
        observe!(
            arithmetic,
            Inverse(self),
            probes,
            [NONE, LOAD_SUM | LOAD_AT_ONE | WEIGHTED, LOAD_SUM, LOAD_SUM | EAGER]
        )
    }
}

impl<const PROBES: Probes> Kernel for Observed<Forward<'_>, PROBES> {
    type Output = Readings;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Readings {
        let inner @ Inner { twiddles, weights, blocks, block, src, dst, .. } = self.0.0;
        let (lanes, node) = (field.lanes(), blocks + block);
        let (weights, src, dst) = (weights.block(block), src.block(block), dst.block(block));
        let transform = Transform::<F, true> { field, twiddles };
        transform.pass::<8>(node, 1, src, dst, &mut inner.prefetch(2));
        transform.pass::<8>(8 * node, 8, dst.src(), dst, &mut inner.prefetch(1));
        transform.remainder(node, dst);

        let mut stores = Stores::<F, 1>::new(Tally::of_block(field, PROBES), PROBES);
        let mut at_one = Bucket::new(field, PROBES);
        let mut prefetch = inner.prefetch(0);
        for first in (0..vectors::<F>()).step_by(2 * PAIRS) {
            Hook::<F>::turn(&mut prefetch, vectors::<F>() / (2 * PAIRS));
            let mut pairs = [[lanes.splat(0); 2]; PAIRS];
            for (k, x) in pairs.as_flattened_mut().iter_mut().enumerate() {
                *x = dst.src().load(lanes, first + k);
            }
            transform.in_registers((node * vectors::<F>() + first) / 2, &mut pairs);
            for (k, &x) in pairs.as_flattened().iter().enumerate() {
                let x = field.leave(x);
                dst.store(lanes, first + k, x);
                stores.see(0, x);
                if PROBES & STORE_AT_ONE != 0 {
                    if k % PAIRS == 0 {
                        at_one.reserve(PAIRS);
                    }
                    at_one.add(x, weights.load(lanes, first + k));
                }
            }
        }
        Readings {
            at_one: if PROBES & STORE_AT_ONE != 0 { at_one.total() } else { 0 },
            ..stores.readings(end_of(block))
        }
    }
}

impl<const PROBES: Probes> Kernel for Observed<Inverse<'_>, PROBES> {
    type Output = Readings;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Readings {
        let inner @ Inner { twiddles, weights, blocks, block, src, dst, .. } = self.0.0;
        let (lanes, node) = (field.lanes(), blocks + block);
        let (weights, src, dst) = (weights.block(block), src.block(block), dst.block(block));
        let transform = Transform::<F, false> { field, twiddles };

        let mut loaded = Tally::of_block(field, PROBES);
        // A word near the multiplier's limit would pass for negative in the butterflies and in Enc alike.
        let mut ceiling = Ceiling::new(field);
        let mut at_one = Bucket::new(field, PROBES);
        let mut prefetch = inner.prefetch(0);
        for first in (0..vectors::<F>()).step_by(2 * PAIRS) {
            Hook::<F>::turn(&mut prefetch, vectors::<F>() / (2 * PAIRS));
            let mut pairs = [[lanes.splat(0); 2]; PAIRS];
            for (k, x) in pairs.as_flattened_mut().iter_mut().enumerate() {
                let integer = src.load(lanes, first + k);
                *x = field.enter(integer);
                if PROBES & LOAD_SUM != 0 {
                    let integer = lanes.pin(integer);
                    loaded.add(integer);
                    loaded.advance();
                    if PROBES & LOAD_AT_ONE != 0 {
                        if k % PAIRS == 0 {
                            at_one.reserve(PAIRS);
                        }
                        at_one.add(negated(field, integer), weights.load(lanes, first + k));
                        ceiling.see(integer);
                    }
                }
            }
            transform.in_registers((node * vectors::<F>() + first) / 2, &mut pairs);
            for (k, &x) in pairs.as_flattened().iter().enumerate() {
                dst.store(lanes, first + k, x);
            }
        }
        let at_one = if PROBES & LOAD_AT_ONE != 0 { at_one.negated_total() } else { 0 };
        let largest = if PROBES & LOAD_AT_ONE != 0 { ceiling.largest() } else { 0 };
        let readings =
            Readings { loaded: loaded.total(end_of(block)), at_one, largest, ..Readings::default() };

        transform.remainder(node, dst);
        transform.pass::<8>(8 * node, 8, dst.src(), dst, &mut inner.prefetch(1));
        transform.pass::<8>(node, 1, dst.src(), dst, &mut inner.prefetch(2));
        readings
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
        observe!(arithmetic, self, probes, [NONE, STORE_SUM, STORE_SUM | WEIGHTED])
    }

    /// The weight of each coefficient in the stored sum. Positions count in the order of the stores, which
    /// depends on the lanes; no coefficient outlives its call, so no seal does.
    pub fn weights(arithmetic: &Arithmetic, degree: usize) -> impl Iterator<Item = u64> + use<> {
        let (lanes, radix) = (arithmetic.lanes(), top_radix(degree));
        let stores = (0..radix).flat_map(move |part| (part..degree / lanes).step_by(radix));
        stores.flat_map(move |store| (0..lanes).map(move |lane| 2 * (store * lanes + lane) as u64 + 1))
    }
}

struct Leaving<F: Field, const PROBES: Probes> {
    field: F,
    scale: Factor<F>,
    shift: Vector<F>,
    stores: Stores<F, 1>,
}

impl<F: Field, const PROBES: Probes> Hook<F> for Leaving<F, PROBES> {
    #[inline(always)]
    fn store(&mut self, lanes: F::Lanes, dst: Dst, at: usize, x: Vector<F>) {
        let x = if PROBES & WEIGHTED == 0 { x } else { self.field.floor(x) };
        let x = self.field.add(self.field.scale(x, self.scale), self.shift);
        self.stores.see(0, x);
        dst.store(lanes, at, x);
    }
}

impl<const PROBES: Probes> Kernel for Observed<InverseOuter<'_>, PROBES> {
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
        let mut leaving = Leaving::<F, PROBES> {
            field,
            scale: [lanes.splat(scale[0]), lanes.splat(scale[1])],
            shift: lanes.splat(shift),
            stores: Stores::new(Tally::of_any(field, PROBES), PROBES),
        };
        transform.top(tower, &mut leaving);
        leaving.stores.readings(tower.src().words())
    }
}
