//! The checker: evaluates the equations of one tower of a sweep, from its own copy of the schedule.
//!
//! It knows quantities and coefficients, and no operator. What the equations are is `ckks_ir::checks`'s to say.

use std::collections::BTreeMap;
use std::ops::Range;

use ckks_ir::checks::{Equation, Quantity, Scale, Tap, Term, Vector, drawn};
use ckks_ir::circuit::Towers;
use ckks_ir::schedule::{Factor, digits};

use super::beacon::{self, Phase};
use super::binding::{Binding, Seals};
use super::failure::Mismatch;
use super::job::route;
use crate::field::Modulus;
use crate::kernels::Readings;
use crate::kernels::permute::Permutation;
use crate::kernels::products::offsets;

/// What each step's kernels read, by step.
pub type Observations = BTreeMap<usize, Readings>;

#[derive(Default)]
pub struct Verdict {
    pub comparisons: u64,
    /// The equations that do not hold.
    pub failed: Vec<Mismatch>,
    /// The exact sums of each stored step's polynomials.
    pub seals: Vec<(usize, [u128; 3])>,
}

struct Evaluator<'a> {
    binding: &'a Binding<'a>,
    seals: &'a Seals,
    observations: &'a Observations,
    /// As nodes count them, from 1.
    sweep: usize,
    tower: usize,
    q: Modulus,
    draw: u32,
}

/// # Panics
/// If a step that an equation reads has not run. The task takes that for a fault.
pub fn check(
    binding: &Binding,
    seals: &Seals,
    sweep: usize,
    tower: usize,
    observations: &Observations,
) -> Verdict {
    let ((checks, pulled), q) = (binding.checks(sweep, tower), binding.blueprint.moduli[tower]);
    let draw = pulled.map_or(0, |pulled| pulled.draw);
    let evaluator = Evaluator { binding, seals, observations, sweep: sweep + 1, tower, q, draw };
    let mut verdict = Verdict::default();
    for (index, equation) in
        checks.equations.iter().enumerate().filter(|(_, equation)| equation.towers.contains(tower))
    {
        beacon::show(Phase::Checker, binding.index, equation.step);
        let (dec, enc) = (evaluator.side(&equation.dec), evaluator.side(&equation.enc));
        verdict.comparisons += 1;
        if dec != enc {
            let (step, by_lanes) = (equation.step, depends_on_lanes(equation));
            verdict.failed.push(Mismatch { step, equation: index, difference: q.sub(dec, enc), by_lanes });
        }
    }
    for (index, step) in binding.steps_on(&binding.routine.sweeps[sweep], tower) {
        let readings = &observations[&index];
        if step.stored && checks.taps_of(index).has(Tap::StoreSum) {
            verdict.seals.push((index, readings.stored));
        }
    }
    verdict
}

/// Coefficients get their weights in the order in which the back end stores them.
fn depends_on_lanes(equation: &Equation) -> bool {
    equation.quantities().any(|quantity| {
        matches!(
            quantity,
            Quantity::Integer { .. } | Quantity::Tap { tap: Tap::LoadAtOne | Tap::StoreAtOne, .. }
        )
    })
}

impl Evaluator<'_> {
    fn side(&self, terms: &[Term]) -> u64 {
        self.total(terms.iter().filter(|term| term.towers.contains(self.tower)).map(|term| {
            let sum = self.total(term.quantities.iter().map(|quantity| self.quantity(quantity)));
            term.coefficient.iter().fold(sum, |sum, scale| self.scaled(sum, scale))
        }))
    }

    fn total(&self, terms: impl Iterator<Item = u64>) -> u64 {
        terms.fold(0, |total, term| self.q.add(total, term))
    }

    fn quantity(&self, quantity: &Quantity) -> u64 {
        let (q, binding) = (self.q, self.binding);
        match *quantity {
            Quantity::Tap { step, tap } => self.reading(&self.observations[&step], tap),
            Quantity::Sum { step, ref polys, paired } => self.sum(step, polys.clone(), paired),
            Quantity::Integer { step, poly, digit } => self.integer(step, poly, digit),
            Quantity::Ones(Vector::Sum) => self.sum_of_ones(),
            Quantity::Ones(_) => 1,
            Quantity::Galois { key } => {
                let element = binding.blueprint.galois(binding.call.arguments.keys[key]).unwrap_or(0);
                q.reduce(Permutation::signature(binding.blueprint.degree(), element))
            }
            Quantity::Plaintexts { step } => {
                let operands = binding.step(step).operands.iter();
                q.reduce(route(operands.filter_map(|operand| binding.plaintext(operand.step, self.tower))))
            }
        }
    }

    fn reading(&self, readings: &Readings, tap: Tap) -> u64 {
        let q = self.q;
        match tap {
            Tap::LoadSum => q.reduce(readings.loaded),
            Tap::LoadAtOne | Tap::StoreAtOne => q.reduce(readings.at_one),
            Tap::Product | Tap::DigitProduct | Tap::OwnProduct | Tap::Pulled => q.reduce(readings.product),
            Tap::StoreSum => readings.all_stored(q),
            Tap::First => q.mul(q.reduce(readings.first), self.binding.blueprint.degree() as u64),
            Tap::Route => q.reduce(readings.route),
            Tap::Range => (!readings.is_canonical(q)).into(),
            Tap::Twin => readings.differed.into(),
        }
    }

    fn sum(&self, step: usize, polys: Range<usize>, paired: bool) -> u64 {
        let node = &self.binding.step(step).node;
        if !node.towers.contains(self.tower) {
            return 0;
        }
        let weighted = |(rank, sum): (usize, u128)| sum << (rank & usize::from(paired));
        if node.sweep == 0 {
            let seals = polys.map(|poly| self.binding.seal(step, poly, self.tower));
            return self.q.reduce(seals.enumerate().map(weighted).sum());
        }
        let sums = if node.sweep == self.sweep {
            &self.observations[&step].stored
        } else {
            &self.seals[&(step, self.tower)]
        };
        let read = if polys.len() == node.width { sums } else { &sums[polys] };
        self.q.reduce(read.iter().copied().enumerate().map(weighted).fold(0, u128::wrapping_add))
    }

    /// By the Chinese remainder theorem, from the exact sum of each tower less what centred it.
    fn integer(&self, step: usize, poly: usize, digit: Towers) -> u64 {
        let (q, ones) = (self.q, self.sum_of_ones());
        let centred = |source| {
            q.sub(
                q.reduce(self.seals[&(step, source)][poly]),
                q.mul(self.binding.blueprint.centre(source), ones),
            )
        };
        let times =
            |x, times, over| self.binding.times(x, &Factor { times, over, ..Factor::default() }, self.tower);
        if digit.contains(self.tower) {
            return times(centred(self.tower), digit - Towers::only(self.tower), Towers::NONE);
        }
        let shares = digit.iter().map(|source| times(centred(source), Towers::NONE, Towers::only(source)));
        times(self.total(shares), digit, Towers::NONE)
    }

    /// The first `N` odd weights add up to `N²`.
    fn sum_of_ones(&self) -> u64 {
        let blueprint = self.binding.blueprint;
        self.q.reduce(1 << (blueprint.log_n << u32::from(blueprint.schedule.style.seals)))
    }

    fn scaled(&self, x: u64, scale: &Scale) -> u64 {
        let (q, binding, tower) = (self.q, self.binding, self.tower);
        match *scale {
            Scale::Whole(number) => q.mul(if number < 0 { q.neg(x) } else { x }, number.unsigned_abs()),
            Scale::Factor(ref factor) => binding.times(x, factor, tower),
            Scale::Lambda { towers, digit } => {
                let own = digits(towers, digit).find(|digit| digit.contains(tower)).unwrap_or_default();
                binding.times(x, &Factor { over: own - Towers::only(tower), ..Factor::default() }, tower)
            }
            Scale::Centre => q.mul(x, binding.blueprint.centre(tower)),
            Scale::Offset { step, which } => q.mul(x, offsets(q, step)[which]),
            Scale::Drawn(output) => q.mul(x, drawn(q.value(), self.draw, output)),
        }
    }
}
