//! Brings the operands of an element-wise operation to one shape.

use std::rc::Rc;

use super::choose::in_place;
use super::form::{Form, Junk, Norms, Packed, ZERO};
use super::{Lowering, Result};
use crate::packing::graph::Slots;
use crate::packing::layout::Layout;
use crate::packing::stencil::Stencil;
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
        let stretching = layout.places.iter().zip(&form.shape).filter(|(_, extent)| **extent == 1);
        let gaps: Vec<_> =
            stretching.flat_map(|(places, _)| places).filter(|&&place| place < x.layout.width).collect();
        if gaps.is_empty() {
            return Ok(None);
        }
        self.builder.check_parts(&layout)?;
        let x = self.realise_in(form, &x.layout, self.negligible_junk(form.range))?;
        let mut filled = Packed::new(layout.clone(), x.range, Junk::within(x.range.hull(ZERO)));
        let bounds = Slots { range: x.range.hull(ZERO), ..x.slots(slots) };
        for part in layout.parts(slots) {
            let mut point = layout.point(part * slots).expect("a part begins with an element");
            point.iter_mut().zip(&form.shape).for_each(|(index, extent)| *index %= extent);
            let first = x.parts[&(x.layout.address(&point) / slots)];
            let copies =
                gaps.iter().fold(first, |value, &&gap| self.builder.fold(value, slots - (1 << gap), bounds));
            filled.parts.insert(part, copies);
        }
        Ok(Some(Rc::new(filled)))
    }
}

/// A shape with leading axes of length 1, up to the rank of another.
pub fn aligned(shape: &[usize], to: &[usize]) -> Vec<usize> {
    [&vec![1; to.len() - shape.len()], shape].concat()
}
