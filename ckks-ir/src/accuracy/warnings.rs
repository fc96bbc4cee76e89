//! Warnings of promises that say too little.

use super::result::{Accuracy, Unbounded, rounded_up};
use super::typical::typical_magnitudes;
use crate::compile::Compiled;
use crate::diagnostic::{Diagnostic, Short};
use crate::program::NodeId;

/// An error of this part of a result's values says nothing about them.
const USELESS: f64 = 0.25;

impl Compiled {
    /// With the exact results of some inputs, it also warns where the error drowns those.
    pub fn warnings(&self, exact: Option<&[Vec<f64>]>) -> Vec<Diagnostic> {
        let (results, accuracies) = (&self.program.results, self.accuracy());
        let typical = typical_magnitudes(&self.program);
        let coarse = (0..results.len() - self.program.epilogue.guards.len()).filter_map(|index| {
            let values = exact.and_then(|exact| exact.get(index));
            let seen = values.map_or(0.0, |values| values.iter().fold(0.0, |most, x| x.abs().max(most)));
            self.coarseness(index, &accuracies[index], typical[index], seen)
        });
        self.stretches(results[0]).into_iter().chain(coarse).collect()
    }

    fn stretches(&self, result: NodeId) -> Option<Diagnostic> {
        let message = format!(
            "the precision of {} bits holds only from one `bound` to the next, so noise may grow across \
             them, and rounding may not hide it",
            self.program.settings.precision
        );
        let help = "take fewer steps or fewer bits until it holds end to end, or else measure the error with \
                    `ckks eval` and keep decrypted results from the server";
        self.estimate.per_stretch.then(|| Diagnostic::new(self.program.node(result).origin, message, help))
    }

    /// `seen` is the magnitude of the result's real values, or zero.
    fn coarseness(&self, index: usize, accuracy: &Accuracy, typical: f64, seen: f64) -> Option<Diagnostic> {
        let (result, number) = (self.program.results[index], index + 1);
        let (range, origin) = (self.program.node(result).range, self.program.node(result).origin);
        let closer_fits = "ask the fits for more `bits`, or narrow their arguments with bound(x, lo, hi)";
        // What is promised of the noise does not count the fits, whose worst case is seldom near.
        let noise = accuracy.noise.filter(|_| !self.estimate.per_stretch);
        let noise = noise.map_or(accuracy.step, |noise| noise + accuracy.step / 2.0);
        let error = match accuracy.error {
            // The worst case across stretches has a warning of its own.
            _ if self.estimate.per_stretch => noise,
            Ok(error) => error,
            Err(why) => {
                let origin = if let Unbounded::Domain(_, function) = why { function } else { origin };
                let message = format!("result {number} has no bound on its error: {why}");
                return Some(Diagnostic::new(
                    origin,
                    message,
                    "ask the fits before it for more `bits`, or widen its `bound`",
                ));
            }
        };
        // A narrower range makes the tolerance smaller only down to a magnitude of 1.
        let is_wide = range.magnitude() > 1.0;
        let against = if range.width() > 0.0 && error >= USELESS * range.width() {
            format!("its whole range of {range}")
        } else if is_wide && seen > 0.0 && error >= USELESS * seen {
            format!("these values, which reach only {} in its range of {range}", Short(seen))
        } else if is_wide && range.width() > 0.0 && noise >= USELESS * typical {
            format!("all but the largest values in its range of {range}")
        } else {
            return None;
        };
        let help = if error > 2.0 * noise {
            closer_fits
        } else if error >= USELESS * range.width() {
            "scale its values to about 1 or raise #[precision], since no `bound` makes this error much smaller"
        } else {
            "narrow the ranges that lead to it with #[range] or bound(x, lo, hi), or raise #[precision]"
        };
        let message = format!(
            "result {number} is promised only within {}, which says nothing of {against}",
            rounded_up(error)
        );
        Some(Diagnostic::new(origin, message, help))
    }
}
