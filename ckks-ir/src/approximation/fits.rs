//! Chooses a fit for each request, and remembers it: a loop asks for the same one many times.

use std::collections::HashMap;

use serde::Serialize;

use super::series::{self, Samples};
use super::sign::{self, Sign};
use super::{Approximation, Function, MAX_DEGREE};
use crate::interval::Interval;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub enum Aim {
    /// The least depth that keeps the error within `wanted`. If none does, about the least error
    /// there is, which must be within `allowed`.
    Error { wanted: f64, allowed: f64 },
    /// One series of this degree, from 1 to [`MAX_DEGREE`], whatever its error.
    Degree(usize),
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Request {
    pub function: Function,
    /// Within the function's domain, and not a point.
    pub range: Interval,
    pub aim: Aim,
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

    /// The index of the fit, or else the least error in reach.
    pub fn fit(&mut self, request: Request) -> Result<usize, f64> {
        let key = postcard::to_stdvec(&request).expect("a request serialises");
        if let Some(&index) = self.known.get(&key) {
            return Ok(index);
        }
        let Request { function, range, aim } = request;
        let fit = match aim {
            Aim::Degree(degree) => self.sample(function, range, degree).truncated(degree),
            Aim::Error { wanted, allowed } => {
                let within = match function {
                    Function::Positive { .. } => Self::step,
                    _ if function.has_kink() => Self::composite,
                    _ => Self::series,
                };
                within(self, function, range, wanted).or_else(|least| {
                    // The last level would gain a bit at most.
                    let settled = allowed.min(2.0 * least);
                    if settled > wanted { within(self, function, range, settled) } else { Err(least) }
                })?
            }
        };
        fit.verify().map_err(|_| f64::INFINITY)?;
        self.fits.push(fit);
        self.known.insert(key, self.fits.len() - 1);
        Ok(self.fits.len() - 1)
    }

    fn sample(&mut self, function: Function, range: Interval, degree: usize) -> Samples {
        let samples = Samples::new(function, range, degree);
        self.work += 8 * samples.size();
        samples
    }

    /// Fails with the least error.
    fn series(&mut self, function: Function, range: Interval, tolerance: f64) -> Result<Approximation, f64> {
        for degree in series::degrees() {
            if let Some(fit) = self.sample(function, range, degree).within(tolerance, degree) {
                return Ok(fit);
            }
        }
        Err(self.sample(function, range, MAX_DEGREE).truncated(MAX_DEGREE).error)
    }

    fn step(&mut self, function: Function, range: Interval, tolerance: f64) -> Result<Approximation, f64> {
        let Function::Positive { gap, slack } = function else { return Err(f64::INFINITY) };
        self.work += 1 << 16;
        let radius = (range - Interval::point(gap / 2.0)).magnitude();
        sign::step(function, gap / 2.0, radius, gap / 2.0 - slack, tolerance)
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
