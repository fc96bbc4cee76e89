//! SlotsToCoeffs and CoeffsToSlots as a few sparse matrices, each by baby steps and giant steps.

use super::diagonal::{Diagonal, Stage};
use super::emitter::Emitter;
use crate::circuit::{Baby, Giant, KeyShape, Linear, Row, ValueId};

/// Plaintext scales stay below this, so that their coefficients fit a machine word.
const MAX_PLAINTEXT_BITS: f64 = 58.0;

/// How a transform is cut into stages, for every period up to some largest one.
///
/// Smaller periods drop layers from the top and keep the cuts, so they share keys and plaintexts.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Transform {
    /// The first layer of each stage.
    cuts: Vec<u32>,
    inverse: bool,
    /// The relative error that rounding the plaintexts of one stage may cause.
    tolerance: f64,
}

impl Transform {
    /// Stages of at most `width` layers. The top one takes one more for free, because it is cyclic.
    pub fn new(period: usize, width: u32, inverse: bool, tolerance: f64) -> Self {
        let layers = period.ilog2() - 1;
        let count = layers.div_ceil(width).max(1);
        // The lower stages get the remainder: their plaintexts have short periods.
        let cuts = (0..count).map(|stage| stage * (layers / count) + stage.min(layers % count)).collect();
        Self { cuts, inverse, tolerance }
    }

    /// In the order of application.
    pub fn stages(&self, period: usize) -> Vec<Stage> {
        let top = period.ilog2();
        let lows = self.cuts.iter().copied().filter(|&low| low == 0 || low + 1 < top);
        let highs = lows.clone().skip(1).chain([top]);
        let stage = |(low, high)| Stage { low, high, cyclic: high == top, inverse: self.inverse };
        let mut stages: Vec<Stage> = lows.zip(highs).map(stage).collect();
        if self.inverse {
            stages.reverse();
        }
        stages
    }

    /// Rounding the `2·period` coefficients of a diagonal adds a variance of `period/12` to the real
    /// part of each entry, the zeros included.
    fn plaintext_scale(&self, stage: Stage) -> f64 {
        let entries_per_weight = if stage.cyclic { 1.0 } else { 2.0 };
        libm::sqrt(entries_per_weight * stage.period() as f64 / 12.0) / self.tolerance
    }

    /// The least product of plaintext scales that keeps the tolerance.
    pub fn least_gain(&self, period: usize) -> f64 {
        self.stages(period).into_iter().map(|stage| self.plaintext_scale(stage)).product()
    }

    /// A power of two to multiply by first, and the stages with plaintext scales that make up the
    /// rest of `gain`. Only the lowest stage varies, so bootstraps share all their large plaintexts.
    pub fn steps(&self, period: usize, gain: f64) -> (f64, Vec<Step>) {
        let surplus = gain / self.least_gain(period);
        let (mut factor, mut rotation) = (1.0, 0);
        let step = |stage: Stage| {
            let mut scale = self.plaintext_scale(stage);
            if stage.low == 0 {
                factor = libm::exp2(libm::ceil(libm::log2(scale * surplus) - MAX_PLAINTEXT_BITS).max(0.0));
                scale *= surplus / factor;
            }
            rotation += shift(stage) * stage.stride();
            Step { stage, scale, rotation }
        };
        let steps = self.stages(period).into_iter().map(step).collect();
        (factor, steps)
    }
}

/// Diagonal `k` is applied as a left rotation by `k + shift` strides, which is never negative, so one
/// giant key serves the stage. That leaves the result rotated, and the shifts are chosen to cancel:
/// those below the top stage add up to one stride of it.
fn shift(stage: Stage) -> i32 {
    let lowest = i32::from(stage.low == 0);
    if stage.cyclic { lowest - 1 } else { lowest + stage.radix() - 1 }
}

/// A giant step costs about five baby steps, but each baby step has a key of its own. So there are
/// more than the square root only where few digits keep the keys small.
fn baby_steps(positions: i32, shape: KeyShape) -> i32 {
    let root = 1 << positions.ilog2().div_ceil(2);
    if shape.towers <= 3 * shape.digit { root.max(positions.min(16) / 2) } else { root }
}

/// A stage in its place in a transform.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub stage: Stage,
    /// Of its plaintexts.
    pub scale: f64,
    /// How far left its result is rotated.
    rotation: i32,
}

impl Emitter<'_> {
    /// Applies a stage over the towers of `shape`, and divides by the top `rescale` of them.
    pub(super) fn stage(&mut self, x: ValueId, step: Step, shape: KeyShape, rescale: usize) -> ValueId {
        let Step { stage, scale, rotation } = step;
        let positions = if stage.cyclic { stage.radix() } else { 2 * stage.radix() };
        let width = baby_steps(positions, shape);
        let mut baby = |steps| Baby { value: x, key: self.rotation_key(steps * stage.stride(), shape) };
        let babies = (0..width).map(&mut baby).collect();
        let mut giants = Vec::new();
        for start in (0..positions / width).rev().map(|giant| giant * width) {
            let rotation = (rotation - start * stage.stride()).rem_euclid(stage.period() as i32) as u32;
            let mut terms = Vec::new();
            for baby in 0..width {
                let index = start + baby - shift(stage);
                let index = if stage.cyclic { index % stage.radix() } else { index };
                if index.abs() < stage.radix() {
                    let weight = self.plaintext(Diagonal::Fourier { stage, index, rotation }, scale);
                    terms.push((baby as usize, Some(weight)));
                }
            }
            let key = self.rotation_key(start.min(width) * stage.stride(), shape);
            giants.push(Giant { terms, key });
        }
        let target = self.divided(x, scale, shape.towers, rescale);
        self.builder.linear(Linear { babies, rows: vec![Row { giants, plain: None }] }, target)[0]
    }
}
