//! Layers of butterflies, in either direction: passes over memory, and the lowest layers in registers.

use crate::field::{Factor, Field, Vector};
use crate::lanes::Lanes;
use crate::memory::{BLOCK, Dst, Src};

/// The two words of each node's [`Factor`].
pub type Twiddles<'a> = [Src<'a>; 2];

/// Pairs of vectors that go through the in-register layers together, to hide their latency.
pub const PAIRS: usize = 4;
pub type Turn<F> = [Vector<F>; 2 * PAIRS];

/// What a pass does to each vector on its way in or out.
pub trait Hook<F: Field> {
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

#[derive(Clone, Copy)]
pub struct Transform<'a, F, const FORWARD: bool> {
    pub field: F,
    pub twiddles: Twiddles<'a>,
}

impl<F: Field, const FORWARD: bool> Transform<'_, F, FORWARD> {
    /// The twiddle of `node`, in every lane.
    #[inline(always)]
    fn twiddle(self, node: usize) -> Factor<F> {
        let (lanes, [w, quotient]) = (self.field.lanes(), self.twiddles);
        [w.load_tiled(lanes, node, 1), quotient.load_tiled(lanes, node, 1)]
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
    pub fn pass<const RADIX: usize>(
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
                *w = self.twiddle(((first + group - 1) << k.ilog2()) + k);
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
    pub fn top(self, tower: Dst, hook: &mut impl Hook<F>) {
        match top_radix(tower.src().words()) {
            1 => self.pass::<1>(1, 1, tower.src(), tower, hook),
            2 => self.pass::<2>(1, 1, tower.src(), tower, hook),
            4 => self.pass::<4>(1, 1, tower.src(), tower, hook),
            _ => self.pass::<8>(1, 1, tower.src(), tower, hook),
        }
    }

    /// The pass of a block between its two of radix 8 and its layers in registers.
    #[inline(always)]
    pub fn remainder(self, node: usize, block: Dst) {
        match F::Lanes::COUNT {
            1 => self.pass::<8>(64 * node, 64, block.src(), block, &mut ()),
            4 => self.pass::<2>(64 * node, 64, block.src(), block, &mut ()),
            _ => const { assert!(matches!(F::Lanes::COUNT, 1 | 4 | 8)) },
        }
    }

    /// The lowest layers, on the `turn`-th [`PAIRS`] of vectors in the heap.
    ///
    /// A zip turns the bits of a coefficient's index by one. So each layer pairs whole vectors, its
    /// twiddles repeat across the lanes, and the last zip restores the order.
    #[inline(always)]
    pub fn in_registers(self, turn: usize, x: &mut Turn<F>) {
        // Written out, since the optimiser does not unroll a loop of them in doubles.
        self.zipped::<0>(turn, x);
        self.zipped::<1>(turn, x);
        self.zipped::<2>(turn, x);
        self.zipped::<3>(turn, x);
    }

    /// One of those layers, if the lanes have that many.
    #[inline(always)]
    fn zipped<const STEP: u32>(self, turn: usize, x: &mut Turn<F>) {
        if const { STEP <= F::Lanes::COUNT.ilog2() } {
            let (lanes, layers) = (self.field.lanes(), F::Lanes::COUNT.ilog2() + 1);
            let descendants = 1 << if FORWARD { STEP } else { layers - 1 - STEP };
            let w: [_; PAIRS] = self.twiddles[0].load_tiled_abreast(lanes, turn, descendants);
            let quotients: [_; PAIRS] = self.twiddles[1].load_tiled_abreast(lanes, turn, descendants);
            for k in 0..PAIRS {
                let (pair, w) = ([x[2 * k], x[2 * k + 1]], [w[k], quotients[k]]);
                [x[2 * k], x[2 * k + 1]] = if FORWARD {
                    lanes.zip(self.butterfly(pair, w, STEP, layers))
                } else {
                    self.butterfly(lanes.unzip(pair), w, STEP, layers)
                };
            }
        }
    }
}

pub fn top_radix(degree: usize) -> usize {
    match (degree / BLOCK).ilog2() {
        0 => 1,
        layers => 2 << ((layers - 1) % 3),
    }
}
