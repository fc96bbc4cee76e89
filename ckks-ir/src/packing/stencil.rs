//! Stencils: the one description of every linear operation on arrays.
//!
//! On each axis, output index `o` reads the input indices `o·step + offset + t` for each tap `t`.
//! A slice, a padding and a rotation have one tap. A sum and a matrix product have step zero and a
//! tap for each input. A convolution is the latter on its channels and slides on the other axes.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::layout::{Point, strides};
use crate::program::NodeId;

/// The most clear arrays that one stencil multiplies together.
pub const MAX_WEIGHTS: usize = 8;
/// With indices below this too, sums of their products and an offset fit in 63 bits.
const MAX_STRIDE: usize = 1 << 29;
const MAX_OFFSET: u64 = 1 << 58;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stencil {
    pub axes: Vec<Axis>,
    /// Each input is multiplied by one element of each of these, and by the factor.
    pub weights: Vec<Weights>,
    pub factor: f64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Axis {
    pub step: usize,
    pub offset: i64,
    pub taps: usize,
    /// Other outputs are zero.
    pub outputs: Range<usize>,
    /// Other inputs count as zero.
    pub inputs: Range<usize>,
    /// Input indices count modulo `inputs.end`. There is then one tap.
    pub wraps: bool,
}

/// A clear array, read in row-major order at `base + Σ o·per_output + t·per_tap` over the axes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Weights {
    pub node: NodeId,
    pub base: i64,
    pub per_output: Vec<i64>,
    pub per_tap: Vec<i64>,
}

fn overlap(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    a.start.max(b.start)..a.end.min(b.end)
}

fn shifted(range: &Range<usize>, by: i64) -> Range<usize> {
    let shift = |index: usize| (index as i64 + by).max(0) as usize;
    shift(range.start)..shift(range.end)
}

impl Axis {
    /// `taps` neighbours out of `inputs` for each of `outputs`.
    pub fn sliding(outputs: usize, inputs: usize, step: usize, offset: i64, taps: usize) -> Self {
        // A lone output has no use for a step, which may then be too large to compute with.
        let step = if outputs == 1 { step.min(inputs.next_power_of_two()) } else { step };
        let mut axis = Self { step, offset, taps, outputs: 0..outputs, inputs: 0..inputs, wraps: false };
        axis.trim();
        axis
    }

    pub fn identity(extent: usize) -> Self {
        Self::sliding(extent, extent, 1, 0, 1)
    }

    /// Every input for each output.
    pub fn dense(outputs: usize, inputs: usize) -> Self {
        Self::sliding(outputs, inputs, 0, 0, inputs)
    }

    pub fn rotation(extent: usize, left: usize) -> Self {
        Self { offset: left as i64, wraps: true, ..Self::identity(extent) }
    }

    pub fn has_small_strides(&self) -> bool {
        self.step.max(self.taps) < MAX_STRIDE && self.offset.unsigned_abs() < MAX_OFFSET
    }

    /// Where the taps of an output begin.
    pub fn start(&self, output: usize) -> i64 {
        (output * self.step) as i64 + self.offset
    }

    /// What a tap of an output reads, if it reads anything.
    pub fn input(&self, output: usize, tap: usize) -> usize {
        (self.start(output) + tap as i64).rem_euclid(self.inputs.end as i64) as usize
    }

    /// The tap by which an output reads an input, if it does.
    #[inline]
    pub fn tap(&self, output: usize, input: usize) -> Option<usize> {
        let tap = input as i64 - self.start(output);
        let tap = if self.wraps { tap.rem_euclid(self.inputs.end as i64) } else { tap } as usize;
        (tap < self.taps && self.outputs.contains(&output) && self.inputs.contains(&input)).then_some(tap)
    }

    /// The outputs for which one of `taps` lands in `inputs`, ignoring any wrap.
    pub fn reaching(&self, inputs: &Range<usize>, taps: Range<usize>) -> Range<usize> {
        let least = inputs.start as i64 - self.offset - (taps.end as i64 - 1);
        let beyond = inputs.end as i64 - self.offset - taps.start as i64;
        let first_from = |bound: i64| match self.step {
            0 if bound > 0 => usize::MAX,
            step => (bound.max(0) as usize).div_ceil(step.max(1)),
        };
        if inputs.is_empty() {
            0..0
        } else {
            overlap(&self.outputs, &(first_from(least)..first_from(beyond)))
        }
    }

    /// Drops the outputs that read nothing.
    fn trim(&mut self) {
        if !self.wraps {
            self.outputs = self.reaching(&self.inputs, 0..self.taps);
        }
    }

    /// `self` applied to the outputs of `inner`. One of them has one tap.
    fn after(&self, inner: &Self, inner_weights_vary: bool) -> Option<Self> {
        if self.wraps {
            let whole = inner.outputs == self.inputs && inner.taps == 1 && !inner_weights_vary;
            let cyclic = if inner.wraps { inner.inputs == self.inputs } else { inner.offset == 0 };
            return match inner.step {
                0 if whole => Some(Self { outputs: self.outputs.clone(), ..inner.clone() }),
                1 if whole && cyclic => Some(Self { offset: self.offset + inner.offset, ..self.clone() }),
                _ => None,
            };
        }
        let between = overlap(&self.inputs, &inner.outputs);
        let mut axis = if self.taps == 1 {
            let outputs = self.reaching(&between, 0..1);
            let step = if outputs.end <= 1 && self.step > 1 { inner.step } else { self.step * inner.step };
            Self { step, offset: self.offset * inner.step as i64 + inner.offset, outputs, ..inner.clone() }
        } else if inner.step == 1 && !inner.wraps {
            let inputs = overlap(&shifted(&between, inner.offset), &inner.inputs);
            Self { offset: self.offset + inner.offset, inputs, ..self.clone() }
        } else {
            return None;
        };
        axis.trim();
        Some(axis)
    }
}

impl Weights {
    /// One element for each output, where the array's axes of length 1 stretch.
    pub fn elementwise(node: NodeId, shape: &[usize]) -> Self {
        let stride = |(&extent, stride)| if extent == 1 { 0 } else { stride as i64 };
        let per_output = shape.iter().zip(strides(shape)).map(stride).collect();
        Self { node, base: 0, per_output, per_tap: vec![0; shape.len()] }
    }

    #[inline]
    pub fn index(&self, output: &Point, taps: &Point) -> i64 {
        let dot = |strides: &[i64], point: &Point| -> i64 {
            strides.iter().zip(point).map(|(stride, &index)| stride * index as i64).sum()
        };
        self.base + dot(&self.per_output, output) + dot(&self.per_tap, taps)
    }

    /// The same elements, indexed by the outputs and taps of a stencil that is applied later.
    fn seen_through(&self, outer: &[Axis]) -> Self {
        let mut weights = self.clone();
        for (index, axis) in outer.iter().enumerate() {
            let stride = self.per_output[index];
            weights.base += stride * axis.offset;
            weights.per_output[index] = if axis.outputs.end > 1 { stride * axis.step as i64 } else { 0 };
            if axis.taps > 1 {
                weights.per_tap[index] = stride;
            }
        }
        weights
    }
}

impl Stencil {
    pub fn new(axes: impl IntoIterator<Item = Axis>) -> Self {
        Self { axes: axes.into_iter().collect(), weights: Vec::new(), factor: 1.0 }
    }

    pub fn identity(shape: &[usize]) -> Self {
        Self::new(shape.iter().map(|&extent| Axis::identity(extent)))
    }

    /// Stretches the axes of length 1.
    pub fn broadcast(from: &[usize], to: &[usize]) -> Self {
        let axis = |(&from, &to)| if from == to { Axis::identity(to) } else { Axis::dense(to, 1) };
        Self::new(from.iter().zip(to).map(axis))
    }

    /// The inputs that one output reads, at most.
    pub fn taps(&self) -> usize {
        self.axes.iter().map(|axis| axis.taps).product()
    }

    pub fn is_empty(&self) -> bool {
        self.axes.iter().any(|axis| axis.outputs.is_empty())
    }

    /// Whether each element of an array of this shape is one input times the factor.
    pub fn is_gather_onto(&self, shape: &[usize]) -> bool {
        self.weights.is_empty()
            && self
                .axes
                .iter()
                .zip(shape)
                .all(|(axis, &extent)| axis.taps == 1 && axis.outputs == (0..extent))
    }

    /// `self` applied to the outputs of `inner`, if one stencil can say that at no extra cost.
    pub fn after(&self, inner: &Self) -> Option<Self> {
        let repeats =
            self.taps() > 1 || self.axes.iter().any(|axis| axis.step == 0 && axis.outputs.len() > 1);
        if (repeats && inner.taps() > 1) || self.weights.len() + inner.weights.len() > MAX_WEIGHTS {
            return None;
        }
        let vary = |axis: usize| inner.weights.iter().any(|weights| weights.per_output[axis] != 0);
        let pairs = self.axes.iter().zip(&inner.axes).enumerate();
        let axes =
            pairs.map(|(index, (outer, inner))| outer.after(inner, vary(index))).collect::<Option<_>>()?;
        let mut weights: Vec<_> =
            inner.weights.iter().map(|weights| weights.seen_through(&self.axes)).collect();
        for outer in &self.weights {
            // Taps that come from the inner stencil must not move the outer one's weights.
            let taps = outer.per_tap.iter().zip(&self.axes);
            let per_tap = taps.map(|(&stride, axis)| if axis.taps > 1 { stride } else { 0 }).collect();
            weights.push(Weights { per_tap, ..outer.clone() });
        }
        let stencil = Self { axes, weights, factor: self.factor * inner.factor };
        stencil.has_small_strides().then_some(stencil)
    }

    /// Whether its index arithmetic is safe from overflow.
    pub fn has_small_strides(&self) -> bool {
        let small = |stride: &i64| stride.unsigned_abs() < MAX_STRIDE as u64;
        self.axes.iter().all(Axis::has_small_strides)
            && self.weights.iter().all(|weights| {
                weights.base.unsigned_abs() < MAX_OFFSET
                    && weights.per_output.iter().chain(&weights.per_tap).all(small)
            })
    }

    /// The taps by which an output reads an input, if it does.
    #[inline]
    pub fn taps_between(&self, output: &Point, input: &Point) -> Option<Point> {
        let mut taps = Point::default();
        for (((tap, axis), &output), &input) in taps.iter_mut().zip(&self.axes).zip(output).zip(input) {
            *tap = axis.tap(output, input)?;
        }
        Some(taps)
    }
}
