//! Recipes: how the server computes a plaintext vector, and how the client fills a ciphertext.

use serde::{Deserialize, Serialize};

use super::layout::{Layout, Point, flatten, index_bits, unflatten};
use super::stencil::{Axis, Stencil};
use crate::bootstrap;
use crate::program::ClearValues;

/// A matrix from the slots of one array to those of another: a sum of stencils.
///
/// A clear array is the map whose source is the number 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Map {
    pub source: Layout,
    /// The shape in which the stencils read the source's elements.
    pub view: Vec<usize>,
    pub target: Layout,
    pub stencils: Vec<Stencil>,
}

/// Slot `s` is the entry of a map from slot `s + baby` of a source part to slot `s − giant` of a
/// target part: the weight of a baby step, rotated ahead of the giant steps that follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Diagonal {
    pub map: usize,
    pub source_part: usize,
    pub target_part: usize,
    pub baby: usize,
    pub giant: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Recipe {
    Diagonal(Diagonal),
    /// A diagonal of one of a bootstrap's transforms.
    Transform(bootstrap::Diagonal),
    /// The first slot of a diagonal with no steps, in every slot.
    Uniform(Diagonal),
}

/// An encrypted argument, arranged as the server wants it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Arrangement {
    /// Counts the `Cipher` arguments only.
    pub argument: usize,
    pub layout: Layout,
    /// Without this, the layout's elements are the argument's in row-major order.
    pub unfolding: Option<Unfolding>,
}

/// For each output of a stencil, a copy of each input that it reads (im2col).
///
/// The low bits of the first index number the taps in row-major order. The rest name the output.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Unfolding {
    /// The shape in which the axes read the argument.
    pub view: Vec<usize>,
    pub axes: Vec<Axis>,
}

impl Map {
    pub fn period(&self, slots: usize) -> usize {
        self.source.period(slots).max(self.target.period(slots))
    }

    /// One period of a diagonal.
    pub fn diagonal(&self, diagonal: &Diagonal, slots: usize, clear: &ClearValues) -> Vec<f64> {
        let sources = self.source.decoder(diagonal.source_part, slots);
        let targets = self.target.decoder(diagonal.target_part, slots);
        let entry = |slot: usize| {
            let output = targets.point(slot.wrapping_sub(diagonal.giant))?;
            Some(self.entry(&output, sources.point(slot + diagonal.baby)?, clear))
        };
        (0..self.period(slots)).map(|slot| entry(slot).unwrap_or(0.0)).collect()
    }

    /// The entry between the first elements of a diagonal's two parts.
    pub fn first_entry(&self, diagonal: &Diagonal, slots: usize, clear: &ClearValues) -> f64 {
        let ends = self
            .target
            .point(diagonal.target_part * slots)
            .zip(self.source.point(diagonal.source_part * slots));
        ends.map_or(0.0, |(output, input)| self.entry(&output, input, clear))
    }

    /// Whether each diagonal has one weight for all elements: the map mixes whole ciphertexts, and treats
    /// their slots alike, as a layer does with a batch along the slots.
    pub fn is_uniform(&self, slots: usize) -> bool {
        let Self { source, view, target, stencils } = self;
        let is_uniform = |axis: usize| {
            let (from, to) = (&source.places[axis], &target.places[axis]);
            let is_kept = |stencil: &Stencil| {
                stencil.axes[axis] == Axis::identity(target.shape[axis])
                    && stencil.weights.iter().all(|weights| weights.per_output[axis] == 0)
            };
            from.iter().chain(to).all(|&place| place >= slots.ilog2())
                || from == to && stencils.iter().all(is_kept)
        };
        *view == source.shape
            && source.period(slots) == target.period(slots)
            && (0..view.len()).all(is_uniform)
    }

    #[inline]
    fn entry(&self, output: &Point, mut input: Point, clear: &ClearValues) -> f64 {
        if self.view != self.source.shape {
            input = unflatten(&self.view, flatten(&self.source.shape, &input));
        }
        let term = |stencil: &Stencil| {
            let taps = stencil.taps_between(output, &input)?;
            stencil.weights.iter().try_fold(stencil.factor, |product, weights| {
                Some(product * clear.get(weights.node).get(weights.index(output, &taps) as usize)?)
            })
        };
        self.stencils.iter().filter_map(term).fold(0.0, |sum, term| sum + term)
    }
}

impl Arrangement {
    /// One period of a part. Slots without an element are zero.
    pub fn fill(&self, part: usize, slots: usize, values: &[f64]) -> Vec<f64> {
        let decoder = self.layout.decoder(part, slots);
        let taps: Vec<_> = self.unfolding.iter().flat_map(|u| &u.axes).map(|axis| axis.taps).collect();
        let element = |point: Point| match &self.unfolding {
            None => Some(flatten(&self.layout.shape, &point)),
            Some(unfolding) => unfolding.element(point, &taps),
        };
        let value = |slot| decoder.point(slot).and_then(element).map_or(0.0, |index| values[index]);
        (0..decoder.period()).map(value).collect()
    }
}

impl Unfolding {
    fn element(&self, mut point: Point, taps: &[usize]) -> Option<usize> {
        let count = taps.iter().product();
        let tap = point[0] & ((1 << index_bits(count)) - 1);
        point[0] >>= index_bits(count);
        for ((index, axis), tap) in point.iter_mut().zip(&self.axes).zip(unflatten(taps, tap)) {
            let input = axis.input(*index, tap);
            axis.tap(*index, input).filter(|&found| found == tap)?;
            *index = input;
        }
        (tap < count).then(|| flatten(&self.view, &point))
    }
}
