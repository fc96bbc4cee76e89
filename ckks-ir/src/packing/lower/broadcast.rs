//! Brings the operands of an element-wise operation to one shape.

use std::rc::Rc;

use super::choose::in_place;
use super::form::{Form, Junk, Norms, Packed, Term, ZERO, symmetric};
use super::{Lowering, Result, Style};
use crate::packing::graph::Slots;
use crate::packing::layout::{Layout, gaps};
use crate::packing::stencil::{Axis, Stencil};
use crate::program::NodeId;

impl Lowering<'_> {
    /// The cipher beside a clear operand, in a shape in which that one can be read.
    pub fn beside_clear(&mut self, cipher: NodeId, clear: NodeId, shape: &[usize]) -> Result<Form> {
        let form = self.stretched(cipher, shape)?;
        let any_shape = [1, shape.iter().product()].contains(&self.program.node(clear).elements());
        if any_shape { Ok(form) } else { self.reshape(form, shape) }
    }

    /// Two cipher operands in one shape.
    pub fn pair(&mut self, a: NodeId, b: NodeId, shape: &[usize]) -> Result<(Form, Form)> {
        let is_scalar = |id| self.program.node(id).elements() == 1;
        // A scalar fits whatever shape the other one has.
        if is_scalar(a) && !is_scalar(b) {
            return self.pair(b, a, shape).map(|(b, a)| (a, b));
        }
        let follows = is_scalar(b) && self.program.node(b).shape.len() == 1;
        let a = self.stretched(a, shape)?;
        let b = self.stretched(b, if follows { &a.shape } else { shape })?;
        if a.shape == b.shape { Ok((a, b)) } else { Ok((self.reshape(a, shape)?, self.reshape(b, shape)?)) }
    }

    /// A cipher operand stretched to a shape. If it needs no stretching it keeps the shape it has.
    fn stretched(&mut self, id: NodeId, shape: &[usize]) -> Result<Form> {
        let (node, form) = (self.program.node(id), self.take(id));
        if node.elements() == shape.iter().product() {
            return Ok(form);
        }
        let from = aligned(&node.shape, shape);
        let (form, factor) = form.factored();
        let x = if node.elements() == 1 {
            // With a period of one, it is in every slot of every layout.
            self.realise_in(&form, &Layout::row_major(&form.shape), form.harmless_junk())?
        } else {
            self.realise(form)?
        };
        let form = self.reshape(x.into(), &from)?;
        let stencil = Stencil::broadcast(&from, shape);
        // The other style waits for the layout of the reader.
        if self.style == Style::Contracting {
            return Ok(self.apply(form, &stencil, Norms::UNIT, shape)?.scaled(factor));
        }
        let form = match self.fill_gaps(&form, &stencil, shape)? {
            Some(filled) => filled.into(),
            None => self.apply(form, &stencil, Norms::UNIT, shape)?,
        };
        Ok(form.scaled(factor))
    }

    /// Copies each element into the gaps beside it by doubling, which undoes a sum over those axes.
    /// As a linear map this would take a diagonal for each copy.
    fn fill_gaps(&mut self, form: &Form, stencil: &Stencil, shape: &[usize]) -> Result<Option<Rc<Packed>>> {
        let slots = self.slots();
        let Some((x, 1.0)) = form.as_multiple().filter(|(x, _)| !x.is_reshaped()) else { return Ok(None) };
        let layout = in_place(&stencil.axes, x, shape, slots);
        if gaps(&x.layout, &layout, slots).is_empty() {
            return Ok(None);
        }
        self.builder.check_parts(&layout)?;
        let x = self.realise_in(form, &x.layout, self.negligible_junk(form.range))?;
        Ok(Some(self.fill(&x, &layout)))
    }

    /// An equal term whose source is in this layout already, if it is a broadcast that is best made by
    /// putting each element in its first place and doubling it from there.
    pub fn doubled(&mut self, term: &Term, layout: &Layout) -> Result<Option<Term>> {
        let Some((first, narrow)) = self.first_copies(term, layout) else { return Ok(None) };
        let range = term.source.as_ref().map_or(ZERO, |source| source.range);
        let form = Form { terms: vec![first], range, ..Form::constant(&narrow.shape, 0.0) };
        let x = self.realise_in(&form, &narrow, self.negligible_junk(symmetric(range.magnitude())))?;
        let stencil = Stencil { axes: Stencil::identity(&layout.shape).axes, ..term.stencil.clone() };
        Ok(Some(Term { source: Some(self.fill(&x, layout)), stencil, ..*term }))
    }

    /// For such a broadcast, the term and the layout of the first copies.
    pub fn first_copies(&self, term: &Term, layout: &Layout) -> Option<(Term, Layout)> {
        let mut stencil = Stencil::new(term.stencil.axes.clone());
        if self.style == Style::InPlace || term.source.is_none() || !stencil.is_gather_onto(&layout.shape) {
            return None;
        }
        let mut narrow = layout.clone();
        for (index, axis) in stencil.axes.iter_mut().enumerate().filter(|(_, axis)| axis.step == 0) {
            *axis = Axis { outputs: 0..1, ..axis.clone() };
            (narrow.shape[index], narrow.places[index]) = (1, Vec::new());
        }
        // Copies above all other bits are the repeats of a shorter period.
        let is_copy =
            |place: u32| layout.places.concat().contains(&place) && !narrow.places.concat().contains(&place);
        narrow.width = (0..layout.width).rfind(|&place| !is_copy(place)).map_or(0, |place| place + 1);
        let first = Term { stencil, norms: Norms::UNIT, ..term.clone() };
        (!gaps(&narrow, layout, self.slots()).is_empty()).then_some((first, narrow))
    }

    /// Takes an array whose gaps are zero.
    fn fill(&mut self, x: &Packed, layout: &Layout) -> Rc<Packed> {
        let (slots, gaps) = (self.slots(), gaps(&x.layout, layout, self.slots()));
        let mut filled = Packed::new(layout.clone(), x.range, Junk::within(x.range.hull(ZERO)));
        let bounds = Slots { range: x.range.hull(ZERO), ..x.slots(slots) };
        for part in layout.parts(slots) {
            let mut point = layout.point(part * slots).expect("a part begins with an element");
            point.iter_mut().zip(&x.layout.shape).for_each(|(index, extent)| *index %= extent);
            let first = x.parts[&(x.layout.address(&point) / slots)];
            let copies =
                gaps.iter().fold(first, |value, gap| self.builder.fold(value, slots - (1 << gap), bounds));
            filled.parts.insert(part, copies);
        }
        Rc::new(filled)
    }
}

/// A shape with leading axes of length 1, up to the rank of another.
pub fn aligned(shape: &[usize], to: &[usize]) -> Vec<usize> {
    [&vec![1; to.len() - shape.len()], shape].concat()
}
