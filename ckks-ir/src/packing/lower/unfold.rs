//! Has the client do the rotations of a first layer, by sending a copy of the input for each tap.
//!
//! The copies lie above the result's addresses, so the layer is a product with a plaintext for each
//! ciphertext and a few folds, as in LoLa (Brutzkus et al. 2019).

use std::rc::Rc;

use super::Lowering;
use super::form::{Junk, Packed, Term, ZERO};
use crate::packing::layout::{Layout, index_bits, strides};
use crate::packing::recipe::{Arrangement, Unfolding};
use crate::packing::stencil::{Axis, Stencil, Weights};

/// The most that a kernel's inputs grow by, in ciphertexts and in slots.
const MAX_CIPHERTEXTS: usize = 16;
const MAX_SLOTS: usize = 1 << 17;

impl Lowering<'_> {
    /// The ciphertexts that the client would send, if it can and should.
    pub fn unfolding_size(&self, term: &Term, layout: &Layout) -> Option<usize> {
        let Term { source, stencil, .. } = term;
        source.as_ref()?.in_order()?;
        let regular = stencil.weights.iter().all(|weights| tap_stride(stencil, weights).is_some());
        let size = stencil.taps().checked_mul(1 << layout.width)?.div_ceil(self.slots());
        let affordable = self.unfolded + size <= MAX_CIPHERTEXTS.min(MAX_SLOTS / self.slots());
        (stencil.taps() > 1 && regular && affordable).then_some(size)
    }

    /// An equal term that reads unfolded inputs, or else the same term.
    pub fn unfold(&mut self, term: &Term, target: &Layout) -> Term {
        let (Some(size), Some(source)) = (self.unfolding_size(term, target), &term.source) else {
            return term.clone();
        };
        self.unfolded += size;
        let stencil = &term.stencil;
        let tap_bits = index_bits(stencil.taps()) as u32;
        let mut layout = target.clone();
        layout.shape[0] <<= tap_bits;
        layout.places[0].splice(..0, target.width..target.width + tap_bits);
        layout.width += tap_bits;

        let mut axes = Stencil::identity(&target.shape).axes;
        axes[0] = Axis::sliding(target.shape[0], layout.shape[0], 1 << tap_bits, 0, stencil.taps());
        for (axis, old) in axes.iter_mut().zip(&stencil.axes) {
            axis.outputs = old.outputs.clone();
        }
        let weights = stencil.weights.iter().map(|weights| {
            let mut per_tap = vec![0; axes.len()];
            per_tap[0] = tap_stride(stencil, weights).unwrap_or(0);
            Weights { per_tap, ..weights.clone() }
        });
        let weights = weights.collect();

        let arrangement = Arrangement {
            argument: source.in_order().expect("only arguments unfold"),
            layout: layout.clone(),
            unfolding: Some(Unfolding { view: source.view.clone(), axes: stencil.axes.clone() }),
        };
        let range = source.range.hull(ZERO);
        let parts = self.builder.input(arrangement, range);
        let source = Some(Rc::new(Packed { parts, ..Packed::new(layout, range, Junk::NONE) }));
        Term { source, stencil: Stencil { axes, weights, factor: stencil.factor }, ..*term }
    }
}

/// How far the weights move for each tap in row-major order, if they move evenly.
fn tap_stride(stencil: &Stencil, weights: &Weights) -> Option<i64> {
    let taps: Vec<_> = stencil.axes.iter().map(|axis| axis.taps).collect();
    let stride = weights.per_tap[taps.iter().rposition(|&taps| taps > 1)?];
    let mut axes = taps.iter().zip(strides(&taps)).zip(&weights.per_tap);
    axes.all(|((&taps, flat), &per_tap)| taps == 1 || per_tap == stride * flat as i64).then_some(stride)
}
