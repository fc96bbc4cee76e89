//! Stored values. They come and go in row-major order, with zeros in their unused slots.

use std::rc::Rc;

use super::form::{Form, Junk, Packed};
use super::{Lowering, Result};
use crate::packing::builder::Lineage;
use crate::packing::layout::Layout;
use crate::program::NodeId;

impl Lowering<'_> {
    /// Marks an argument as stored, which no client can arrange in another way.
    pub fn load(&mut self, input: &Packed, stored: usize) -> Rc<Packed> {
        for &part in input.parts.values() {
            self.builder.graph.stored.insert(part, stored);
            self.builder.lineages[part.index()] = Lineage::Linear;
        }
        Rc::new(Packed { argument: None, ..input.clone() })
    }

    pub fn store(&mut self, result: NodeId) -> Result<Rc<Packed>> {
        let mut form = self.shaped(result)?;
        // Zero may repel where the elements' own range does not, and then the noise in an unused slot
        // would grow from run to run. So these are masked, even if they are zero but for noise.
        for source in form.terms.iter_mut().filter_map(|term| term.source.as_mut()) {
            if source.junk.zero && !source.layout.is_full() && self.lineage(source) == Lineage::Curved {
                *source = Rc::new(Packed { junk: Junk::within(source.junk.range), ..(**source).clone() });
            }
        }
        self.realise_in(&form, &Layout::row_major(&form.shape), self.negligible_junk(form.range))
    }

    /// The layout of a stored value that this form adds to, if the sum may be stored again. To move or
    /// mask that value would take a level in every run, and so a bootstrap.
    pub fn carried_layout(&self, form: &Form) -> Option<Layout> {
        let stored = &self.program.stored;
        stored.results.iter().flatten().find(|&&index| stored.types[index].shape == form.shape)?;
        let layout = Layout::row_major(&form.shape);
        let mut sources = form.terms.iter().filter_map(|term| term.multiple_in(&layout));
        let carries = sources.any(|source| source.junk.zero && self.lineage(source) == Lineage::Linear);
        carries.then_some(layout)
    }

    fn lineage(&self, packed: &Packed) -> Lineage {
        packed.parts.values().map(|part| self.builder.lineages[part.index()]).max().unwrap_or(Lineage::Fresh)
    }
}
