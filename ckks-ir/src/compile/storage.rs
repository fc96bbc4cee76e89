//! The stored arguments and results of a compiled kernel.

use super::compiled::Compiled;
use crate::circuit::{Value, ValueId};
use crate::diagnostic::Invalid;
use crate::ensure;
use crate::packing::Arrangement;
use crate::program::{Kind, StoredType};
use crate::stored::Format;

impl Compiled {
    /// For each `Cipher` argument. A stored one is all parts of its layout, in order, among the inputs.
    pub fn argument_formats(&self) -> Vec<Option<Format>> {
        self.cipher_arguments().map(|index| self.format(self.program.stored.argument(index))).collect()
    }

    /// For each result.
    pub fn result_formats(&self) -> Vec<Option<Format>> {
        (0..self.program.results.len()).map(|index| self.format(self.program.stored.result(index))).collect()
    }

    /// For each result, what it multiplies the error of each `Cipher` argument by, if that is stored.
    /// Others are fresh and have 0, since their noise is part of a run's own error.
    pub fn gains(&self) -> Vec<Vec<f64>> {
        let mut gains = vec![Vec::new(); self.program.results.len()];
        for (index, format) in self.cipher_arguments().zip(self.argument_formats()) {
            let own = format.map_or(vec![0.0; gains.len()], |format| {
                // Unused slots gather noise too, and sums take them in.
                let layout = format.layout();
                self.program.gains(index, libm::exp2(layout.width.into()) / layout.elements() as f64)
            });
            gains.iter_mut().zip(own).for_each(|(gains, gain)| gains.push(gain));
        }
        gains
    }

    fn cipher_arguments(&self) -> impl Iterator<Item = usize> {
        let arguments = &self.program.arguments;
        (0..arguments.len()).filter(|&index| arguments[index].kind == Kind::Cipher)
    }

    fn format(&self, stored: Option<&StoredType>) -> Option<Format> {
        Some(self.context.as_ref()?.format(stored?))
    }

    /// Checks that stored values come and go as their formats say. The other parts are verified.
    pub(super) fn verify_storage(&self) -> Result<(), Invalid> {
        let Self { program, packing, circuit, context, .. } = self;
        ensure!(context.is_none() == program.stored.is_empty(), "only stored types come with a context");
        let Some(context) = context else { return Ok(()) };
        context.verify()?;
        ensure!(context.parameters == circuit.parameters, "the circuit has other primes than its context");
        let agree = program.stored.types.iter().all(|stored| context.format(stored).is_of(stored));
        ensure!(agree, "a stored type differs from its format");
        let is_held = |id: ValueId, format: &Format| {
            circuit.values[id.index()] == Value { towers: format.towers, scale: format.scale }
        };
        for (argument, format) in self.argument_formats().into_iter().enumerate() {
            let Some(format) = format else { continue };
            let expected = Arrangement { argument, layout: format.layout(), unfolding: None };
            let inputs = packing.inputs.iter().zip(&circuit.inputs);
            let own = inputs
                .filter(|((arrangement, _), _)| packing.arrangements[*arrangement].argument == argument);
            let parts = own.map(|(&(arrangement, part), &id)| {
                (packing.arrangements[arrangement] == expected && is_held(id, &format)).then_some(part)
            });
            let is_whole = parts.eq(expected.layout.parts(packing.slots()).into_iter().map(Some));
            ensure!(is_whole, "cipher argument {argument} is not in the format of its type");
        }
        let mut outputs = circuit.outputs.iter();
        for (index, (layout, format)) in packing.results.iter().zip(self.result_formats()).enumerate() {
            let own: Vec<_> = outputs.by_ref().take(layout.parts(packing.slots()).len()).collect();
            let is_in =
                |format: Format| *layout == format.layout() && own.iter().all(|&&id| is_held(id, &format));
            ensure!(format.is_none_or(is_in), "result {index} is not in the format of its type");
        }
        Ok(())
    }
}
