//! Sizes each step's scale for its allowance, and counts the towers that its rescale then takes.
//!
//! All figures are in bits. A result's scale is the largest with its mantissa that is at most the
//! step's *cap*, so it is above half of it. Since a product's whole factor rounds down to the cap, an
//! excess cannot compound along a chain of squares.

use libm::{log2, sqrt};

use super::allowance::Allowance;
use super::gains::Gains;
use crate::circuit::MAX_PRIMES;
use crate::circuit::noise::Noise;
use crate::steps::{Op, Steps, Sum, Term};

/// The most special primes of a key outside a bootstrap. Their number sets the noise of a division.
pub const MAX_SPECIAL: usize = 6;
/// Rotation keys are shaped to be no noisier than this many towers in digits as large as `P`.
pub const SWITCH_NOISE_TOWERS: f64 = 64.0;
/// The primes of a rescale that the noise of a division is reckoned for.
const TYPICAL_RESCALE: usize = 3;
/// A whole factor of this many bits brings a scale close to any target.
const FINE_FACTOR_BITS: f64 = 8.0;
/// An exact sum whose scale would outgrow its need by more than this is rescaled instead.
const MAX_EXACT_EXCESS: f64 = 24.0;
/// What logarithms of equal scales may differ by.
pub const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy, Debug, Default)]
pub struct Size {
    pub cap: f64,
    /// The towers of each of its rescales.
    pub stride: usize,
    /// The towers that it consumes in all.
    pub depth: usize,
    /// What each of those must hold.
    pub prime_bits: f64,
}

impl Size {
    /// Whether its scale fits a double, and its rescales a chain.
    pub fn is_usable(&self) -> bool {
        self.cap.abs() < 1000.0 && self.stride < MAX_PRIMES / 8
    }
}

/// How bits become towers.
#[derive(Clone, Copy, Debug)]
pub struct Rescaling {
    /// The most that a tower holds.
    pub capacity: f64,
    /// What a rescale may leave in the scale, rather than take one more tower.
    pub overhang: f64,
}

/// The `stored_bits` are the scales of the program's stored types. A step must keep to those, whatever it wants.
pub fn sizes(
    steps: &Steps,
    gains: &[Gains],
    allowances: &[Allowance],
    log_n: u32,
    rule: Rescaling,
    stored_bits: &[f64],
) -> Vec<Size> {
    let wanted = least_scales(steps, gains, allowances, Noise::new(log_n));
    let encoding = Noise::encoding(1 << (log_n - 1));
    let division = Noise::new(log_n).division(TYPICAL_RESCALE + MAX_SPECIAL);
    let mut sizes = vec![Size::default(); steps.steps.len()];
    for (index, step) in steps.steps.iter().enumerate() {
        let fixed = step.stored.map(|stored| stored_bits[stored]);
        let cap = fixed.unwrap_or(log2(wanted[index]) + 1.0);
        let overhang = if fixed.is_some() { 0.0 } else { rule.overhang };
        let excess = match fixed {
            Some(_) => ROUNDING,
            None if step.carries => f64::INFINITY,
            None => MAX_EXACT_EXCESS,
        };
        let operands = Operands { steps, sizes: &sizes, allowance: allowances[index].white, encoding };
        let rescaled = |working: f64| {
            let stride = libm::ceil((working - cap - overhang) / rule.capacity).max(1.0);
            let prime_bits = ((working - cap) / stride).min(rule.capacity);
            let (cap, stride) = (fixed.unwrap_or(working - stride * prime_bits), stride as usize);
            Size { cap, stride, depth: stride, prime_bits }
        };
        sizes[index] = match &step.op {
            _ if !step.live => Size::default(),
            Op::Input | Op::Bootstrap(_) | Op::Store(_) => Size { cap, ..Size::default() },
            Op::Sum(sum) => match operands.exact_multiples(sum) {
                Some(exact) if exact <= cap + excess => {
                    Size { cap: fixed.unwrap_or(cap.max(exact)), ..Size::default() }
                }
                _ => rescaled(operands.working_scale(sum)),
            },
            Op::Map(map) if map.weighted => {
                rescaled(operands.weights(&map.sources(), sqrt(map.width() as f64)))
            }
            Op::Map(map) => Size { cap: operands.cap(map.babies[0].0), ..Size::default() },
            Op::Series(x, _) => {
                let series = gains[index].series.as_deref().expect("a live series has been studied");
                let strides = |bits: f64| libm::ceil(bits / rule.capacity).max(1.0);
                // One rescale ahead of the series is cheaper than a wider one at each of its levels.
                let least =
                    log2(libm::hypot(series.noise_gain, series.slope) * division / operands.allowance);
                let (least, given) = (least + libm::exp2(1.0 - FINE_FACTOR_BITS), operands.cap(*x));
                let pays = strides(least) < strides(given) && given + FINE_FACTOR_BITS < 2.0 * least;
                let ahead = pays.then_some(least);
                let stride = strides(ahead.unwrap_or(given));
                let prime_bits = ahead.unwrap_or(given) / stride;
                let (stride, levels) = (stride as usize, series.depth + usize::from(ahead.is_some()));
                Size { cap, stride, depth: levels * stride, prime_bits }
            }
        };
    }
    sizes
}

/// The scale at which the noise of each step, and of the key switches that read it, is allowed.
pub fn least_scales(steps: &Steps, gains: &[Gains], allowances: &[Allowance], noise: Noise) -> Vec<f64> {
    let (rescale, division) =
        (noise.division(TYPICAL_RESCALE), noise.division(TYPICAL_RESCALE + MAX_SPECIAL));
    let switch = libm::hypot(noise.digits(SWITCH_NOISE_TOWERS), division);
    let mut scales = vec![0.0_f64; steps.steps.len()];
    for (index, step) in steps.live().rev() {
        let Allowance { white, coloured } = allowances[index];
        let switching =
            if matches!(&step.op, Op::Map(map) if map.giant_steps() > 0) { coloured } else { white };
        let series = gains[index].series.as_deref();
        let own = match &step.op {
            Op::Input => noise.fresh(),
            Op::Store(_) => 0.0,
            Op::Sum(sum) if sum.pairs.is_empty() => rescale,
            Op::Sum(_) | Op::Map(_) => division,
            // A bootstrap's keys have more special primes.
            Op::Bootstrap(_) => 2.0 * division,
            // Each quotient is rounded at about the scale of the result.
            Op::Series(..) => division * sqrt(series.map_or(0, |series| series.work.key_switches + 1) as f64),
        };
        scales[index] = scales[index].max(own / white);
        let result = scales[index];
        let mut demand = |term: Term, scale: f64| {
            let operand = &mut scales[steps.step_of(term.value)];
            *operand = operand.max(scale * term.factor.abs());
        };
        match &step.op {
            Op::Map(map) if map.weighted => {
                let gain = gains[index].mixing.map_or(1.0, |norms| norms.two);
                let switched = map.babies.iter().filter(|baby| baby.1 != 0);
                switched.for_each(|baby| demand(baby.0, gain * switch / switching));
            }
            Op::Map(map) => {
                let switches = map.rows.iter().map(|row| {
                    let babies = row.terms().filter(|term| map.babies[term.0].1 != 0).count();
                    babies + row.giants.iter().filter(|giant| giant.rotation != 0).count()
                });
                let noise = sqrt(switches.max().unwrap_or(0) as f64) * switch;
                demand(map.babies[0].0, result.max(noise / switching));
            }
            Op::Series(x, _) => demand(*x, series.map_or(0.0, |series| series.noise_gain) * division / white),
            _ => {}
        }
    }
    scales
}

/// The scale at which a step would need no rescale, if it is a sum of multiples whose scales match.
pub fn exact_scale(steps: &Steps, sizes: &[Size], op: &Op) -> Option<f64> {
    let Op::Sum(sum) = op else { return None };
    Operands { steps, sizes, allowance: 0.0, encoding: 0.0 }.exact_multiples(sum)
}

/// What the operands of one step demand of the scale that it works at.
struct Operands<'a> {
    steps: &'a Steps,
    sizes: &'a [Size],
    allowance: f64,
    encoding: f64,
}

impl Operands<'_> {
    fn cap(&self, term: Term) -> f64 {
        self.sizes[self.steps.step_of(term.value)].cap - log2(term.factor.abs())
    }

    /// The size of a value's slots before they are divided by the scale.
    fn raw(&self, value: usize) -> f64 {
        self.cap(Term::of(value)) + log2(self.steps.magnitude(value))
    }

    /// The scale of a sum that needs no rescale.
    fn exact_multiples(&self, sum: &Sum) -> Option<f64> {
        let whole = sum.exact.filter(|_| !sum.multiplies())?;
        let terms = sum.multiples.iter().filter(|term| term.factor != 0.0);
        Some(log2(whole) + largest(terms.map(|&term| self.cap(term))))
    }

    fn working_scale(&self, sum: &Sum) -> f64 {
        // Each whole factor is off by up to a half, and the scale may be half its cap.
        let rounded = log2((sum.pairs.len() + sum.multiples.len() + 1) as f64 / self.allowance);
        let multiples = rounded + largest(sum.multiples.iter().map(|term| self.raw(term.value)));
        let mut pairs = rounded + largest(sum.pairs.iter().map(|pair| self.raw(pair.a) + self.raw(pair.b)));
        if sum.exact.is_some() {
            let scales =
                sum.pairs.iter().map(|p| self.cap(Term::of(p.a)) + self.cap(Term::of(p.b).times(p.factor)));
            pairs = pairs.min(largest(scales));
        }
        let weighted: Vec<Term> = sum.weighted.iter().map(|term| term.0).collect();
        pairs.max(multiples).max(self.weights(&weighted, weighted.len() as f64))
    }

    /// Unused slots count here, because the zeros that mask them are rounded too.
    fn weights(&self, terms: &[Term], spread: f64) -> f64 {
        let peaks =
            terms.iter().map(|term| self.cap(Term::of(term.value)) + log2(self.steps.slots(term.value).peak));
        largest(peaks) + log2(spread * self.encoding / self.allowance) + 1.0
    }
}

fn largest(bits: impl Iterator<Item = f64>) -> f64 {
    bits.fold(f64::NEG_INFINITY, f64::max)
}
