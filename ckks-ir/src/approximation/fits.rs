//! Chooses a fit for each request, and remembers it: a loop asks for the same one many times.

use std::collections::HashMap;

use serde::Serialize;

use super::series::{self, Samples};
use super::sign::{self, Sign};
use super::{Approximation, Function, MAX_DEGREE};
use crate::interval::Interval;

/// A result is taken to have at least this magnitude, so that a vanishing one costs no depth.
const LEAST_MAGNITUDE: f64 = 1.0 / 1024.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub enum Accuracy {
    /// An error of at most `2^-bits` of the result's magnitude.
    Bits(u32),
    /// One series of this degree, from 1 to [`MAX_DEGREE`], whatever its error.
    Degree(usize),
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Request {
    pub function: Function,
    /// Within the function's domain, and not a point.
    pub range: Interval,
    pub magnitude: f64,
    pub accuracy: Accuracy,
}

#[derive(Default)]
pub struct Fits {
    fits: Vec<Approximation>,
    known: HashMap<Vec<u8>, usize>,
    signs: HashMap<u32, Sign>,
    work: usize,
}

impl Fits {
    pub fn get(&self, index: usize) -> &Approximation {
        &self.fits[index]
    }

    /// Roughly the arithmetic done since the last call.
    pub fn take_work(&mut self) -> usize {
        std::mem::take(&mut self.work)
    }

    /// The index of the fit, or advice on what to change.
    pub fn fit(&mut self, request: Request) -> Result<usize, String> {
        let key = postcard::to_stdvec(&request).expect("a request serialises");
        if let Some(&index) = self.known.get(&key) {
            return Ok(index);
        }
        let Request { function, range, magnitude, accuracy } = request;
        let fit = match accuracy {
            Accuracy::Degree(degree) => self.sample(function, range, degree).truncated(degree),
            Accuracy::Bits(bits) => {
                let tolerance = |magnitude: f64| libm::ldexp(magnitude, -(bits as i32));
                if function == Function::Sqrt && range.lo < 0.0 {
                    // Earlier fits can push the argument below zero, and the root of that error
                    // dwarfs whatever a closer fit would gain.
                    let tolerance = tolerance(magnitude).max(libm::sqrt(-range.lo) / 4.0);
                    self.series(function, range, tolerance, tolerance)
                } else if function.has_kink() {
                    self.composite(function, range, tolerance(magnitude.max(range.magnitude().min(1.0))))
                } else {
                    self.series(
                        function,
                        range,
                        tolerance(magnitude.max(LEAST_MAGNITUDE)),
                        tolerance(magnitude.max(1.0)),
                    )
                }
                .map_err(|error| advice(function, bits, error / magnitude.max(1.0)))?
            }
        };
        fit.verify().map_err(|_| "narrow the range with #[range] or bound(x, lo, hi)")?;
        self.fits.push(fit);
        self.known.insert(key, self.fits.len() - 1);
        Ok(self.fits.len() - 1)
    }

    fn sample(&mut self, function: Function, range: Interval, degree: usize) -> Samples {
        let samples = Samples::new(function, range, degree);
        self.work += 8 * samples.size();
        samples
    }

    /// Aims at `wanted`, and settles for `allowed` at the limit of degree. Fails with the least error.
    fn series(
        &mut self,
        function: Function,
        range: Interval,
        wanted: f64,
        allowed: f64,
    ) -> Result<Approximation, f64> {
        for degree in series::degrees() {
            if let Some(fit) = self.sample(function, range, degree).within(wanted, degree) {
                return Ok(fit);
            }
        }
        if allowed > wanted {
            return self.series(function, range, allowed, allowed);
        }
        Err(self.sample(function, range, MAX_DEGREE).truncated(MAX_DEGREE).error)
    }

    fn composite(
        &mut self,
        function: Function,
        range: Interval,
        tolerance: f64,
    ) -> Result<Approximation, f64> {
        // A level gains a bit at most, which rules out the shallow composites without a trial.
        let bits = libm::log2(range.magnitude() / tolerance) as u32;
        let least = bits.saturating_sub(2).clamp(*sign::DEPTHS.start(), *sign::DEPTHS.end());
        let mut error = f64::INFINITY;
        for depth in least..=*sign::DEPTHS.end() {
            self.work += 128;
            let fit = self
                .signs
                .entry(depth)
                .or_insert_with(|| Sign::new(depth))
                .applied(function, range.magnitude());
            if fit.error <= tolerance {
                return Ok(fit);
            }
            error = fit.error;
        }
        Err(error)
    }
}

fn advice(function: Function, bits: u32, relative_error: f64) -> String {
    let narrow = match function {
        Function::Sqrt => "keep the argument away from zero, as in sqrt(x + 0.001)",
        _ => "narrow the range with #[range] or bound(x, lo, hi)",
    };
    match (-libm::log2(relative_error)) as u32 {
        0 => format!("no fit within the limit of degree comes close: {narrow}"),
        reached => {
            let most = reached.min(bits.saturating_sub(1));
            format!(
                "the limit of degree allows {most} bits: write {function}(x, bits = {most}) or #[precision({most})], or {narrow}"
            )
        }
    }
}
