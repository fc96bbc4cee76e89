//! How much each step can magnify the errors of its operands.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::rc::Rc;

use crate::approximation::Grid;
use crate::polynomial::{Basis, Series, Work};
use crate::steps::{Op, Steps, Sum, Value};

/// Slopes are sampled, so their peaks may be a little higher.
const SAMPLING_MARGIN: f64 = 1.1;
const SAMPLES_PER_DEGREE: usize = 4;
const COMPOSITE_SAMPLES: usize = 2048;
/// If only the step reads `t` through a bootstrap with error `e`, the product is the fit at `t + e`, less
/// `e·step`. So `e` counts twice, however steep the step is.
const BOOTSTRAPPED_STEP_GAIN: f64 = 2.0 * SAMPLING_MARGIN;

/// What the passes need to know about a step, besides the step itself.
#[derive(Clone, Debug, Default)]
pub struct Gains {
    /// Each operand once, with the largest derivative by it.
    pub operands: Vec<(Value, f64)>,
    /// For a map that mixes slots: the norms of its weights, which apply to the worst operand.
    pub mixing: Option<Norms>,
    /// For a series: the error of its argument beyond which it may leave its domain too far.
    pub domain_margin: Option<f64>,
    /// For the first series of `relu` or `abs`: its gain applies only to a bootstrap of its argument.
    ///
    /// The error that `t` arrives with is the same in both factors of `t·step(t)`, so the product stays
    /// within the fit's error of the true function at the noisy `t`. That has a slope of 1 at most,
    /// which the product counts. The slope of the ripples would compound from one `relu` to the next.
    pub starts_step: bool,
    pub series: Option<Rc<SeriesFacts>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Norms {
    pub one: f64,
    pub two: f64,
}

#[derive(Clone, Debug)]
pub struct SeriesFacts {
    pub depth: usize,
    pub work: Work,
    /// The noise of the powers in the result, in roundings at the scale of the argument.
    pub noise_gain: f64,
    pub slope: f64,
}

pub fn gains(steps: &Steps) -> Vec<Gains> {
    let mut known: BTreeMap<Vec<u64>, Rc<SeriesFacts>> = BTreeMap::new();
    let mut all = vec![Gains::default(); steps.steps.len()];
    for (index, step) in steps.live() {
        let gains = &mut all[index];
        match &step.op {
            Op::Input => {}
            Op::Bootstrap(x) | Op::Store(x) => gains.operands = vec![(*x, 1.0)],
            Op::Sum(sum) => gains.operands = sum_gains(steps, sum),
            Op::Map(map) => {
                gains.operands = map.sources().iter().map(|term| (term.value, term.factor.abs())).collect();
                let one = map.rows.iter().map(|row| row.gain.one_norm).fold(0.0, f64::max);
                let two = map.rows.iter().map(|row| row.gain.two_norm).fold(0.0, f64::max);
                gains.mixing = (map.weighted || map.width() > 1).then_some(Norms { one, two });
            }
            Op::Series(x, coefficients) => {
                let facts =
                    known.entry(fingerprint(coefficients)).or_insert_with(|| Rc::new(study(coefficients)));
                gains.operands = vec![(x.value, facts.slope * x.factor.abs())];
                // Tₙ(1 + δ) is about cosh(n·√(2δ)).
                gains.domain_margin = Some(0.25 / coefficients.len().pow(2) as f64 / x.factor.abs());
                gains.series = Some(facts.clone());
            }
        }
    }
    tame_steps_times_argument(steps, &mut all);
    all
}

fn sum_gains(steps: &Steps, sum: &Sum) -> Vec<(Value, f64)> {
    let mut linear: BTreeMap<Value, f64> = BTreeMap::new();
    sum.multiples.iter().for_each(|term| *linear.entry(term.value).or_default() += term.factor);
    let mut gains: BTreeMap<Value, f64> = BTreeMap::new();
    let mut add = |value, gain: f64| *gains.entry(value).or_default() += gain.abs();
    for pair in &sum.pairs {
        if pair.a == pair.b {
            // The slope of a parabola peaks at an end of the range.
            let (range, slope) = (steps.slots(pair.a).range, linear.remove(&pair.a).unwrap_or(0.0));
            let at = |x: f64| (2.0 * pair.factor * x + slope).abs();
            add(pair.a, at(range.lo).max(at(range.hi)));
        } else {
            add(pair.a, pair.factor * steps.magnitude(pair.b));
            add(pair.b, pair.factor * steps.magnitude(pair.a));
        }
    }
    linear.into_iter().for_each(|(value, factor)| add(value, factor));
    sum.weighted
        .iter()
        .for_each(|(term, id)| add(term.value, term.factor * steps.vectors[id.index()].magnitude));
    gains.into_iter().collect()
}

/// `relu` and `abs` are `t·step(t)`. The chain of series that makes the step is steep only where `t`
/// is tiny, so the product of their slopes is far too large. This replaces each by the ratio of the
/// true derivatives of the product, by that series' argument and by its result.
fn tame_steps_times_argument(steps: &Steps, all: &mut [Gains]) {
    let mut readers = vec![0; steps.values.len()];
    all.iter().flat_map(|gains| &gains.operands).for_each(|&(value, _)| readers[value] += 1);
    steps.outputs.iter().for_each(|(term, _)| readers[term.value] += 1);
    let mut pairings = vec![0; steps.values.len()];
    let sums =
        || steps.live().filter_map(|(_, step)| if let Op::Sum(sum) = &step.op { Some(sum) } else { None });
    for sum in sums() {
        let others =
            sum.multiples.iter().chain(sum.weighted.iter().map(|term| &term.0)).map(|term| term.value);
        sum.pairs
            .iter()
            .flat_map(|pair| [pair.a, pair.b])
            .chain(others)
            .for_each(|value| pairings[value] += 1);
    }

    let mut known: BTreeMap<Vec<u64>, Vec<f64>> = BTreeMap::new();
    for pair in sums().flat_map(|sum| &sum.pairs) {
        let (t, mut value) = (pair.a.min(pair.b), pair.a.max(pair.b));
        let mut chain = Vec::new();
        while value > t && readers[value] == 1 && pairings[value] <= 1 {
            let index = steps.step_of(value);
            let Op::Series(x, coefficients) = &steps.steps[index].op else { break };
            if steps.steps[index].promise.is_some() || (x.value != t && x.factor != 1.0) {
                break;
            }
            chain.insert(0, (index, x.factor, &coefficients[..]));
            value = x.value;
        }
        if value != t || chain.is_empty() {
            continue;
        }
        let stages: Vec<&[f64]> = chain.iter().map(|link| link.2).collect();
        let key = stages.iter().flat_map(|stage| fingerprint(stage).into_iter().chain([u64::MAX])).collect();
        let slopes = known.entry(key).or_insert_with(|| composite_slopes(&stages));
        // The product's own gain counts t at its magnitude, where the slopes count it at 1.
        let mut reach = chain[0].1.abs() * steps.magnitude(t);
        for (position, &(index, factor, _)) in chain.iter().enumerate().rev() {
            all[index].operands[0].1 = factor.abs() * slopes[position] / reach;
            all[index].domain_margin = all[index].domain_margin.filter(|_| position == 0);
            reach = slopes[position];
        }
        // A lone series may be the author's own, as in `x * tanh(x)`.
        if chain.len() > 1 {
            let first = &mut all[chain[0].0];
            first.starts_step = true;
            first.operands[0].1 *= (BOOTSTRAPPED_STEP_GAIN / slopes[0]).min(1.0);
        }
    }
}

/// The largest derivative of `t·stages(t)` by the argument of each stage.
fn composite_slopes(stages: &[&[f64]]) -> Vec<f64> {
    let mut largest = vec![f64::MIN_POSITIVE; stages.len()];
    // The step itself is too narrow for an even grid.
    let near_zero = (0..160).map(|k| libm::exp2(-f64::from(k) / 8.0)).flat_map(|t| [t, -t]);
    for t in nodes(COMPOSITE_SAMPLES).chain(near_zero) {
        let mut x = t;
        let slopes = stages.iter().map(|stage| {
            let (value, slope) = evaluate(stage, x);
            x = value;
            slope
        });
        let mut derivative = SAMPLING_MARGIN * t;
        for (slope, largest) in slopes.collect::<Vec<_>>().into_iter().zip(&mut largest).rev() {
            derivative *= slope;
            *largest = largest.max(derivative.abs());
        }
    }
    largest
}

fn study(coefficients: &[f64]) -> SeriesFacts {
    let series = Series { basis: Basis::Chebyshev, coefficients };
    let grid = Grid::new(SAMPLES_PER_DEGREE * coefficients.len().next_power_of_two());
    let slope = SAMPLING_MARGIN * grid.steepest(coefficients);
    SeriesFacts { depth: series.depth(), work: series.work(), noise_gain: series.noise_gain(0.0), slope }
}

/// Points of `[-1, 1]` that crowd toward the ends, as the turns of a polynomial do.
fn nodes(intervals: usize) -> impl Iterator<Item = f64> {
    (0..=intervals).map(move |k| libm::cos(PI * k as f64 / intervals as f64))
}

/// A Chebyshev series and its derivative, by Clenshaw's recurrence.
fn evaluate(coefficients: &[f64], x: f64) -> (f64, f64) {
    let (mut b1, mut b2, mut d1, mut d2) = (0.0, 0.0, 0.0, 0.0);
    for c in coefficients[1..].iter().rev() {
        (d1, d2) = (2.0 * (b1 + x * d1) - d2, d1);
        (b1, b2) = (2.0 * x * b1 - b2 + c, b1);
    }
    (x * b1 - b2 + coefficients[0], b1 + x * d1 - d2)
}

fn fingerprint(coefficients: &[f64]) -> Vec<u64> {
    coefficients.iter().map(|c| c.to_bits()).collect()
}
