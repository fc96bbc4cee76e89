//! Forms: linear combinations of packed arrays that have not been computed yet.
//!
//! Linear operations only edit a form. So a chain of them, such as a padding, a convolution, a batch
//! norm and the scaling for an activation, becomes one linear map at one level.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::diagnostic::Origin;
use crate::packing::graph::{Slots, SlotsId};
use crate::packing::layout::{Layout, strides};
use crate::packing::stencil::{Axis, Stencil};
use crate::program::Interval;

pub const ZERO: Interval = Interval::point(0.0);

pub fn symmetric(magnitude: f64) -> Interval {
    Interval::new(-magnitude, magnitude)
}

/// An array in ciphertexts.
#[derive(Clone, Debug)]
pub struct Packed {
    pub layout: Layout,
    /// The shape in which stencils read it. Not the layout's only after a reshape that moves elements.
    pub view: Vec<usize>,
    pub parts: BTreeMap<usize, SlotsId>,
    pub range: Interval,
    pub junk: Junk,
    /// The `Cipher` argument that it is, which the client could arrange in another way.
    pub argument: Option<Argument>,
}

/// A `Cipher` argument, as a view reads it.
#[derive(Clone, Debug)]
pub struct Argument {
    /// Counts the `Cipher` arguments only.
    pub index: usize,
    /// How far apart in the argument the neighbours on each axis of the view are.
    pub strides: Vec<usize>,
}

/// What the slots without an element hold, or what they may hold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Junk {
    pub range: Interval,
    /// They are zero but for noise.
    pub zero: bool,
}

#[derive(Clone, Debug)]
pub struct Form {
    /// Has the elements of the program's array in the same order, but may predate a reshape.
    pub shape: Vec<usize>,
    pub terms: Vec<Term>,
    pub constant: f64,
    pub range: Interval,
    /// The range rests on a `bound` that the graph has not been told of.
    pub promised: bool,
}

#[derive(Clone, Debug)]
pub struct Term {
    /// Without one, the stencil reads the number 1, and the term is a clear array.
    pub source: Option<Rc<Packed>>,
    pub stencil: Stencil,
    pub norms: Norms,
    /// The operation that its work belongs to, which may be long before the one that needs its value.
    pub origin: Option<Origin>,
}

/// Bounds on the weights of one output of a stencil, leaving out its factor.
#[derive(Clone, Copy, Debug)]
pub struct Norms {
    pub largest: f64,
    pub one: f64,
    pub two: f64,
}

impl Junk {
    pub const NONE: Self = Self { range: ZERO, zero: true };

    pub fn within(range: Interval) -> Self {
        Self { range, zero: false }
    }

    pub fn is_allowed_by(self, allowed: Self) -> bool {
        allowed.range.contains(self.range.lo)
            && allowed.range.contains(self.range.hi)
            && self.zero >= allowed.zero
    }
}

impl Norms {
    pub const UNIT: Self = Self { largest: 1.0, one: 1.0, two: 1.0 };

    /// Of `taps` weights of which only the magnitude is known.
    pub fn uniform(largest: f64, taps: usize) -> Self {
        Self { largest, one: largest * taps as f64, two: largest * libm::sqrt(taps as f64) }
    }

    /// Of two stencils in a row, one of which has a single tap.
    fn times(self, other: Self) -> Self {
        Self { largest: self.largest * other.largest, one: self.one * other.one, two: self.two * other.two }
    }
}

impl Packed {
    /// Its parts are yet to be filled in.
    pub fn new(layout: Layout, range: Interval, junk: Junk) -> Self {
        let junk = if layout.is_full() { Junk::NONE } else { junk };
        Self { view: layout.shape.clone(), layout, parts: BTreeMap::new(), range, junk, argument: None }
    }

    pub fn slots(&self, slots: usize) -> Slots {
        let peak = self.range.hull(self.junk.range).magnitude();
        Slots { period: self.layout.period(slots), range: self.range, peak }
    }

    /// The index of the argument that it is, unless the view permutes that.
    pub fn in_order(&self) -> Option<usize> {
        let argument = self.argument.as_ref()?;
        let mut axes = self.view.iter().zip(strides(&self.view)).zip(&argument.strides);
        axes.all(|((&extent, stride), &own)| extent == 1 || stride == own).then_some(argument.index)
    }

    /// The argument that it is, as another shape of the same elements reads it, if strides can say that.
    pub fn argument_as(&self, shape: &[usize]) -> Option<Argument> {
        if let Some(index) = self.in_order() {
            return Some(Argument { index, strides: strides(shape) });
        }
        let Argument { index, strides } = self.argument.as_ref()?;
        let mut long = self.view.iter().zip(strides).filter(|(extent, _)| **extent > 1);
        let stride = |extent: &usize| match extent {
            1 => Some(1),
            _ => long.next().filter(|axis| axis.0 == extent).map(|axis| *axis.1),
        };
        Some(Argument { index: *index, strides: shape.iter().map(stride).collect::<Option<_>>()? })
    }

    pub fn is_reshaped(&self) -> bool {
        self.view != self.layout.shape
    }
}

impl Term {
    /// The same number for every element.
    pub fn constant(shape: &[usize], factor: f64) -> Self {
        let stencil = Stencil { factor, ..Stencil::broadcast(&vec![1; shape.len()], shape) };
        Self { source: None, stencil, norms: Norms::UNIT, origin: None }
    }

    /// Whether it is its source times a factor, element for element.
    pub fn is_multiple(&self, shape: &[usize]) -> bool {
        let unmoved = |(axis, &extent): (&Axis, &usize)| axis.offset == 0 && (axis.step == 1 || extent == 1);
        self.source.as_ref().is_some_and(|source| source.view == shape)
            && self.stencil.is_gather_onto(shape)
            && self.stencil.axes.iter().zip(shape).all(unmoved)
    }

    /// The source of a multiple that is in this layout already.
    pub fn multiple_in(&self, layout: &Layout) -> Option<&Rc<Packed>> {
        self.source.as_ref().filter(|source| source.layout == *layout && self.is_multiple(&layout.shape))
    }

    pub fn has_source_of(&self, other: &Self) -> bool {
        self.source.as_ref().map(Rc::as_ptr) == other.source.as_ref().map(Rc::as_ptr)
    }

    /// Bounds its elements.
    pub fn magnitude(&self) -> f64 {
        let source = self.source.as_ref().map_or(1.0, |source| source.range.magnitude());
        self.stencil.factor.abs() * self.norms.one * source
    }
}

impl From<Rc<Packed>> for Form {
    fn from(packed: Rc<Packed>) -> Self {
        let (shape, range) = (packed.view.clone(), packed.range);
        let term = Term {
            source: Some(packed),
            stencil: Stencil::identity(&shape),
            norms: Norms::UNIT,
            origin: None,
        };
        Self { shape, terms: vec![term], constant: 0.0, range, promised: false }
    }
}

impl Form {
    pub fn constant(shape: &[usize], constant: f64) -> Self {
        let range = Interval::point(constant);
        Self { shape: shape.to_vec(), terms: Vec::new(), constant, range, promised: false }
    }

    pub fn cipher_terms(&self) -> impl Iterator<Item = &Term> {
        self.terms.iter().filter(|term| term.source.is_some())
    }

    /// The source and the factor, if there is nothing else to it.
    pub fn as_multiple(&self) -> Option<(&Rc<Packed>, f64)> {
        match &self.terms[..] {
            [term] if self.constant == 0.0 && !self.promised && term.is_multiple(&self.shape) => {
                Some((term.source.as_ref()?, term.stencil.factor))
            }
            _ => None,
        }
    }

    /// Takes the factor out of a lone multiple, so that its source can be used as it is.
    pub fn factored(self) -> (Self, f64) {
        match self.as_multiple() {
            Some((source, factor)) => (source.clone().into(), factor),
            None => (self, 1.0),
        }
    }

    /// Whether several uses may each take a copy, rather than share its value: it only moves
    /// elements. A slice of a concatenation then reads the piece itself, and needs no mask.
    pub fn is_cheap_to_repeat(&self) -> bool {
        // A loop that rotates by one step needs one key if it keeps each value. That costs no level.
        let is_rotation = |axis: &Axis| axis.wraps && axis.inputs.end.is_power_of_two();
        let moves = |Term { stencil, .. }: &Term| {
            stencil.taps() == 1 && stencil.weights.is_empty() && !stencil.axes.iter().any(is_rotation)
        };
        !self.promised
            && self.cipher_terms().all(moves)
            && most_at_once(self.terms.iter().map(|term| (&term.stencil, 1.0))) <= 1.0
    }

    pub fn is_sum_of_multiples(&self) -> bool {
        self.cipher_terms().all(|term| term.is_multiple(&self.shape))
    }

    /// Junk that costs the elements beside it no more than three bits of the modulus.
    pub fn harmless_junk(&self) -> Junk {
        Junk::within(symmetric(8.0 * self.range.magnitude()))
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        self.terms.retain_mut(|term| {
            term.stencil.factor *= factor;
            term.stencil.factor != 0.0
        });
        Self { constant: self.constant * factor, range: self.range.scaled(factor), ..self }
    }

    pub fn shifted(self, by: f64) -> Self {
        Self { constant: self.constant + by, range: self.range + Interval::point(by), ..self }
    }

    /// Both have the same shape, and no promise.
    pub fn plus(self, other: Self) -> Self {
        let (mut sum, rest) =
            if self.terms.len() >= other.terms.len() { (self, other) } else { (other, self) };
        for term in rest.terms {
            let is_like = |known: &Term| {
                known.has_source_of(&term)
                    && known.stencil.axes == term.stencil.axes
                    && known.stencil.weights == term.stencil.weights
            };
            let Some(like) = sum.terms.iter().position(is_like) else {
                sum.terms.push(term);
                continue;
            };
            sum.terms[like].stencil.factor += term.stencil.factor;
            if sum.terms[like].stencil.factor == 0.0 {
                sum.terms.remove(like);
            }
        }
        Self { constant: sum.constant + rest.constant, range: sum.range + rest.range, ..sum }
    }

    /// The stencil applied to each term, if each can take it.
    pub fn through(&self, stencil: &Stencil, norms: Norms, shape: &[usize], origin: Origin) -> Option<Self> {
        let mut form = Self::constant(shape, 0.0);
        form.range = symmetric(self.range.magnitude() * norms.one * stencil.factor.abs());
        let mut constant = None;
        if stencil.is_gather_onto(shape) {
            form.constant = self.constant * stencil.factor;
        } else if self.constant != 0.0 {
            constant = Some(Term::constant(&self.shape, self.constant));
        }
        for term in self.terms.iter().chain(&constant) {
            if stencil.taps() > 1 && term.source.as_ref().is_some_and(|source| source.is_reshaped()) {
                return None;
            }
            let origin = term.origin.filter(|_| stencil.taps() == 1).or(Some(origin));
            let stencil = stencil.after(&term.stencil)?;
            if !stencil.is_empty() && stencil.factor != 0.0 {
                form.terms.push(Term {
                    source: term.source.clone(),
                    stencil,
                    norms: norms.times(term.norms),
                    origin,
                });
            }
        }
        Some(form)
    }
}

/// Bounds the sum of the sizes of the stencils that reach any one output. The pieces of a
/// concatenation do not add up.
pub fn most_at_once<'a>(sized: impl Iterator<Item = (&'a Stencil, f64)>) -> f64 {
    let sized: Vec<_> = sized.collect();
    let along = |axis: usize| {
        let ends = sized.iter().flat_map(|&(stencil, size)| {
            let outputs = &stencil.axes[axis].outputs;
            [(outputs.start, true, size), (outputs.end, false, -size)]
        });
        let mut ends: Vec<_> = ends.collect();
        ends.sort_by_key(|&(index, opens, _)| (index, opens));
        ends.iter().fold((0.0, 0.0f64), |(open, most), end| (open + end.2, most.max(open + end.2))).1
    };
    sized.first().map_or(0.0, |(stencil, _)| (0..stencil.axes.len()).map(along).fold(f64::INFINITY, f64::min))
}
