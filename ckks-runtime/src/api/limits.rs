//! How far a decrypted result may stray before it counts as lost.

use ckks_ir::accuracy::Accuracy;
use ckks_ir::interval::Interval;

use super::drift;
use crate::files::contents::Drift;

/// Noise is far above its bound at this many times it.
const FAR: f64 = 16.0;
/// Where noise has no useful bound, it has outgrown a result at this part of the result's range.
const OUTGROWN: f64 = 1.0 / 8.0;
/// The bound on the noise of many runs has run away at this many times the steady noise.
const RUN_AWAY: f64 = 4.0;

/// What the elements of one result are held to.
pub struct Limits {
    pub step: f64,
    pub noise: f64,
    /// How far past a range a right value may lie.
    pub slack: f64,
    pub possible: Interval,
    /// The range if every `bound` holds.
    pub declared: Interval,
    /// Earlier runs have taken the bound on its error past any use.
    pub is_spent: bool,
}

impl Limits {
    /// A response can only add to the error of one run.
    pub fn new(accuracy: &Accuracy, declared: Interval, carried: &Drift) -> Self {
        let own = drift::own(accuracy);
        // Rounding to a bound that has run away would throw away all that is right.
        let to_hide = if carried.noise <= RUN_AWAY * carried.steady_noise {
            carried.noise
        } else {
            carried.steady_noise
        };
        let above_noise = libm::ldexp(1.0, libm::frexp(to_hide.min(f64::MAX / 4.0)).1);
        let step = if to_hide > accuracy.step { above_noise } else { accuracy.step };
        let error = own.error.max(carried.error);
        let outgrown = outgrown(step, declared);
        Self {
            step,
            noise: outgrown.min(FAR * own.noise.max(carried.noise).max(step)),
            slack: step
                + if error.is_finite() {
                    error
                } else {
                    outgrown + accuracy.fits.unwrap_or(declared.width())
                },
            possible: accuracy.possible,
            declared,
            is_spent: own.error < outgrown && error >= outgrown,
        }
    }
}

/// The error at which a result that has no bound on it counts as lost.
pub fn outgrown(step: f64, range: Interval) -> f64 {
    (FAR * step).max(OUTGROWN * range.width())
}
