//! What the compiler makes of a program, and what it expects of that.

use std::collections::BTreeSet;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::circuit::Circuit;
use crate::diagnostic::Invalid;
use crate::ensure;
use crate::levels::{Choice, NOISE_SHARE};
use crate::packing::{Packing, VectorId};
use crate::program::{ClearValues, Program};
use crate::steps::Steps;
use crate::stored::Context;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Compiled {
    pub program: Program,
    pub packing: Packing,
    pub circuit: Circuit,
    pub estimate: Estimate,
    /// What it shares with linked kernels, if it takes or returns a `pub type`.
    pub context: Option<Context>,
}

/// What the compiler expects of a circuit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    /// Whether the parameters reach 128 bits. They may even where the author waived that.
    pub secure: bool,
    /// Noise stays below `2^-precision_bits` in the sense of `#[precision]`, before decryption rounds it.
    pub precision_bits: f64,
    /// The precision holds for each stretch between `bound`s, and not end to end.
    pub per_stretch: bool,
    pub bootstraps: usize,
    /// log₂ of the chance that a bootstrap fails in a run, if there is any.
    pub failure_log2: Option<f64>,
    /// Of all evaluation keys, in memory.
    pub key_bytes: u64,
    /// Of a run on one thread, by [`Circuit::instruction_seconds`].
    pub seconds: f64,
    /// What holds from end to end beside the stretches, in the sense of `precision_bits`.
    pub overall_bits: Option<f64>,
}

impl Estimate {
    pub(super) fn new(program: &Program, steps: &Steps, choice: &Choice, circuit: &Circuit) -> Self {
        let numbers = circuit.instructions.iter().filter_map(|instruction| instruction.bootstrap);
        let bootstraps = numbers.collect::<BTreeSet<_>>().len();
        let period = choice.placement.refreshed.iter().map(|&value| steps.slots(value).period).max();
        let each =
            choice.chain.design.as_ref().zip(period).map(|(design, period)| design.failure_log2(period));
        let bits = |load: f64| {
            (f64::from(program.settings.precision) - libm::log2(load * NOISE_SHARE))
                .min(f64::from(f64::MANTISSA_DIGITS))
        };
        Self {
            secure: circuit.parameters.is_secure(),
            precision_bits: bits(choice.load),
            overall_bits: choice.overall.map(bits),
            per_stretch: choice.per_stretch,
            bootstraps,
            failure_log2: each.map(|each| each + libm::log2(bootstraps as f64)),
            key_bytes: circuit.key_bytes(),
            seconds: circuit.instruction_seconds().iter().fold(0.0, |total, seconds| total + seconds),
        }
    }
}

impl Compiled {
    /// Runs the circuit with modelled noise and no cryptography, on the elements of each `Cipher`
    /// argument. The results are not rounded.
    pub fn simulate(
        &self,
        ciphers: &[&[f64]],
        clear: &ClearValues,
        seed: u64,
    ) -> Result<Vec<Vec<f64>>, Invalid> {
        let complex = |slots: Vec<f64>| slots.into_iter().map(Complex64::from).collect();
        let inputs: Vec<_> = self.packing.pack_inputs(ciphers).into_iter().map(complex).collect();
        let vector = |vector| self.packing.vector(VectorId(vector), clear);
        let outputs = self.circuit.simulate(&inputs, &vector, Some(seed))?;
        let real: Vec<Vec<f64>> = outputs.iter().map(|slots| slots.iter().map(|z| z.re).collect()).collect();
        Ok(self.packing.unpack_outputs(&real))
    }

    /// Checks each part, and that they belong together.
    pub fn verify(&self) -> Result<(), Invalid> {
        let Self { program, packing, circuit, estimate, .. } = self;
        program.verify()?;
        packing.verify(program)?;
        circuit.verify()?;
        let parameters = &circuit.parameters;
        ensure!(packing.slots() == parameters.slots(), "the packing is for another ring");
        ensure!(
            packing.input_count() == circuit.inputs.len(),
            "the packing and the circuit differ in inputs"
        );
        ensure!(
            packing.output_count() == circuit.outputs.len(),
            "the packing and the circuit differ in outputs"
        );
        for plain in &circuit.plaintexts {
            let known = (plain.vector as usize) < packing.vector_count();
            ensure!(
                known && packing.period(VectorId(plain.vector)) == plain.period,
                "vector {} is unknown or has another period",
                plain.vector
            );
        }
        let waived = program.settings.params.insecure;
        ensure!(
            waived || !parameters.insecure,
            "the circuit waives 128-bit security, and its kernel does not"
        );
        ensure!(estimate.secure == parameters.is_secure(), "the estimate misstates the security");
        self.verify_storage()
    }
}
