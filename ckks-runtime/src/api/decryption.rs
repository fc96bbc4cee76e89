//! Looks at decrypted slots before they leave: rounds them, and finds those that cannot be right.

use ckks_ir::circuit::{Towers, ValueId};
use ckks_ir::compile::Compiled;
use ckks_ir::diagnostic::Diagnostic;
use num_complex::Complex64;

use super::Plan;
use super::limits::Limits;
use crate::error::{Error, ErrorKind, Result};
use crate::files::contents::Drift;

/// A message names at most this many runs of elements.
const RUNS_NAMED: usize = 4;

/// Decrypted results, with what was noticed about them.
#[derive(Clone, Debug)]
pub struct Decryption {
    /// Garbled elements are NaN.
    results: Vec<Vec<f64>>,
    warnings: Vec<String>,
    /// One for each result with garbled elements.
    garbled: Vec<String>,
    /// A near tie spoiled an order. The first line of `garbled` says so.
    is_undecided: bool,
}

impl Decryption {
    /// The results, or an error that names the garbled elements.
    pub fn results(&self) -> Result<&[Vec<f64>]> {
        if self.garbled.is_empty() {
            return Ok(&self.results);
        }
        if self.is_undecided {
            return Err(Error::new(ErrorKind::Input, self.garbled[0].clone()));
        }
        let message = format!(
            "{}. A `bound` or a range was probably broken: find it with `ckks simulate` on the same inputs, \
             or see the other elements with `ckks decrypt --allow-garbled`",
            self.garbled.join("; ")
        );
        Err(Error::new(ErrorKind::Input, message))
    }

    /// The results, with NaN for each garbled element.
    pub fn allow_garbled(&self) -> &[Vec<f64>] {
        &self.results
    }

    /// One line for each doubt that is no reason to refuse, such as a value outside its `bound`.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// `outputs` are all slots of the circuit's outputs, and `drifts` what the response says of each result.
    pub(super) fn new(
        plan: &Plan,
        compiled: &Compiled,
        outputs: &[Vec<Complex64>],
        drifts: &[Drift],
    ) -> Self {
        let wrapped = wrapped_outputs(compiled, outputs);
        let unpack = |part: fn(&Complex64) -> f64| {
            let slots = |(slots, &wrapped): (&Vec<Complex64>, &bool)| {
                slots.iter().map(|slot| if wrapped { f64::NAN } else { part(slot) }).collect()
            };
            compiled.packing.unpack_outputs(&outputs.iter().zip(&wrapped).map(slots).collect::<Vec<_>>())
        };
        let mut decryption = Self {
            results: unpack(|slot| slot.re),
            warnings: Vec::new(),
            garbled: Vec::new(),
            is_undecided: false,
        };
        let (program, noises) = (&compiled.program, unpack(|slot| slot.im.abs()));
        let unguarded = program.results.len() - program.epilogue.guards.len();
        for (index, (accuracy, carried)) in compiled.accuracy().iter().zip(drifts).enumerate().take(unguarded)
        {
            let limits = Limits::new(accuracy, program.node(program.results[index]).range, carried);
            decryption.judge(plan, index, &limits, &noises[index]);
        }
        match program.finish(std::mem::take(&mut decryption.results)) {
            Ok(results) => decryption.results = results,
            Err(tie) => {
                let lost = |index| vec![f64::NAN; program.visible_shape(index).iter().product()];
                decryption.results = (0..program.visible_results()).map(lost).collect();
                decryption.garbled.insert(0, tie.to_string());
                decryption.is_undecided = true;
            }
        }
        decryption
    }

    /// Results are real, so the imaginary part of a slot is a sample of its noise.
    fn judge(&mut self, plan: &Plan, index: usize, limits: &Limits, noises: &[f64]) {
        let (values, number) = (&mut self.results[index], index + 1);
        let [mut noisy, mut impossible, mut unbounded] = [const { Vec::new() }; 3];
        let mut is_hidden = true;
        for (element, (value, &noise)) in values.iter_mut().zip(noises).enumerate() {
            // Adding zero turns −0 into 0, whose sign would be a bit of the noise.
            let rounded = (*value / limits.step).round() * limits.step + 0.0;
            *value = f64::NAN;
            if !(rounded.is_finite() && noise <= limits.noise) {
                noisy.push(element);
            } else if !limits.possible.widened(limits.slack).contains(rounded) {
                impossible.push(element);
            } else {
                unbounded
                    .extend((!limits.declared.widened(limits.slack).contains(rounded)).then_some(element));
                is_hidden &= noise <= limits.step;
                *value = rounded;
            }
        }
        let causes = [
            (noisy, "noise far above the plan's bound".to_owned()),
            (impossible, format!("a value outside {}, which the kernel cannot produce", limits.possible)),
        ];
        let causes = causes.into_iter().filter(|(elements, _)| !elements.is_empty());
        self.garbled.extend(causes.map(|(elements, cause)| {
            format!("result {number} is garbled in {} by {cause}", named(&elements))
        }));

        let program = &plan.ir().compiled.program;
        let origin = program.node(program.results[index]).origin;
        let mut warn = |message: String, help: &str| {
            self.warnings.push(plan.warning(&Diagnostic::new(origin, message, help)));
        };
        if !unbounded.is_empty() {
            warn(
                format!("result {number} is outside {} in {}", limits.declared, named(&unbounded)),
                "a `bound` was broken, so its precision is not promised: widen that bound",
            );
        }
        if limits.is_spent {
            warn(
                format!(
                    "in the worst case the runs so far have magnified the error of result {number} past its range"
                ),
                "no `bound` on it holds any more, so compare such runs with `ckks simulate` on sample data",
            );
        }
        if !is_hidden {
            warn(
                format!(
                    "the noise of result {number} has grown past its rounding, so its last digits are noise"
                ),
                "keep it from the server, and take fewer steps or narrow their ranges with `bound`",
            );
        }
    }

    /// One line for each result that [`Self::allow_garbled`] has a NaN in.
    pub fn garbled(&self) -> &[String] {
        &self.garbled
    }
}

/// Garbled elements are equal, so that two decryptions can be compared.
impl PartialEq for Decryption {
    fn eq(&self, other: &Self) -> bool {
        let bits = |results: &[Vec<f64>]| -> Vec<Vec<u64>> {
            results.iter().map(|result| result.iter().map(|x| x.to_bits()).collect()).collect()
        };
        (bits(&self.results), &self.warnings, &self.garbled)
            == (bits(&other.results), &other.warnings, &other.garbled)
    }
}

/// Whether each output has outgrown its modulus. Its coefficients are then spread over all of it, every
/// slot is lost, and the imaginary parts need not show that.
fn wrapped_outputs(Compiled { packing, circuit, .. }: &Compiled, outputs: &[Vec<Complex64>]) -> Vec<bool> {
    let slots = packing.slots();
    let periods =
        packing.results.iter().flat_map(|layout| vec![layout.period(slots); layout.parts(slots).len()]);
    let is_wrapped = |((id, period), output): ((&ValueId, usize), &Vec<Complex64>)| {
        let value = circuit.values[id.index()];
        let modulus =
            libm::exp2(circuit.parameters.bits(Towers::first(value.towers)) - libm::log2(value.scale));
        // Of a slot, in units of the modulus, if all 2·period coefficients are uniform.
        let uniform_power = period as f64 / 6.0;
        let power = output.iter().map(|slot| (slot / modulus).norm_sqr()).sum::<f64>() / slots as f64;
        power > (uniform_power / 4.0).max(1.0)
    };
    circuit.outputs.iter().zip(periods).zip(outputs).map(is_wrapped).collect()
}

/// Ascending indices in words: `elements 0 to 8191, 9000`.
pub fn named(elements: &[usize]) -> String {
    let runs: Vec<&[usize]> = elements.chunk_by(|a, b| a + 1 == *b).collect();
    let words = runs.iter().take(RUNS_NAMED).map(|run| match run {
        [first, .., last] => format!("{first} to {last}"),
        _ => run[0].to_string(),
    });
    let words = words.collect::<Vec<_>>().join(", ");
    match elements.len() {
        1 => format!("element {words}"),
        count if runs.len() > RUNS_NAMED => format!("elements {words} and others, {count} in all,"),
        _ => format!("elements {words}"),
    }
}
