//! Sizes the primes, plaintexts and polynomials of a bootstrap for the precision that is wanted.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::overflow;
use super::sine::Sine;
use super::transform::Transform;
use crate::circuit::security::SIGMA;
use crate::circuit::{NARROW_BITS, WIDE_BITS};

/// The standard deviations that [`Design::error`] allows. Rounding noise is a product with the
/// secret, so it has Laplace tails: one bootstrap of 2^15 slots in 700 passes this.
const TAIL: f64 = 12.0;
/// The noise of EvalMod, as a multiple of one rounding of its input at the scale of its primes. Measured.
const SINE_NOISE: f64 = 2.0;
/// Each other source of noise is held to this part of EvalMod's, which is the dearest to lower.
const MINOR_SHARE: f64 = 1.0 / 6.0;
/// The stages of both transforms, and the key switches around the raise.
const MINOR_SOURCES: f64 = 10.0;
/// A lower precision would save next to nothing.
const MIN_PRECISION_BITS: f64 = 8.0;
/// Butterfly layers to a stage. SlotsToCoeffs runs on few towers, where diagonals are cheap.
const WIDTH_TO_COEFFS: u32 = 5;
const WIDTH_TO_SLOTS: u32 = 4;
/// A long chain. The noise of a key switch grows with the root of the towers.
const TYPICAL_TOWERS: f64 = 32.0;
/// More special primes than this never pay.
const MAX_SPECIAL_PRIMES: f64 = 16.0;
/// Nor does a smaller one.
const MIN_SPECIAL_BITS: f64 = 30.0;
/// The special primes of a chain that bootstraps exceed its largest prime by this much.
pub const SPARE_SPECIAL_BITS: f64 = 8.0;

const NARROW: f64 = NARROW_BITS as f64;

/// What all the bootstraps of a circuit have to do.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Request {
    pub log_n: u32,
    /// The largest period of slots.
    pub period: usize,
    /// Of the worst slot, relative to the bound on the values.
    pub precision_bits: f64,
    /// log₂ of the largest scale times bound on entry.
    pub scale_bits: f64,
    /// The size of the first prime, if the author pinned it.
    pub first_bits: Option<f64>,
}

/// A bootstrap's share of the modulus chain, and what it achieves with it.
///
/// The chain is [`base_bits`](Self::base_bits), any number of levels, and
/// [`upper_bits`](Self::upper_bits). Special primes follow, together at least as large as any one prime.
#[derive(Clone, Debug, PartialEq)]
pub struct Design {
    pub(super) sine: Sine,
    pub(super) to_coeffs: Transform,
    pub(super) to_slots: Transform,
    /// What the first prime may shrink to within CoeffsToSlots, before key switches drown the message.
    pub(super) least_unit: f64,
    base_bits: Vec<f64>,
    upper_bits: Vec<f64>,
    deviation: f64,
}

impl Design {
    /// The shallowest design on narrow primes, or else one on wide primes. `None` if neither is precise enough.
    pub fn new(request: Request) -> Option<Self> {
        let choices = [(1, NARROW_BITS), (2, NARROW_BITS), (4, NARROW_BITS), (4, WIDE_BITS)];
        choices.into_iter().find_map(|(harmonics, limit)| Self::with(request, harmonics, f64::from(limit)))
    }

    fn with(request: Request, harmonics: usize, max_bits: f64) -> Option<Self> {
        let (period, degree) = (request.period.max(2), f64::from(1 << request.log_n));
        // Smaller primes that are 1 mod 2N are too far apart.
        let min_bits = f64::from(request.log_n) + 12.0;
        let error = libm::exp2(-request.precision_bits.max(MIN_PRECISION_BITS));

        // Distortion grows as angle^2h and noise as 1/angle, so this split needs the least scale.
        let sine = Sine::new(harmonics, error / (2 * harmonics + 1) as f64);
        let deviation = (error - sine.distortion()) / TAIL;
        let sine_noise = deviation / libm::sqrt(1.0 + MINOR_SOURCES * MINOR_SHARE * MINOR_SHARE);
        let fraction = sine.angle / TAU;
        // A rescale adds N/6 to the real part of a slot.
        let sine_bits = libm::log2(SINE_NOISE * sine.range() * degree / 6.0 / (sine_noise * fraction));
        if sine_bits.is_nan() || sine_bits > max_bits {
            return None;
        }
        let sine_bits = sine_bits.max(min_bits);

        let minor = sine_noise * MINOR_SHARE;
        let to_coeffs = Transform::new(period, WIDTH_TO_COEFFS, false, minor);
        // This one carries the overflows in both parts of each slot, and its errors are relative to them.
        let tolerance = minor * fraction / libm::sqrt(2.0 * overflow::VARIANCE);
        let to_slots = Transform::new(period, WIDTH_TO_SLOTS, true, tolerance);
        let least_unit = SIGMA * libm::sqrt(degree * TYPICAL_TOWERS / 12.0) / (minor * fraction);

        // Bits that move into the first prime can spare one below the levels.
        let base = request.scale_bits + libm::log2(to_coeffs.least_gain(period) / fraction);
        let least_first = libm::log2(least_unit).max(min_bits);
        let dividers = libm::ceil((base - least_first.max(NARROW)) / NARROW).max(1.0);
        let first = request.first_bits.unwrap_or(least_first.max(base - dividers * NARROW));
        if !(least_first..=f64::from(WIDE_BITS)).contains(&first) {
            return None;
        }
        let mut base_bits = vec![first];
        base_bits.extend(split((base - first).max(min_bits), min_bits));

        // The lowest of these is the largest, so that the stages can each rescale by another.
        let excess =
            first + libm::log2(to_slots.least_gain(period) * degree * sine.range() / 2.0) - sine_bits;
        let mut upper_bits = vec![sine_bits; sine.depth()];
        upper_bits.push(excess.clamp(min_bits, NARROW));
        upper_bits.extend(split(excess - NARROW, min_bits));
        Some(Self { sine, to_coeffs, to_slots, least_unit, base_bits, upper_bits, deviation })
    }

    /// The sizes of the first prime and of those that SlotsToCoeffs consumes.
    pub fn base_bits(&self) -> Vec<f64> {
        self.base_bits.clone()
    }

    /// The sizes of the primes that EvalMod and CoeffsToSlots consume, from the bottom up.
    pub fn upper_bits(&self) -> Vec<f64> {
        self.upper_bits.clone()
    }

    /// The towers that a value must still have.
    pub fn input_towers(&self) -> usize {
        self.base_bits.len()
    }

    /// The most towers at which a bootstrap to `towers` takes the builder's relinearisation key.
    pub fn relinearised_towers(&self, towers: usize) -> usize {
        towers + self.sine.depth()
    }

    /// The part of the error that depends on the value, relative to the bound.
    pub fn distortion(&self) -> f64 {
        self.sine.distortion()
    }

    /// The standard deviation of the noise, relative to the bound. The last rescale adds its usual rounding.
    pub fn deviation(&self) -> f64 {
        self.deviation
    }

    /// The error of the worst slot, relative to the bound.
    pub fn error(&self) -> f64 {
        self.distortion() + TAIL * self.deviation
    }

    /// log₂ of the chance that one bootstrap spoils a slot. Only the real parts can.
    pub fn failure_log2(&self, period: usize) -> f64 {
        libm::log2(period.max(2) as f64 * overflow::failure(self.sine.angle / TAU))
    }
}

/// The sizes of special primes that fill what the chain leaves of the security budget.
pub fn special_bits(budget: f64) -> Vec<f64> {
    // A hair is kept back, since primes are found near their size and not always below it.
    let budget = (budget - 0.25).clamp(0.0, MAX_SPECIAL_PRIMES * NARROW);
    // Keys take theirs from the top, so the odd one comes first.
    let odd = Some(budget % NARROW).filter(|&bits| bits >= MIN_SPECIAL_BITS);
    odd.into_iter().chain(std::iter::repeat_n(NARROW, (budget / NARROW) as usize)).collect()
}

/// The fewest narrow primes of one size that make up `bits`.
fn split(bits: f64, min_bits: f64) -> Vec<f64> {
    let count = libm::ceil(bits / NARROW - 1e-9).max(0.0);
    vec![(bits / count).clamp(min_bits, NARROW); count as usize]
}
