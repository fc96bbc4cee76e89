//! Shares the error that the precision allows among the steps.
//!
//! A backward pass finds how much each step's noise matters, and allows it less the more it does. A
//! forward pass then bounds the errors that follow, and the allowances are scaled until those just fit.

use super::allowance::Allowance;
use super::error::Error;
use super::gains::Gains;
use super::placement::Placement;
use crate::bootstrap::Design;
use crate::circuit::noise::TAIL;
use crate::steps::{NEGLIGIBLE, Op, Steps, Value};

/// The client's rounding takes the other half of a result's tolerance.
pub const NOISE_SHARE: f64 = 0.5;
/// The relative error of encoding, of decoding, and of a scale that is tracked in a double.
const DOUBLE_ERROR: f64 = 2.0 * f64::EPSILON;
/// No value is noisier than this part of its magnitude, so that products of errors stay small.
const MAX_RELATIVE_NOISE: f64 = 1.0 / 65536.0;
/// Doubles may use up this much of the budget before the precision counts as out of reach.
const MAX_DOUBLE_LOAD: f64 = 0.6;

/// What the errors must stay within.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    /// Multiplies the tolerances of the outputs.
    pub leniency: f64,
    /// If set, the analysis starts afresh at each `bound`.
    pub stretch: Option<Stretch>,
    /// Beside stretches, the outputs also stay within this many tolerances from end to end.
    pub overall: Option<f64>,
}

impl Goal {
    pub fn end_to_end(leniency: f64) -> Self {
        Self { leniency, stretch: None, overall: None }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Stretch {
    /// Of a bounded value, relative to its magnitude.
    pub tolerance: f64,
    /// A bootstrap of a bounded value counts this many times over. Its error, unlike the worst case of the
    /// rest, comes near its bound, and this leaves room for it to grow in the stretches that follow.
    pub caution: f64,
}

/// The bootstraps of a plan.
pub struct Refreshes<'a> {
    pub design: &'a Design,
    pub placement: &'a Placement,
}

/// The largest errors as parts of what is allowed.
#[derive(Clone, Copy, Debug, Default)]
pub struct Load {
    /// Of the outputs, and of the bounds that end stretches.
    pub results: f64,
    /// Of those, of the arguments of series, and of bootstraps taken with caution.
    pub all: f64,
    /// Of the outputs from end to end, in tolerances, if [`Goal::overall`] is set.
    pub overall: Option<f64>,
}

#[derive(Clone, Debug)]
pub struct Budget<'a> {
    steps: &'a Steps,
    gains: &'a [Gains],
    goal: Goal,
    /// The load that a unit of each kind of error in a step's results causes, roughly.
    sensitivities: Vec<Allowance>,
    overall: Option<Box<Self>>,
}

impl<'a> Budget<'a> {
    /// `None` if the errors of doubles alone grow beyond the goal.
    pub fn new(steps: &'a Steps, gains: &'a [Gains], goal: Goal) -> Option<Self> {
        let overall = match goal.overall {
            Some(leniency) => Some(Box::new(Self::new(steps, gains, Goal::end_to_end(leniency))?)),
            None => None,
        };
        let mut budget = Self { steps, gains, goal, sensitivities: Vec::new(), overall };
        let noiseless = vec![Allowance::default(); steps.steps.len()];
        (budget.own_load(&noiseless, None).all <= MAX_DOUBLE_LOAD).then(|| {
            budget.sensitivities = budget.sensitivities();
            budget
        })
    }

    pub fn is_per_stretch(&self) -> bool {
        self.goal.stretch.is_some()
    }

    /// The load that an error of a value causes, for each unit of its bootstrap's bound.
    pub fn relative_sensitivity(&self, value: Value) -> f64 {
        let own = self.sensitivities[self.steps.step_of(value)].white * self.steps.bootstrap_bound(value);
        self.overall.as_ref().map_or(own, |overall| own.max(overall.relative_sensitivity(value)))
    }

    /// About the largest allowances under which noise takes `share` of what doubles leave.
    pub fn allowances(&self, share: f64) -> Option<Vec<Allowance>> {
        let own = self.own_allowances(share)?;
        let Some(overall) = &self.overall else { return Some(own) };
        let stricter = |(a, b): (Allowance, Allowance)| Allowance {
            white: a.white.min(b.white),
            coloured: a.coloured.min(b.coloured),
        };
        Some(own.into_iter().zip(overall.allowances(share)?).map(stricter).collect())
    }

    pub fn load(&self, allowances: &[Allowance], refreshes: Option<&Refreshes>) -> Load {
        let own = self.own_load(allowances, refreshes);
        let Some(overall) = &self.overall else { return own };
        let Load { results, all, .. } = overall.load(allowances, refreshes);
        Load { all: own.all.max(all), overall: Some(results * overall.goal.leniency), ..own }
    }

    fn own_allowances(&self, share: f64) -> Option<Vec<Allowance>> {
        let floor = self.own_load(&self.spread(0.0), None).all;
        let excess = |allowances: &[Allowance]| {
            (self.own_load(allowances, None).all - floor) / (share * (1.0 - floor))
        };
        // So small that the errors are linear in it.
        let mut unit = 1e-2 / TAIL / self.steps.steps.len() as f64;
        unit /= excess(&self.spread(unit)).clamp(1e-9, 1e9);
        for _ in 0..16 {
            let allowances = self.spread(0.99 * unit);
            let excess = excess(&allowances);
            if excess <= 1.0 {
                return Some(allowances);
            }
            unit /= excess.clamp(1.2, 256.0);
        }
        None
    }

    /// The allowances under which each step causes this load.
    fn spread(&self, unit: f64) -> Vec<Allowance> {
        let allowances = self.steps.steps.iter().zip(&self.sensitivities).map(|(step, sensitivity)| {
            let most = MAX_RELATIVE_NOISE * self.steps.largest(step, |slots| slots.magnitude());
            let allow = |sensitivity: f64| most.min(unit / sensitivity.max(f64::MIN_POSITIVE));
            Allowance { white: allow(sensitivity.white), coloured: allow(sensitivity.coloured) }
        });
        allowances.collect()
    }

    fn sensitivities(&self) -> Vec<Allowance> {
        let steps = self.steps;
        let mut all = vec![Allowance::default(); steps.steps.len()];
        let watch = |at: &mut Allowance, tolerance: f64| {
            (at.white, at.coloured) = (at.white.max(1.0 / tolerance), at.coloured.max(1.0 / tolerance));
        };
        self.output_tolerances()
            .for_each(|(value, tolerance)| watch(&mut all[steps.step_of(value)], tolerance));
        for (index, _) in steps.live().rev() {
            let Gains { operands, mixing, domain_margin, starts_step, .. } = &self.gains[index];
            if let Some(tolerance) = self.stretch_tolerance(index) {
                all[index] = Allowance { white: 1.0 / tolerance, coloured: 1.0 / tolerance };
            }
            let mut passed = all[index];
            if let Some(norms) = mixing {
                passed =
                    Allowance { white: norms.two * passed.coloured, coloured: norms.one * passed.coloured };
            }
            for &(value, gain) in operands {
                let operand = &mut all[steps.step_of(value)];
                if !starts_step {
                    operand.white += gain * passed.white;
                    operand.coloured += gain * passed.coloured;
                }
                domain_margin.iter().for_each(|&margin| watch(operand, margin));
            }
        }
        all
    }

    /// Bounds the errors. Those of different operands may be one and the same, so they add up.
    fn own_load(&self, allowances: &[Allowance], refreshes: Option<&Refreshes>) -> Load {
        let steps = self.steps;
        let mut errors = vec![Error::default(); steps.steps.len()];
        let (mut results, mut others) = (0.0, 0.0);
        let refresh = |refreshes: &Refreshes, value: Value| {
            let (bound, rounding) =
                (steps.bootstrap_bound(value), 2.0 * allowances[steps.step_of(value)].white);
            let white = libm::hypot(refreshes.design.deviation() * bound, rounding);
            Error { white, coloured: 0.0, bias: refreshes.design.distortion() * bound }
        };
        for (index, step) in steps.live() {
            let refreshed = |value: Value, error: Error| {
                let source = steps.step_of(value);
                let counts = |refreshes: &&Refreshes| {
                    self.stretch_tolerance(source).is_none()
                        && refreshes.placement.refreshes(steps, index, value)
                };
                refreshes.filter(counts).map_or(error, |refreshes| error.and(refresh(refreshes, value)))
            };
            let read = |value: Value| refreshed(value, errors[steps.step_of(value)]);
            let Gains { operands, mixing, domain_margin, starts_step, .. } = &self.gains[index];
            let passed = |value| if *starts_step { refreshed(value, Error::default()) } else { read(value) };
            let combine = if matches!(step.op, Op::Map(_)) { f64::max } else { |a, b| a + b };
            let mut error = operands
                .iter()
                .fold(Error::default(), |sum, &(value, gain)| sum.zip(passed(value), gain, combine));
            if let Some(margin) = domain_margin {
                raise(&mut others, read(operands[0].0).bound() / margin);
            }
            if let Some(norms) = mixing {
                let coloured = norms.two * error.white + norms.one * error.coloured;
                error = Error { white: 0.0, coloured, bias: norms.one * error.bias };
            }

            let Allowance { white, coloured } = allowances[index];
            let mut own =
                Error { white, coloured: 0.0, bias: DOUBLE_ERROR * steps.largest(step, |s| s.magnitude()) };
            match &step.op {
                Op::Input | Op::Bootstrap(_) => {}
                Op::Store(_) => own = Error::default(),
                Op::Series(..) => own.white *= libm::sqrt(2.0),
                Op::Map(map) if map.giant_steps() == 0 => {
                    own.white *= libm::sqrt(2.0 + f64::from(u8::from(map.weighted)))
                }
                Op::Map(_) => own = Error { white: white * libm::sqrt(2.0), coloured, ..own },
                Op::Sum(sum) => {
                    own.white *= libm::sqrt(1.0 + (sum.weighted.len().min(1) + sum.vectors.len()) as f64);
                    own.bias += white + NEGLIGIBLE;
                    let products =
                        sum.pairs.iter().map(|p| p.factor.abs() * read(p.a).bound() * read(p.b).bound());
                    error.bias += products.sum::<f64>();
                }
            }
            errors[index] = error.and(own);
            if let Some(tolerance) = self.stretch_tolerance(index) {
                // A bootstrap of a bounded value is the last thing in its stretch.
                let error = std::mem::take(&mut errors[index]);
                raise(&mut results, error.bound() / tolerance);
                for (refreshes, value) in
                    refreshes.into_iter().flat_map(|r| step.results.clone().map(move |value| (r, value)))
                {
                    if refreshes.placement.refreshed.binary_search(&value).is_ok() {
                        let own = refresh(refreshes, value);
                        let caution = self.goal.stretch.map_or(1.0, |stretch| stretch.caution);
                        raise(&mut results, error.and(own).bound() / tolerance);
                        let cautious =
                            (TAIL * refreshes.design.deviation() + refreshes.design.distortion()) * caution;
                        raise(&mut others, cautious * steps.bootstrap_bound(value) / tolerance);
                    }
                }
            }
        }
        for (value, tolerance) in self.output_tolerances() {
            let decoding = DOUBLE_ERROR * steps.slots(value).peak;
            raise(&mut results, (errors[steps.step_of(value)].bound() + decoding) / tolerance);
        }
        Load { results, all: results.max(others), overall: None }
    }

    fn output_tolerances(&self) -> impl Iterator<Item = (Value, f64)> {
        let share = NOISE_SHARE * self.goal.leniency;
        self.steps
            .outputs
            .iter()
            .map(move |(term, tolerance)| (term.value, share * tolerance / term.factor.abs()))
    }

    fn stretch_tolerance(&self, step: usize) -> Option<f64> {
        Some(NOISE_SHARE * self.goal.stretch?.tolerance * self.steps.steps[step].promise?)
    }
}

/// Keeps the larger. A bound that has overflowed into NaN counts as infinite.
fn raise(largest: &mut f64, load: f64) {
    *largest = if load.is_nan() { f64::INFINITY } else { largest.max(load) };
}
