//! Computes the terms of a form that need weights or masks, all at one level.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::diagonals::{Offset, distinct};
use super::form::{Junk, Packed, Term, most_at_once, symmetric};
use super::split::{Split, Wanted};
use super::{Lowering, Result};
use crate::packing::graph::{Affine, Baby, Gain, Giant, Linear, Row, Slots, SlotsId};
use crate::packing::layout::Layout;
use crate::packing::limits::MAX_DIAGONALS;
use crate::packing::recipe::{Diagonal, Map};
use crate::packing::stencil::Stencil;
use crate::program::Interval;

/// A source whose weights are this many times smaller than another's is scaled down instead.
const MAX_IMBALANCE: f64 = 256.0;

/// The terms of one source. They share their diagonals.
struct Block<'a> {
    source: &'a Packed,
    terms: Vec<&'a Term>,
    map: usize,
    offsets: Vec<Offset>,
    /// Shifts count modulo this.
    period: usize,
    /// Folding adds up `1 / share` copies of a source whose period is short.
    share: f64,
    /// Bounds its diagonals.
    magnitude: f64,
    /// Each diagonal is one number, which takes no encoding and no memory.
    uniform: bool,
}

/// A block, and one of its diagonals.
type Entry<'a> = (&'a Block<'a>, Offset);

impl Lowering<'_> {
    /// The parts that any term reaches. Their junk is zero, and `range` holds their elements.
    pub fn weighted(
        &mut self,
        terms: &[&Term],
        layout: &Layout,
        range: Interval,
    ) -> Result<BTreeMap<usize, SlotsId>> {
        let mut terms: Vec<_> = terms.iter().map(|&term| self.unfold(term, layout)).collect();
        self.balance(&mut terms);
        let slots = self.slots();
        let sources = terms.iter().filter_map(|term| term.source.as_ref());
        let period = sources.map(|source| source.layout.period(slots)).fold(layout.period(slots), usize::max);
        let blocks = self.blocks(&terms, layout, period)?;

        let mut rows = BTreeMap::<usize, Vec<Entry>>::new();
        let mut wanted = Vec::new();
        for (index, block) in blocks.iter().enumerate() {
            for &offset in &block.offsets {
                let Offset { row, column, shift } = offset;
                rows.entry(row).or_default().push((block, offset));
                wanted.push(Wanted { row, column: (index, column), shift, period: block.period });
            }
        }
        let split = self.best_split(wanted);

        let whole = most_at_once(terms.iter().map(|term| (&term.stencil, term.magnitude())));
        let sums = |period: usize, magnitude: f64| {
            let partial = symmetric(magnitude.min(whole));
            let range = if period == layout.period(slots) { range.within(partial) } else { partial };
            Slots { period, range, peak: range.magnitude() }
        };
        let mut parts = BTreeMap::new();
        for (row, entries) in rows {
            let (mut magnitude, mut period) = (gain(&entries).1, period);
            let mut value = match &pieces(entries, split)[..] {
                [all] => self.row(all, split, sums(period, magnitude)),
                pieces => {
                    let partial = |piece| symmetric(gain(piece).1.min(whole));
                    let slots = |range: Interval| Slots { period, range, peak: range.magnitude() };
                    let terms =
                        pieces.iter().map(|piece| (self.row(piece, split, slots(partial(piece))), 1.0));
                    let sum = Affine { terms: terms.collect(), ..Affine::default() };
                    self.builder.affine(sum, sums(period, magnitude))
                }
            };
            while period > layout.period(slots) {
                (period, magnitude) = (period / 2, magnitude * 2.0);
                value = self.builder.fold(value, period, sums(period, magnitude));
            }
            parts.insert(row, value);
        }
        Ok(parts)
    }

    /// A map is charged its largest weights times its largest error. So that those are not one
    /// source's and another's, small weights give a factor to their source, where it costs nothing.
    fn balance(&mut self, terms: &mut [Term]) {
        let weight = |term: &Term| term.stencil.factor.abs() * term.norms.largest;
        let largest = terms.iter().map(weight).fold(0.0, f64::max);
        for index in 0..terms.len() {
            let first = terms[index].clone();
            let own = terms.iter().filter(|term| term.has_source_of(&first)).map(weight).fold(0.0, f64::max);
            let factor = libm::exp2(libm::ceil(libm::log2(own / largest)));
            let Some(source) = first.source.as_deref().filter(|_| factor.is_normal()) else { continue };
            if factor * MAX_IMBALANCE < 1.0 {
                let junk = Junk { range: source.junk.range.scaled(factor), ..source.junk };
                let mut scaled =
                    Packed { range: source.range.scaled(factor), junk, argument: None, ..source.clone() };
                let slots = scaled.slots(self.slots());
                for part in scaled.parts.values_mut() {
                    let multiple = Affine { terms: vec![(*part, factor)], ..Affine::default() };
                    *part = self.builder.affine(multiple, slots);
                }
                let scaled = Rc::new(scaled);
                for term in terms.iter_mut().filter(|term| term.has_source_of(&first)) {
                    (term.source, term.stencil.factor) = (Some(scaled.clone()), term.stencil.factor / factor);
                }
            }
        }
    }

    fn blocks<'a>(&mut self, terms: &'a [Term], layout: &Layout, period: usize) -> Result<Vec<Block<'a>>> {
        let slots = self.slots();
        let (mut blocks, mut size) = (Vec::new(), self.builder.size);
        let mut rest: Vec<_> = terms.iter().collect();
        while let Some(&first) = rest.first() {
            let terms: Vec<_> = rest.extract_if(.., |term| term.has_source_of(first)).collect();
            let source = first.source.as_deref().expect("clear terms become vectors");
            let mut offsets = Vec::new();
            for term in &terms {
                offsets.extend(self.diagonals(&term.stencil, source, layout)?);
                self.check_size(size + offsets.len())?;
            }
            let offsets = distinct(offsets);
            size += offsets.len();

            let periods = [source.layout.period(slots), layout.period(slots)];
            let share = periods[0].max(periods[1]) as f64 / period as f64;
            let stencils =
                terms.iter().map(|t| Stencil { factor: t.stencil.factor * share, ..t.stencil.clone() });
            let map = self.builder.map(Map {
                source: source.layout.clone(),
                view: source.view.clone(),
                target: layout.clone(),
                stencils: stencils.collect(),
            });
            let largest = terms.iter().map(|t| (&t.stencil, t.stencil.factor.abs() * t.norms.largest));
            let (magnitude, period) = (share * most_at_once(largest), periods[0].min(periods[1]));
            // Such a diagonal does not mask.
            let uniform = source.parts.len() > 1
                && source.junk == Junk::NONE
                && share == 1.0
                && self.builder.packing.maps[map].is_uniform(slots);
            blocks.push(Block { source, terms, map, offsets, period, share, magnitude, uniform });
        }
        Ok(blocks)
    }

    fn row(&mut self, entries: &[Entry], split: Split, slots: Slots) -> SlotsId {
        let mut by_giant = BTreeMap::<usize, Vec<_>>::new();
        for &(block, offset) in entries {
            let (baby, giant) = split.steps(offset.shift, block.period);
            by_giant.entry(giant).or_default().push((
                block,
                offset,
                self.builder.shortest(baby, block.period),
            ));
        }
        let period = entries.iter().map(|(block, _)| block.period).fold(1, usize::max);
        let (mut babies, mut numbers, mut giants) = (Vec::new(), BTreeMap::new(), Vec::new());
        // Horner's rule meets these in reverse, and rotates each by the steps of those before it here.
        let (mut previous, mut total) = (0, 0);
        for (giant, entries) in by_giant {
            let rotation = self.builder.shortest(giant - previous, period);
            (previous, total) = (giant, (total + rotation) % self.slots());
            let mut terms = Vec::new();
            for (block, Offset { row, column, .. }, rotation) in entries {
                let baby = Baby { value: block.source.parts[&column], rotation };
                let number = *numbers.entry(baby).or_insert_with(|| {
                    babies.push(baby);
                    babies.len() - 1
                });
                let diagonal = Diagonal {
                    map: block.map,
                    source_part: column,
                    target_part: row,
                    baby: rotation,
                    giant: total,
                };
                terms.push((number, Some(self.builder.diagonal(diagonal, block.uniform, block.magnitude))));
            }
            giants.push(Giant { terms, rotation });
        }
        giants.reverse();
        let rows = vec![Row { giants, vector: None, gain: gain(entries).0 }];
        self.builder.weighted(Linear { babies, rows }, slots)
    }
}

/// Cuts a row that has too many diagonals between giant steps: baby steps are cheaper to repeat.
fn pieces(mut entries: Vec<Entry>, split: Split) -> Vec<Vec<Entry>> {
    let count = entries.len().div_ceil(MAX_DIAGONALS);
    if count == 1 {
        return vec![entries];
    }
    entries.sort_by_key(|(block, offset)| split.steps(offset.shift, block.period).1);
    let mut pieces: Vec<_> = entries.chunks(entries.len().div_ceil(count)).map(<[_]>::to_vec).collect();
    pieces.iter_mut().for_each(|piece| piece.sort_by_key(|(block, _)| block.map));
    pieces
}

/// The gain of a row before it is folded, and a bound on its slots.
fn gain(entries: &[Entry]) -> (Gain, f64) {
    let mut shares = Vec::new();
    for diagonals in entries.chunk_by(|a, b| std::ptr::eq(a.0, b.0)) {
        let (block, count) = (diagonals[0].0, diagonals.len() as f64);
        for Term { stencil, norms, .. } in &block.terms {
            let factor = stencil.factor.abs() * block.share;
            let one = factor * norms.one.min(norms.largest * count);
            let two = factor * norms.two.min(norms.largest * libm::sqrt(count));
            shares.push((stencil, [one, two, one * block.source.range.magnitude()]));
        }
    }
    let most = |which: usize| most_at_once(shares.iter().map(|(stencil, sizes)| (*stencil, sizes[which])));
    (Gain { one_norm: most(0), two_norm: most(1) }, most(2))
}
