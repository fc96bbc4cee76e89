//! Computes a form: rotations where they are enough, one weighted map for the rest, then a sum.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::diagonals::Offset;
use super::form::{Form, Junk, Packed, Term, most_at_once, symmetric};
use super::{Lowering, Result};
use crate::packing::graph::{Affine, Op, VectorId};
use crate::packing::layout::Layout;
use crate::packing::recipe::{Diagonal, Map};
use crate::program::Interval;

/// With more rotations than this in one sum, baby and giant steps are worth a level.
const MAX_ROTATIONS: usize = 16;

/// A term of which each part is a rotated part of its source. It needs no mask and no level.
struct Rotated<'a> {
    term: &'a Term,
    source: &'a Packed,
    offsets: Vec<Offset>,
    junk: Junk,
}

impl Rotated<'_> {
    fn moves(&self) -> bool {
        self.offsets.iter().any(|offset| offset.shift != 0)
    }
}

impl Lowering<'_> {
    pub fn realise(&mut self, form: Form) -> Result<Rc<Packed>> {
        let allowed = form.harmless_junk();
        self.realise_with(form, allowed)
    }

    pub fn realise_with(&mut self, form: Form, allowed: Junk) -> Result<Rc<Packed>> {
        if let Some(layout) = self.carried_layout(&form) {
            let clean = self.negligible_junk(form.range);
            return self.realise_in(
                &form,
                &layout,
                if clean.is_allowed_by(allowed) { clean } else { allowed },
            );
        }
        let layout = self.choose_layout(&form.shape, &form.cipher_terms().collect::<Vec<_>>());
        self.realise_in(&form, &layout, allowed)
    }

    /// The noise that a slot of this array may have, as far as the kernel's precision says.
    fn noise(&self, range: Interval) -> f64 {
        libm::ldexp(range.magnitude(), -(self.program.settings.precision.max(8) as i32))
    }

    /// Junk that can be added to elements of this range.
    pub fn negligible_junk(&self, range: Interval) -> Junk {
        Junk { range: symmetric(4.0 * self.noise(range)), zero: true }
    }

    pub fn realise_in(&mut self, form: &Form, layout: &Layout, allowed: Junk) -> Result<Rc<Packed>> {
        if let Some((source, 1.0)) = form.as_multiple()
            && source.layout == *layout
            && source.junk.is_allowed_by(allowed)
        {
            return Ok(source.clone());
        }
        self.builder.check_parts(layout)?;
        if let Some(form) = self.brought_into(form, layout)? {
            return self.realise_in(&form, layout, allowed);
        }
        let (mut rotated, mut weighted) = self.split(form, layout)?;
        // Terms that bring too much junk are masked: first those whose junk is not zero, then all.
        for spared in [|junk: Junk| junk.zero, |junk| junk == Junk::NONE] {
            if !junk_of(&rotated, form.constant, layout).is_allowed_by(allowed) {
                weighted.extend(rotated.extract_if(.., |r| !spared(r.junk)).map(|r| r.term));
            }
        }
        let mut packed = Packed::new(layout.clone(), form.range, junk_of(&rotated, form.constant, layout));

        let clear = form.terms.iter().filter(|term| term.source.is_none());
        let rest = rotated.iter().map(|r| r.term).chain(clear).map(Term::magnitude).sum();
        let weighted_range = form.range.widened(rest) - Interval::point(form.constant);
        let consumer = self.builder.origin;
        let heaviest = weighted.iter().max_by_key(|term| term.stencil.taps());
        self.builder.origin = heaviest.and_then(|term| term.origin).unwrap_or(consumer);
        let weighted = self.weighted(&weighted, layout, weighted_range)?;
        let vectors = self.clear_vectors(form, &packed);

        let slots = packed.slots(self.slots());
        for (index, part) in layout.parts(self.slots()).into_iter().enumerate() {
            let mut terms = Vec::from_iter(weighted.get(&part).map(|&value| (value, 1.0)));
            for Rotated { term, source, offsets, .. } in &rotated {
                let Offset { column, shift, .. } = offsets[index];
                self.builder.origin = term.origin.unwrap_or(consumer);
                terms.push((self.builder.rotate(source.parts[&column], shift), term.stencil.factor));
            }
            self.builder.origin = consumer;
            let vector = vectors.get(&part).copied();
            let constant = if vector.is_some() && packed.junk.zero { 0.0 } else { form.constant };
            packed.parts.insert(part, self.builder.affine(Affine { terms, vector, constant }, slots));
        }
        if !form.promised {
            return Ok(Rc::new(packed));
        }
        // The error analysis starts afresh here, and trusts the promise to keep errors from growing.
        // Nothing is promised of junk: at a point that repels, its noise doubles until it overflows.
        let range = packed.junk.range.widened(self.noise(form.range));
        let junk = Junk { range: range.within(allowed.range.hull(packed.junk.range)), ..packed.junk };
        Ok(self.each_part(&packed, form.range, junk, |_, value| Op::Bound(value)))
    }

    /// The form after the client or doublings have put some of its terms in the layout, if they can.
    fn brought_into(&mut self, form: &Form, layout: &Layout) -> Result<Option<Form>> {
        let mut changed: Option<Form> = None;
        for (index, term) in form.terms.iter().enumerate() {
            let moved = if self.is_movable(term) {
                self.arranged(term, layout)?
            } else {
                self.doubled(term, layout)?
            };
            if let Some(moved) = moved {
                changed.get_or_insert_with(|| form.clone()).terms[index] = moved;
            }
        }
        Ok(changed)
    }

    /// The form as one term if that costs no level, or else as it is.
    pub fn gathered(&mut self, form: Form) -> Result<Form> {
        if form.cipher_terms().count() == 0 || form.is_cheap_to_repeat() && form.constant == 0.0 {
            return Ok(form);
        }
        let layout = self.choose_layout(&form.shape, &form.cipher_terms().collect::<Vec<_>>());
        self.builder.check_parts(&layout)?;
        if !self.split(&form, &layout)?.1.is_empty() {
            return Ok(form);
        }
        Ok(self.realise_in(&form, &layout, form.harmless_junk())?.into())
    }

    fn split<'a>(&self, form: &'a Form, layout: &Layout) -> Result<(Vec<Rotated<'a>>, Vec<&'a Term>)> {
        let (mut rotated, mut weighted) = (Vec::new(), Vec::new());
        for term in &form.terms {
            let Some(source) = term.source.as_deref() else { continue };
            let Some(offsets) = self.rotations(term, source, layout)? else {
                weighted.push(term);
                continue;
            };
            let junk = match term.multiple_in(layout) {
                Some(_) => source.junk,
                None if layout.is_full() => Junk::NONE,
                None => Junk::within(source.range.hull(source.junk.range)),
            };
            let junk = Junk { range: junk.range.scaled(term.stencil.factor), ..junk };
            rotated.push(Rotated { term, source, offsets, junk });
        }
        // A source that pays for a level anyway may as well share its baby steps.
        let crowded = rotated.iter().filter(|r| r.moves()).count() > MAX_ROTATIONS;
        let joins =
            |r: &mut Rotated| r.moves() && (crowded || weighted.iter().any(|t| t.has_source_of(r.term)));
        let joining: Vec<_> = rotated.extract_if(.., joins).map(|r| r.term).collect();
        weighted.extend(joining);
        Ok((rotated, weighted))
    }

    /// For each part of the layout the one diagonal that it reads, if that is all that the term does.
    pub fn rotations(&self, term: &Term, source: &Packed, layout: &Layout) -> Result<Option<Vec<Offset>>> {
        if term.multiple_in(layout).is_some() {
            return Ok(Some(source.parts.keys().map(|&row| Offset { row, column: row, shift: 0 }).collect()));
        }
        let slots = self.slots();
        if !term.stencil.is_gather_onto(&layout.shape) || source.layout.period(slots) > layout.period(slots) {
            return Ok(None);
        }
        let offsets = self.diagonals(&term.stencil, source, layout)?;
        Ok(offsets.windows(2).all(|pair| pair[0].row != pair[1].row).then_some(offsets))
    }

    /// The sum of the clear terms, by part. Where the junk is zero the constant joins them, to keep it so.
    fn clear_vectors(&mut self, form: &Form, packed: &Packed) -> BTreeMap<usize, VectorId> {
        let (layout, slots) = (&packed.layout, self.slots());
        let mut terms: Vec<_> = form.terms.iter().filter(|term| term.source.is_none()).cloned().collect();
        let masks = packed.junk.zero && form.constant != 0.0;
        let mut parts = layout.parts(slots);
        parts.retain(|&part| !terms.is_empty() || (masks && !layout.fills(part, slots)));
        if parts.is_empty() {
            return BTreeMap::new();
        }
        if masks {
            terms.push(Term::constant(&form.shape, form.constant));
        }
        let magnitude = most_at_once(terms.iter().map(|term| (&term.stencil, term.magnitude())));
        let view = vec![1; form.shape.len()];
        let stencils = terms.into_iter().map(|term| term.stencil).collect();
        let map = self.builder.map(Map {
            source: Layout::row_major(&view),
            view,
            target: layout.clone(),
            stencils,
        });
        let diagonal = |target_part| Diagonal { map, source_part: 0, target_part, baby: 0, giant: 0 };
        parts
            .into_iter()
            .map(|part| (part, self.builder.diagonal(diagonal(part), false, magnitude)))
            .collect()
    }
}

/// Weighted terms and clear ones leave zeros.
fn junk_of(rotated: &[Rotated], constant: f64, layout: &Layout) -> Junk {
    let sum =
        |sum: Junk, r: &Rotated| Junk { range: sum.range + r.junk.range, zero: sum.zero && r.junk.zero };
    match rotated.iter().fold(Junk::NONE, sum) {
        _ if layout.is_full() => Junk::NONE,
        junk if junk.zero => junk,
        junk => Junk::within(junk.range + Interval::point(constant)),
    }
}
