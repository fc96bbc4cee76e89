//! Chooses the layout of a form's value.

use super::Lowering;
use super::form::{Packed, Term};
use super::wishes::Wish;
use crate::packing::layout::{Layout, gaps, index_bits};
use crate::packing::stencil::Axis;

/// The layouts that are compared for one form.
const MAX_CANDIDATES: usize = 6;
// Rough costs, in products with a plaintext.
const ROTATION_COST: usize = 4;
const PART_COST: usize = 16;
const LEVEL_COST: usize = 32;

/// What each address bit stands for: an axis and a bit of its index, or a gap.
type Roles = Vec<Option<(usize, usize)>>;

impl Lowering<'_> {
    pub fn choose_layout(&self, shape: &[usize], terms: &[&Term]) -> Layout {
        let slots = self.slots();
        let sourced = || terms.iter().filter_map(|&term| Some((term, term.source.as_deref()?)));
        let Some((heaviest, source)) =
            sourced().min_by_key(|(term, _)| std::cmp::Reverse(term.stencil.taps()))
        else {
            return Layout::row_major(shape);
        };
        let wish = self.wish_for(shape);
        if let Some(wish) = wish.filter(|_| terms.iter().all(|term| self.is_movable(term))) {
            return wish.layout.clone();
        }
        if source.layout.shape == shape && terms.iter().all(|term| term.multiple_in(&source.layout).is_some())
        {
            return source.layout.clone();
        }
        if heaviest.stencil.taps() > 1 {
            let plain = Layout::row_major(shape);
            let client_packs = terms.len() == 1 && self.unfolding_size(heaviest, &plain).is_some();
            return if client_packs { plain } else { compact(&heaviest.stencil.axes, source, shape, slots) };
        }
        // Of layouts that cost the same, the first is taken.
        let fixed = || sourced().filter(|(term, _)| !self.is_movable(term));
        let wished = |wish: &Wish| [wish.layout.clone(), joined(fixed(), shape, wish.axis, slots)];
        let mut candidates: Vec<Layout> = wish.into_iter().flat_map(wished).collect();
        let is_fixed = fixed().next().is_some();
        for (term, source) in sourced().filter(|(term, _)| !(is_fixed && self.is_movable(term))) {
            let axes = &term.stencil.axes;
            for layout in [in_place(axes, source, shape, slots), compact(axes, source, shape, slots)] {
                if candidates.len() < MAX_CANDIDATES && !candidates.contains(&layout) {
                    candidates.push(layout);
                }
            }
        }
        if candidates.len() > 1 {
            candidates.sort_by_cached_key(|layout| {
                (self.cost(sourced(), layout).unwrap_or(usize::MAX), layout.width)
            });
        }
        candidates.swap_remove(0)
    }

    fn wish_for(&self, shape: &[usize]) -> Option<&Wish> {
        self.wish
            .as_ref()
            .filter(|wish| wish.layout.shape == shape && self.builder.check_parts(&wish.layout).is_ok())
    }

    /// The rotations of a sum along an axis, and what the ciphertexts that it leaves count for.
    fn sum_cost(&self, axis: usize, layout: &Layout) -> usize {
        let places = &layout.places[axis];
        let within = places.iter().filter(|&&place| place < self.slots().ilog2()).count();
        let parts = layout.parts(self.slots()).len().div_ceil(1 << (places.len() - within));
        (ROTATION_COST * within + PART_COST) * parts
    }

    fn cost<'a>(
        &self,
        terms: impl Iterator<Item = (&'a Term, &'a Packed)>,
        layout: &Layout,
    ) -> Option<usize> {
        let slots = self.slots();
        self.builder.check_parts(layout).ok()?;
        let (mut cost, mut once) = (0, 0);
        for (term, source) in terms {
            if self.is_movable(term) {
                cost += layout.parts(slots).len();
                continue;
            }
            let first = self.first_copies(term, layout);
            if let Some((_, narrow)) = &first {
                cost += ROTATION_COST * gaps(narrow, layout, slots).len() * narrow.parts(slots).len();
            }
            let (term, layout) = first.as_ref().map_or((term, layout), |(first, narrow)| (first, narrow));
            if let Some(offsets) = self.rotations(term, source, layout).ok()? {
                cost += offsets
                    .iter()
                    .map(|offset| if offset.shift == 0 { 1 } else { ROTATION_COST })
                    .sum::<usize>();
            } else {
                let offsets = self.diagonals(&term.stencil, source, layout).ok()?;
                cost += offsets.iter().map(|offset| if offset.shift == 0 { 1 } else { 3 }).sum::<usize>();
                let folds = source.layout.period(slots).div_ceil(layout.period(slots)).ilog2() as usize;
                once = once.max(LEVEL_COST + ROTATION_COST * folds);
            }
        }
        Some(cost + once + self.wish_for(&layout.shape).map_or(0, |wish| self.sum_cost(wish.axis, layout)))
    }
}

/// Leaves each axis but the `summed` one where the first source that has it holds it, if there is room. So in a
/// product of matrices the rows of one and the columns of the other stay put.
fn joined<'a>(
    terms: impl Iterator<Item = (&'a Term, &'a Packed)>,
    shape: &[usize],
    summed: usize,
    slots: usize,
) -> Layout {
    let mut roles: Roles = Vec::new();
    for (term, source) in terms.filter(|(_, source)| !source.is_reshaped()) {
        for axis in (0..shape.len()).filter(|&axis| axis != summed && term.stencil.axes[axis].step == 1) {
            for (bit, &place) in source.layout.places[axis].iter().take(index_bits(shape[axis])).enumerate() {
                roles.resize(roles.len().max(place as usize + 1), None);
                if !roles.contains(&Some((axis, bit))) {
                    roles[place as usize].get_or_insert((axis, bit));
                }
            }
        }
    }
    let axes = (0..shape.len()).rev().filter(|&axis| axis != summed).chain([summed]);
    let bits = axes.flat_map(|axis| (0..index_bits(shape[axis])).map(move |bit| (axis, bit)));
    let homeless = bits.filter(|&role| !roles.contains(&Some(role))).collect();
    layout(&housed(roles, homeless, slots), shape)
}

/// Leaves each output as near as it can to the inputs that it reads, so that few diagonals are
/// needed. A stride of `2^k` frees `k` address bits. New index bits, such as those of more channels,
/// fill the gaps before they lengthen the address: the multiplexed packing of Lee et al. (2022).
fn roles(axes: &[Axis], source: &Packed, shape: &[usize], slots: usize) -> Roles {
    let mut roles = vec![None; source.layout.width as usize];
    let mut homeless = Vec::new();
    for (index, axis) in axes.iter().enumerate().rev() {
        let freed = axis.step.max(1).ilog2() as usize;
        for bit in 0..index_bits(shape[index]) {
            match source.layout.places[index].get(bit + freed) {
                Some(&place) => roles[place as usize] = Some((index, bit)),
                None => homeless.push((index, bit)),
            }
        }
    }
    housed(roles, homeless, slots)
}

/// Puts index bits into the gaps, and then on top.
fn housed(mut roles: Roles, homeless: Vec<(usize, usize)>, slots: usize) -> Roles {
    for role in homeless {
        match roles.iter_mut().find(|role| role.is_none()) {
            Some(gap) => *gap = Some(role),
            None => roles.push(Some(role)),
        }
    }
    // Parts are renumbered for free.
    let above = roles.split_off(roles.len().min(slots.ilog2() as usize));
    roles.extend(above.into_iter().flatten().map(Some));
    roles
}

fn layout(roles: &Roles, shape: &[usize]) -> Layout {
    let mut layout = Layout { width: roles.len() as u32, ..Layout::row_major(shape) };
    for (place, role) in roles.iter().enumerate() {
        if let &Some((axis, bit)) = role {
            layout.places[axis][bit] = place as u32;
        }
    }
    layout
}

/// Keeps the source's period, so that a rotation may be enough.
pub fn in_place(axes: &[Axis], source: &Packed, shape: &[usize], slots: usize) -> Layout {
    if source.is_reshaped() {
        Layout::row_major(shape)
    } else {
        layout(&roles(axes, source, shape, slots), shape)
    }
}

/// As short as it can be without more diagonals.
fn compact(axes: &[Axis], source: &Packed, shape: &[usize], slots: usize) -> Layout {
    let slides = |axis: usize| axes[axis].step != 0 && shape[axis] > 1;
    if source.is_reshaped() || !(0..shape.len()).any(slides) {
        return Layout::row_major(shape);
    }
    let mut roles = roles(axes, source, shape, slots);
    while let Some(&top) = roles.last() {
        match (top, roles.iter().position(Option::is_none)) {
            (None, _) => {}
            // Every output of such an axis reads the same inputs, so it is as well placed anywhere.
            (Some((axis, _)), Some(gap)) if !slides(axis) => roles[gap] = top,
            _ => break,
        }
        roles.pop();
    }
    layout(&roles, shape)
}
