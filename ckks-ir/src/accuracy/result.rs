//! The error of a result: noise, fits and rounding together.

use crate::approximation::Function;
use crate::compile::{Compiled, Estimate};
use crate::diagnostic::Origin;
use crate::interval::Interval;
use crate::program::{Node, NodeId, Op};

/// What is known about one decrypted result, for arguments in range that keep every `bound`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Accuracy {
    /// Bounds the noise alone, before rounding. Stretches may give none.
    pub noise: Option<f64>,
    /// Bounds what polynomials in place of functions come to in the result.
    pub fits: Option<f64>,
    /// Decryption rounds to multiples of this.
    pub step: f64,
    /// Bounds the distance of each element from the exact value.
    pub error: Result<f64, Unbounded>,
    /// Holds the exact value even if `bound`s are broken. Either end may be infinite.
    pub possible: Interval,
}

/// Why a result has no bound on its error.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Unbounded {
    #[error("noise is held only from one `bound` to the next")]
    Stretches,
    #[error(
        "in the worst case earlier fits take the argument of `{0}` out of the range that it was fitted on"
    )]
    Domain(Function, Origin),
    #[error("in the worst case the errors of its fits grow beyond any number")]
    Overflow,
}

impl Compiled {
    /// One for each result.
    pub fn accuracy(&self) -> Vec<Accuracy> {
        let program = &self.program;
        let accuracy = |((&result, fits), possible): ((&NodeId, Result<f64, NodeId>), _)| {
            let (noise, step) = (self.noise(result), self.rounding_step(result));
            let fits = match fits.map_err(|id| program.node(id)) {
                Ok(fits) if fits < f64::MAX => Ok(fits),
                Err(&Node { op: Op::Function { function, .. }, origin, .. }) => {
                    Err(Unbounded::Domain(function, origin))
                }
                _ => Err(Unbounded::Overflow),
            };
            let error = noise.ok_or(Unbounded::Stretches).and_then(|noise| Ok(noise + fits? + step / 2.0));
            Accuracy { noise, fits: fits.ok(), step, error, possible }
        };
        program
            .results
            .iter()
            .zip(program.fit_errors())
            .zip(program.possible_ranges())
            .map(accuracy)
            .collect()
    }

    /// The power of two that decryption rounds a result to. It is within the tolerance, and up to
    /// eight times finer where it can stay above twice the bound on the noise, which it must hide.
    pub fn rounding_step(&self, result: NodeId) -> f64 {
        let tolerance = self.program.tolerance(result);
        let most = self.noise(result).map_or(tolerance, |noise| tolerance.min(4.0 * noise));
        libm::ldexp(0.5, libm::frexp(most.max(tolerance / 8.0)).1)
    }

    fn noise(&self, result: NodeId) -> Option<f64> {
        let Estimate { per_stretch, precision_bits, overall_bits, .. } = self.estimate;
        let bits = if per_stretch { overall_bits? } else { precision_bits };
        Some(
            libm::ldexp(self.program.tolerance(result), self.program.settings.precision as i32)
                * libm::exp2(-bits),
        )
    }
}

/// A bound to two digits, such as `1.3e-6`, that is still a bound.
pub fn rounded_up(bound: f64) -> String {
    let text = format!("{bound:.1e}");
    if text.parse().is_ok_and(|shown: f64| shown >= bound) {
        return text;
    }
    let unit = libm::pow(10.0, libm::floor(libm::log10(bound)) - 1.0);
    format!("{:.1e}", bound + 0.6 * unit)
}
