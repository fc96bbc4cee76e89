//! Finds the diagonals of a stencil between two layouts, without visiting its entries.
//!
//! An address is a sum over the axes, so the diagonals are the sums of one offset from each axis.

use std::ops::Range;

use super::form::Packed;
use super::{Lowering, Result};
use crate::packing::layout::{Layout, flatten, unflatten};
use crate::packing::stencil::{Axis, Stencil};

/// A diagonal from part `column` of the source to part `row` of the target.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Offset {
    pub row: usize,
    pub column: usize,
    /// How far past its output each input lies, modulo the shorter of the two periods. Where the
    /// source's is longer, folding the result adds up the rest (the hybrid method of GAZELLE).
    pub shift: usize,
}

impl Lowering<'_> {
    /// In order, without repeats.
    pub fn diagonals(&self, stencil: &Stencil, source: &Packed, target: &Layout) -> Result<Vec<Offset>> {
        let slots = self.slots();
        let period = source.layout.period(slots).min(target.period(slots));
        let finder = Finder { source: &source.layout, target, slots, period, most: self.max_size };
        let offsets = if source.is_reshaped() {
            finder.reshaping(&stencil.axes, &source.view)
        } else {
            let mut axes = stencil.axes.iter().enumerate();
            axes.try_fold(vec![Offset::default()], |all, (index, axis)| {
                finder.sums(&all, &finder.axis(index, axis)?)
            })
        };
        let help = "use smaller arrays, or lengths and strides that are powers of two";
        offsets.ok_or_else(|| {
            self.builder.limit("products with plaintexts in one operation", self.max_size, help)
        })
    }
}

/// Its methods give `None` for too many diagonals.
struct Finder<'a> {
    source: &'a Layout,
    target: &'a Layout,
    slots: usize,
    period: usize,
    most: usize,
}

impl Finder<'_> {
    fn between(&self, output: usize, input: usize) -> Offset {
        let shift = input.wrapping_sub(output) % self.period;
        Offset { row: output / self.slots, column: input / self.slots, shift }
    }

    fn sums(&self, a: &[Offset], b: &[Offset]) -> Option<Vec<Offset>> {
        if a.len() * b.len() > self.most {
            return None;
        }
        let sum = |a: &Offset, b: &Offset| Offset {
            row: a.row + b.row,
            column: a.column + b.column,
            shift: (a.shift + b.shift) % self.period,
        };
        Some(distinct(b.iter().flat_map(|b| a.iter().map(move |a| sum(a, b))).collect()))
    }

    fn axis(&self, index: usize, axis: &Axis) -> Option<Vec<Offset>> {
        if axis.wraps || (axis.step != 0 && axis.outputs.len() > 1) {
            return self.sliding(index, axis);
        }
        let start = axis.start(axis.outputs.start);
        let clamp = |input: i64| (input.max(0) as usize).clamp(axis.inputs.start, axis.inputs.end);
        let inputs = clamp(start)..clamp(start + axis.taps as i64);
        let from =
            self.spread(&[Offset::default()], inputs, |i| self.between(0, self.source.offset(index, i)))?;
        self.spread(&from, axis.outputs.clone(), |o| self.between(self.target.offset(index, o), 0))
    }

    /// Adds the offset of each index in a range to a set, one free bit at a time.
    fn spread(
        &self,
        set: &[Offset],
        mut range: Range<usize>,
        of: impl Fn(usize) -> Offset,
    ) -> Option<Vec<Offset>> {
        let mut all = Vec::new();
        // The set with the lowest `k` bits of the index free, for each `k`.
        let mut blocks = vec![set.to_vec()];
        while !range.is_empty() {
            let free = range.len().ilog2().min(range.start.trailing_zeros()) as usize;
            for bit in blocks.len() - 1..free {
                blocks.push(self.sums(&blocks[bit], &[Offset::default(), of(1 << bit)])?);
            }
            all.extend(self.sums(&blocks[free], &[of(range.start)])?);
            range.start += 1 << free;
        }
        Some(distinct(all))
    }

    /// The offset stays the same while both addresses move evenly, so one output stands for a run.
    fn sliding(&self, index: usize, axis: &Axis) -> Option<Vec<Offset>> {
        let mut all = Vec::new();
        for tap in 0..axis.taps {
            let mut outputs =
                if axis.wraps { axis.outputs.clone() } else { axis.reaching(&axis.inputs, tap..tap + 1) };
            while let Some(output) = outputs.clone().next() {
                let input = axis.input(output, tap);
                all.push(self.between(self.target.offset(index, output), self.source.offset(index, input)));
                let before_wrap = (axis.inputs.end - input).div_ceil(axis.step.max(1));
                outputs.start += self.run((index, output), (index, input), axis.step).min(before_wrap);
                if all.len() > self.most {
                    return None;
                }
            }
        }
        Some(distinct(all))
    }

    fn run(
        &self,
        (target_axis, output): (usize, usize),
        (axis, input): (usize, usize),
        step: usize,
    ) -> usize {
        if !step.is_power_of_two() {
            return 1;
        }
        let (target_stride, outputs) = self.target.run(target_axis, output, 0, self.slots);
        let (source_stride, inputs) = self.source.run(axis, input, step.ilog2() as usize, self.slots);
        if target_stride == source_stride { outputs.min(inputs) } else { 1 }
    }

    /// Across a reshape the axes are not independent, so this walks the runs of every row. One tap only.
    fn reshaping(&self, axes: &[Axis], view: &[usize]) -> Option<Vec<Offset>> {
        let counts: Vec<_> = axes.iter().map(|axis| axis.outputs.len()).collect();
        let (last, source_last) = (axes.len() - 1, self.source.shape.len() - 1);
        let (mut all, mut next) = (Vec::new(), 0);
        while next < counts.iter().product() {
            let (mut output, mut seen) = (unflatten(&counts, next), [0; _]);
            for (index, axis) in axes.iter().enumerate() {
                output[index] += axis.outputs.start;
                seen[index] = axis.input(output[index], 0);
            }
            let input = unflatten(&self.source.shape, flatten(view, &seen));
            all.push(self.between(self.target.address(&output), self.source.address(&input)));
            let Axis { step, outputs, inputs, .. } = &axes[last];
            let room = (inputs.end - seen[last]).min(self.source.shape[source_last] - input[source_last]);
            let run = self.run((last, output[last]), (source_last, input[source_last]), *step);
            next += run.min(room.div_ceil(*step.max(&1))).min(outputs.end - output[last]);
            if all.len() > self.most {
                return None;
            }
        }
        Some(distinct(all))
    }
}

pub fn distinct(mut offsets: Vec<Offset>) -> Vec<Offset> {
    offsets.sort();
    offsets.dedup();
    offsets
}
