//! The error that a stored value carries from one run to the next.

use ckks_ir::accuracy::Accuracy;
use ckks_ir::compile::Compiled;

use crate::files::contents::Drift;

/// What one run adds to a result. Without a bound on the noise, that of one stretch stands for the steady one.
pub fn own(accuracy: &Accuracy) -> Drift {
    let noise = accuracy.noise.unwrap_or(f64::INFINITY);
    let error = noise + accuracy.fits.unwrap_or(f64::INFINITY);
    Drift { noise, error, steady_noise: accuracy.noise.unwrap_or(accuracy.step / 2.0) }
}

/// That of each result.
pub fn of_results(compiled: &Compiled, _arguments: &[&Drift]) -> Vec<Drift> {
    compiled.accuracy().iter().map(own).collect()
}
