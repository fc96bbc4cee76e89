//! The error that a stored value carries from one run to the next.

use ckks_ir::accuracy::Accuracy;
use ckks_ir::compile::Compiled;

use crate::files::contents::{Drift, Entry, Port};

/// What one run adds to a result. Without a bound on the noise, that of one stretch stands for the steady one.
pub fn own(accuracy: &Accuracy) -> Drift {
    let noise = accuracy.noise.unwrap_or(f64::INFINITY);
    let error = noise + accuracy.fits.unwrap_or(f64::INFINITY);
    Drift { noise, error, steady_noise: accuracy.noise.unwrap_or(accuracy.step / 2.0) }
}

/// That of each result: its own, and what it inherits from the arguments.
///
/// The worst case of a step of training multiplies errors, so its bound soon says nothing, while the real
/// error shrinks. The steady noise therefore lets no run magnify an error by more than it does the values.
pub fn of_results(compiled: &Compiled, results: &[Port], arguments: &[&Entry]) -> Vec<Drift> {
    let mut drifts: Vec<Drift> = compiled.accuracy().iter().map(own).collect();
    if arguments.iter().all(|argument| argument.drift == Drift::NONE) {
        return drifts;
    }
    for ((drift, result), gains) in drifts.iter_mut().zip(results).zip(compiled.gains()) {
        let mut steady = 0.0;
        for (Entry { form, drift: earlier, .. }, gain) in arguments.iter().zip(gains) {
            // Either may be infinite, and zero times that is still nothing.
            let passed = |gain: f64, bound: f64| if gain > 0.0 && bound > 0.0 { gain * bound } else { 0.0 };
            drift.noise += passed(gain, earlier.noise);
            drift.error += passed(gain, earlier.error);
            let growth = (result.form.magnitude() / form.magnitude()).max(1.0);
            steady = passed(gain.min(growth), earlier.steady_noise).max(steady);
        }
        drift.steady_noise += steady;
    }
    drifts
}
