//! What costs the server nothing: transposes, and any move of an argument, which the client can make.

use std::cmp::Reverse;
use std::rc::Rc;

use super::form::{Argument, Form, Junk, Packed, Term, ZERO};
use super::{Lowering, Result, Style};
use crate::packing::layout::{Layout, permuted};
use crate::packing::recipe::{Arrangement, Unfolding};
use crate::packing::stencil::{Axis, Stencil};
use crate::program::NodeId;

impl Lowering<'_> {
    /// Axis `i` of the result is `axes[i]` of `x`. The layout is renamed, and nothing moves.
    pub fn permute(&mut self, x: NodeId, axes: &[usize]) -> Result<Form> {
        let (form, factor) = self.shaped(x)?.factored();
        let x = self.realise(form)?;
        let argument =
            x.argument.as_ref().map(|own| Argument { strides: permuted(&own.strides, axes), ..*own });
        let turned = Packed {
            layout: x.layout.permuted(axes),
            view: permuted(&x.view, axes),
            argument,
            ..(*x).clone()
        };
        let turned = if turned.argument.is_some() { self.in_row_major(&turned)? } else { Rc::new(turned) };
        Ok(Form::from(turned).scaled(factor))
    }

    /// An argument anew, in the row-major order of its view.
    pub fn in_row_major(&mut self, source: &Packed) -> Result<Rc<Packed>> {
        self.ask(source, &Stencil::identity(&source.view).axes, &Layout::row_major(&source.view))
    }

    /// Whether the client could send the elements that a term reads in any layout.
    pub fn is_movable(&self, term: &Term) -> bool {
        let is_argument = term.source.as_ref().is_some_and(|source| source.argument.is_some());
        self.style == Style::Contracting && is_argument && term.stencil.taps() == 1
    }

    /// An equal term whose source is in this layout already, if it is movable and would need any work.
    pub fn arranged(&mut self, term: &Term, layout: &Layout) -> Result<Option<Term>> {
        let Some(source) = term.source.as_deref().filter(|_| self.is_movable(term)) else { return Ok(None) };
        let moves = Term { stencil: Stencil::new(term.stencil.axes.clone()), ..term.clone() };
        let is_in_place =
            source.layout == *layout && !source.is_reshaped() && is_identity(&term.stencil.axes)
                || (layout.is_full() || is_repeat(&moves, source, layout))
                    && self.is_unmoved(&moves, source, layout);
        if is_in_place {
            return Ok(None);
        }
        let source = Some(self.ask(source, &term.stencil.axes, layout)?);
        let mut axes = Stencil::identity(&layout.shape).axes;
        if !term.stencil.weights.is_empty() {
            axes.iter_mut()
                .zip(&term.stencil.axes)
                .for_each(|(axis, old)| axis.outputs = old.outputs.clone());
        }
        Ok(Some(Term { source, stencil: Stencil { axes, ..term.stencil.clone() }, ..*term }))
    }

    fn is_unmoved(&self, term: &Term, source: &Packed, layout: &Layout) -> bool {
        let offsets = self.rotations(term, source, layout).ok().flatten();
        offsets.is_some_and(|offsets| offsets.iter().all(|offset| offset.shift == 0))
    }

    /// Has the client send what these axes read of an argument, in a layout.
    fn ask(&mut self, source: &Packed, axes: &[Axis], layout: &Layout) -> Result<Rc<Packed>> {
        let argument = source.argument.as_ref().expect("only arguments are asked for");
        self.builder.check_parts(layout)?;
        let is_whole = source.view == layout.shape && axes == Stencil::identity(&source.view).axes;
        // The client sees the axes in the argument's own order.
        let mut order: Vec<usize> = (0..axes.len()).collect();
        if source.in_order().is_none() {
            order.sort_by_key(|&axis| Reverse(argument.strides[axis]));
        }
        let unfolding = (!is_whole)
            .then(|| Unfolding { view: permuted(&source.view, &order), axes: permuted(axes, &order) });
        let covers = Stencil::new(axes.to_vec()).is_gather_onto(&layout.shape);
        let range = if covers { source.range } else { source.range.hull(ZERO) };
        let arrangement =
            Arrangement { argument: argument.index, layout: layout.permuted(&order), unfolding };
        let parts = self.builder.shared_input(arrangement, range);
        let argument = is_whole.then(|| argument.clone());
        Ok(Rc::new(Packed { parts, argument, ..Packed::new(layout.clone(), range, Junk::NONE) }))
    }
}

/// Whether each output that there is reads the input of the same index.
fn is_identity(axes: &[Axis]) -> bool {
    axes.iter().all(|axis| axis.offset == 0 && (axis.step == 1 || axis.outputs.end == 1))
}

/// Whether a term is so much larger than its source that a request for it would be too.
fn is_repeat(term: &Term, source: &Packed, layout: &Layout) -> bool {
    term.stencil.is_gather_onto(&layout.shape) && layout.elements() > source.layout.elements()
}
