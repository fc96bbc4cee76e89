//! Sums and pools. Over whole bits of an index they are rotations and additions, and cost no level.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::choose::in_place;
use super::form::{Form, Junk, Norms, Packed, ZERO};
use super::{Lowering, Result};
use crate::packing::graph::{Affine, Slots, SlotsId};
use crate::packing::layout::{Layout, index_bits};
use crate::packing::stencil::{Axis, Stencil};
use crate::program::NodeId;

impl Lowering<'_> {
    pub fn sum(&mut self, x: NodeId, axes: &[usize], shape: &[usize]) -> Result<Form> {
        if shape.iter().all(|&extent| extent == 1) {
            let form = self.take(x);
            let tile = form.shape.clone();
            return self.sum_tiles(form, &tile);
        }
        let form = self.shaped(x)?;
        let tile = form.shape.iter().enumerate().map(|(axis, &n)| if axes.contains(&axis) { n } else { 1 });
        let tile: Vec<_> = tile.collect();
        self.sum_tiles(form, &tile)
    }

    pub fn pool(&mut self, x: NodeId, size: usize) -> Result<Form> {
        let form = self.shaped(x)?;
        Ok(self.sum_tiles(form, &[1, size, size])?.scaled(1.0 / (size * size) as f64))
    }

    fn sum_tiles(&mut self, form: Form, tile: &[usize]) -> Result<Form> {
        let sides = || form.shape.iter().zip(tile);
        let shape: Vec<_> = sides().map(|(extent, side)| extent / side).collect();
        let axes = sides().map(|(&extent, &side)| Axis::sliding(extent / side, extent, side, 0, side));
        let stencil = Stencil::new(axes);
        if stencil.taps() == 1 || sides().any(|(extent, side)| side != extent && !side.is_power_of_two()) {
            return self.apply(form, &stencil, Norms::uniform(1.0, stencil.taps()), &shape);
        }
        let (form, factor) = form.factored();
        // The padding of a whole axis is added too, so it must be zero.
        let negligible = self.negligible_junk(form.range);
        let pads = tile.iter().any(|side| !side.is_power_of_two());
        let allowed = if pads { negligible } else { form.harmless_junk() };
        let x = self.realise_with(form, allowed)?;

        let slots = self.slots();
        let mut layout = in_place(&stencil.axes, &x, &shape, slots);
        let mut summed: Vec<_> = x
            .layout
            .places
            .iter()
            .zip(tile)
            .flat_map(|(places, &side)| &places[..index_bits(side)])
            .copied()
            .collect();
        summed.retain(|&place| place < slots.ilog2());
        if layout.elements() == 1 && x.layout.shape == tile && x.junk.is_allowed_by(negligible) {
            // Adding the gaps as well leaves the sum in every slot.
            summed = (0..layout.width).collect();
        }
        summed.sort_unstable_by(|a, b| b.cmp(a));
        let period_bits = layout.period(slots).ilog2();
        let top = summed.iter().zip((0..layout.width).rev()).take_while(|(a, b)| **a == *b).count();
        layout.width -= top as u32;

        let count = stencil.taps() as f64;
        let is_exact = x.layout.elements() == layout.elements() * stencil.taps();
        let junk =
            if top == summed.len() && is_exact { x.junk } else { Junk::within(x.range.hull(x.junk.range)) };
        let addends: usize = tile.iter().map(|side| side.next_power_of_two()).product();
        let junk = Junk { range: junk.range.hull(ZERO).scaled(addends as f64), ..junk };
        let mut sum = Packed::new(layout, x.range.scaled(count), junk);

        for (part, terms) in self.parts_to_add(&x, tile, &sum.layout) {
            // No sum has more addends than the tile, and any of them may be padding.
            let partial = |addends: usize, period_bits: u32| {
                let range = x.range.hull(ZERO).scaled(count.min(addends as f64));
                let peak = x.slots(slots).peak * addends as f64;
                Slots { period: 1 << period_bits, range, peak }
            };
            let mut addends = terms.len();
            let affine = Affine { terms, ..Affine::default() };
            let mut value = self.builder.affine(affine, partial(addends, period_bits));
            for (done, &place) in (1..).zip(&summed) {
                addends *= 2;
                let bounds = partial(addends, period_bits - done.min(top) as u32);
                let bounds = if done == summed.len() { sum.slots(slots) } else { bounds };
                value = self.builder.fold(value, 1 << place, bounds);
            }
            sum.parts.insert(part, value);
        }
        Ok(Form::from(Rc::new(sum)).scaled(factor))
    }

    /// The parts of `x` that each part of the sum begins with.
    fn parts_to_add(
        &self,
        x: &Packed,
        tile: &[usize],
        layout: &Layout,
    ) -> BTreeMap<usize, Vec<(SlotsId, f64)>> {
        let mut parts = BTreeMap::<_, Vec<_>>::new();
        for (&part, &value) in &x.parts {
            let mut point = x.layout.point(part * self.slots()).expect("a part begins with an element");
            point.iter_mut().zip(tile).for_each(|(index, side)| *index /= side);
            if point.iter().zip(&layout.shape).all(|(index, extent)| index < extent) {
                parts.entry(layout.address(&point) / self.slots()).or_default().push((value, 1.0));
            }
        }
        parts
    }
}
