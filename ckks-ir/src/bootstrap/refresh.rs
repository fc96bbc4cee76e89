//! Writes one bootstrap: its four parts in order, with their scales.

use std::f64::consts::TAU;

use super::design::Design;
use super::diagonal::Diagonal;
use super::emitter::Emitter;
use super::sine;
use crate::circuit::{Builder, KeyShape, Purpose, Towers, ValueId};

/// One bootstrap.
#[derive(Clone, Copy, Debug)]
pub struct Refresh {
    /// Has at least [`Design::input_towers`].
    pub value: ValueId,
    /// The slots repeat with this power of two, which is at most the design's.
    pub period: usize,
    /// Bounds the slots that matter. Others come back wrong, and harm the rest only if they are far larger.
    pub bound: f64,
    /// Of the result: all below the design's upper primes.
    pub towers: usize,
    /// Of the result.
    pub scale: f64,
}

impl Design {
    /// Appends a bootstrap. `vector` gives each diagonal its number, the same one every time.
    pub fn emit(
        &self,
        builder: &mut Builder,
        vector: &mut dyn FnMut(Diagonal) -> u32,
        refresh: Refresh,
    ) -> ValueId {
        let Refresh { value, period, bound, towers, scale } = refresh;
        let shape = |towers, shortfall| {
            KeyShape::fastest(builder.parameters(), towers, shortfall).expect("special primes top the chain")
        };
        // The low keys have primes to spare, which put their noise below that of a rescale.
        let (low, high) = (shape(self.input_towers(), -4.0), shape(towers + self.upper_bits().len(), 0.0));
        let (mut emitter, period) = (Emitter { builder, vector }, period.max(2));

        // A value that is known to be zero still needs some scale.
        let bound = bound.max(1.0 / emitter.builder.scale(value));
        let coefficients = emitter.slots_to_coeffs(self, value, period, bound, low);
        let sine_towers = self.relinearised_towers(towers);
        let slots = emitter.raise_to_slots(self, coefficients, period, sine_towers, high);
        emitter.sine(&self.sine, slots, bound, scale, high)
    }
}

impl Emitter<'_> {
    /// Leaves one tower, in which a value at its bound is the sine's angle as a part of the prime.
    fn slots_to_coeffs(
        &mut self,
        design: &Design,
        value: ValueId,
        period: usize,
        bound: f64,
        shape: KeyShape,
    ) -> ValueId {
        let Design { sine, to_coeffs, .. } = design;
        let gain = sine.angle / TAU * self.builder.divisor(0, 1) / (self.builder.scale(value) * bound);
        let (rescale, gain) = self.dividers(1..shape.towers, gain, to_coeffs.least_gain(period));
        let shape = KeyShape { towers: 1 + rescale, ..shape };
        let (factor, steps) = to_coeffs.steps(period, gain);
        let start = self.magnify(value, factor, shape.towers);
        // So few towers are cheap to carry, and one division rounds only once.
        let rescale = |cyclic| if cyclic { rescale } else { 0 };
        steps.into_iter().fold(start, |x, step| self.stage(x, step, shape, rescale(step.stage.cyclic)))
    }

    /// Leaves `i·(overflow + message)/range` in each slot, over `towers` primes.
    fn raise_to_slots(
        &mut self,
        design: &Design,
        value: ValueId,
        period: usize,
        towers: usize,
        shape: KeyShape,
    ) -> ValueId {
        let Design { sine, to_slots, least_unit, .. } = design;
        let parameters = self.builder.parameters();
        let (degree, slots) = (parameters.degree(), parameters.slots());
        // The stages, the sum over periods and the conjugate together multiply by N.
        let mut unit = self.builder.divisor(0, 1);
        let scale = unit * degree as f64 * sine.range();
        let gain = sine::input_scale(&parameters.primes[..towers]) / scale;
        let (dividers, gain) = self.dividers(towers..shape.towers, gain, to_slots.least_gain(period));
        let (factor, steps) = to_slots.steps(period, gain);
        let mut shape = KeyShape { towers: towers + dividers, ..shape };

        let raised = self.raise(value, scale, towers - 1, shape);
        let mut x = self.magnify(raised, factor, shape.towers);
        unit *= factor;
        for step in steps {
            unit *= step.scale * libm::sqrt(f64::from(step.stage.radix()));
            // Each division comes as early as the noise allows. The last waits for the conjugate.
            let affordable =
                |&count: &usize| unit / self.builder.divisor(shape.towers - count, count) >= *least_unit;
            let rescale = (1..shape.towers - towers).take_while(affordable).count();
            unit /= self.builder.divisor(shape.towers - rescale, rescale);
            x = self.stage(x, step, shape, rescale);
            shape.towers -= rescale;
        }
        // The sum over all periods cancels the overflows of the coefficients that hold no value. It
        // commutes with the stages, and is cheaper after them.
        for steps in (period.ilog2()..slots.ilog2()).map(|bit| 1 << bit) {
            let key = self.rotation_key(steps, shape);
            x = self.with_switched(x, key, [None; 2], 0);
        }
        let real = self.with_conjugate(x, [false; 2], self.builder.towers(x), shape);
        self.rescale(real, towers)
    }

    /// Raises the modulus under the sparse secret. Its key exists only modulo two primes, where so
    /// sparse a secret is still safe: the first, and the one at `helper`.
    fn raise(&mut self, value: ValueId, scale: f64, helper: usize, shape: KeyShape) -> ValueId {
        let special = Towers::only(helper);
        let to_sparse = self.key(Purpose::ToSparse, KeyShape { towers: 1, digit: 1, special });
        let from_sparse = self.key(Purpose::FromSparse, shape);
        let sparse = self.builder.switch(value, to_sparse, 1);
        let raised = self.builder.raise(sparse, shape.towers, scale);
        self.builder.switch(raised, from_sparse, shape.towers)
    }
}
