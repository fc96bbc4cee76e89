//! Closes the checks of one tower of a sweep, from its own copy of the schedule.
//!
//! It follows each checksum through the steps as the operators moved the data: from seals and from
//! what the kernels read on their loads, to what they read on their stores.

use std::collections::BTreeMap;

use ckks_ir::circuit::Towers;
use ckks_ir::schedule::{Factor, Invariant, Operand, Operator, Product, Step, Sweep, Vector, digits};

use super::beacon::{self, Phase};
use super::call::{Binding, Seals};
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
    /// The steps at which something did not match.
    pub failed: Vec<usize>,
    /// The exact sums of each stored step's polynomials.
    pub seals: Vec<(usize, [u128; 3])>,
}

struct Checker<'a> {
    binding: &'a Binding<'a>,
    seals: &'a Seals,
    observations: &'a Observations,
    tower: usize,
    q: Modulus,
    /// What Dec of each step so far should be.
    expected: BTreeMap<usize, u64>,
}

pub fn check(
    binding: &Binding,
    seals: &Seals,
    sweep: &Sweep,
    tower: usize,
    observations: &Observations,
) -> Verdict {
    let q = binding.blueprint.moduli[tower];
    let mut checker = Checker { binding, seals, observations, tower, q, expected: BTreeMap::new() };
    let mut verdict = Verdict::default();
    for (index, step) in binding.steps_on(sweep, tower) {
        beacon::show(Phase::Checker, binding.index, index);
        let Some(readings) = observations.get(&index) else {
            verdict.failed.push(index);
            continue;
        };
        let comparisons = checker.step(index, step, readings);
        verdict.comparisons += comparisons.iter().flatten().count() as u64;
        if comparisons.contains(&Some(false)) {
            verdict.failed.push(index);
        }
        if step.stored && step.guard.seals {
            verdict.seals.push((index, readings.stored));
        }
    }
    verdict
}

impl Checker<'_> {
    /// The outcome of each comparison that this step has.
    fn step(&mut self, index: usize, step: &Step, readings: &Readings) -> [Option<bool>; 3] {
        let (q, guard) = (self.q, step.guard);
        let (enc, dec) = match guard.invariant {
            Invariant::Unchecked => return [None; 3],
            Invariant::Twice => return [Some(!readings.differed), None, None],
            Invariant::Checksum { enc, dec } => (enc, dec),
        };
        let measured = guard.takes_enc.then(|| match enc {
            Vector::Sum | Vector::First => q.reduce(readings.loaded),
            Vector::AtOne => q.reduce(readings.at_one),
            Vector::Product => q.add(q.reduce(readings.product), self.cross_terms(index, step)),
            Vector::OwnProduct => q.reduce(readings.product),
        });
        let mut expected = self.expect(step, dec, measured);
        if let Operator::Automorphism { .. } = step.node.operator {
            // It moves each word to another weight, and sums the same register under both.
            expected = q.add(expected, q.sub(self.of_pairs(readings.stored), q.reduce(readings.loaded)));
        }
        self.expected.insert(index, expected);

        // The paper has no range checks.
        let sealed = self.binding.blueprint.schedule.style.seals;
        let in_range = !sealed || readings.is_canonical(q);
        let audit = (guard.audits && enc != Vector::Product).then(|| {
            let at_one =
                enc == Vector::AtOne || q.reduce(readings.at_one) == self.claims(step, Vector::AtOne);
            in_range && at_one && q.reduce(readings.loaded) == self.claims(step, Vector::Sum)
        });
        let closed = guard.takes_dec.then(|| {
            let found = match dec {
                Vector::AtOne => q.reduce(readings.at_one),
                Vector::First => q.mul(q.reduce(readings.first), self.degree()),
                _ if enc == Vector::Product && step.node.operator == Operator::Ewm(Product::Tensor) => {
                    self.total((0..3).map(|poly| q.reduce(readings.stored[poly] << poly)))
                }
                _ if matches!(step.node.operator, Operator::Intt { .. } | Operator::Ewm(Product::Tensor)) => {
                    readings.all_stored(q)
                }
                _ => self.of_pairs(readings.stored),
            };
            in_range && found == expected
        });
        [audit, closed, self.route(step).filter(|_| sealed).map(|route| route == readings.route)]
    }

    /// What the check's product lacks of `Sum` of the operator's products, if the operands are as claimed.
    fn cross_terms(&self, index: usize, step: &Step) -> u64 {
        let (q, [a, b]) = (self.q, offsets(self.q, index));
        let b_ones = q.mul(b, self.sum_of_ones());
        if step.node.operator != Operator::Ewm(Product::Key) {
            let term = |pair: &[Operand]| {
                q.add(q.mul(b, self.claim(&pair[0])), q.mul(a, q.sub(self.claim(&pair[1]), b_ones)))
            };
            return self.total(step.operands.chunks_exact(2).map(term));
        }
        let key = &step.operands[0];
        let guard = self.binding.step(step.operands[1].step).guard;
        let is_open = !guard.seals && guard.invariant.dec() == Some(Vector::AtOne);
        let has_own =
            step.operands[2..].iter().any(|x| self.binding.step(x.step).node.towers.contains(self.tower));
        let count = key.polys.len() as u64 / 2;
        let lifted = if is_open { count - u64::from(has_own) } else { 0 };
        let ones = q.add(lifted, q.mul(count - lifted, b_ones));
        let key_sum = self.claim(key);
        let digits =
            q.add(self.claims(step, Vector::AtOne), q.mul(b, q.sub(self.claims(step, Vector::Sum), key_sum)));
        q.add(digits, q.mul(a, q.sub(key_sum, ones)))
    }

    fn degree(&self) -> u64 {
        self.binding.blueprint.degree() as u64
    }

    /// `Sum` of a tower of ones. The first `N` odd weights add up to `N²`.
    fn sum_of_ones(&self) -> u64 {
        let weighted = self.binding.blueprint.schedule.style.seals;
        self.q.mul(self.degree(), if weighted { self.degree() } else { 1 })
    }

    /// What Dec of the result should be, from the step's own Enc or else from its operands' claims.
    fn expect(&self, step: &Step, dec: Vector, measured: Option<u64>) -> u64 {
        let (q, blueprint) = (self.q, self.binding.blueprint);
        let enc = || measured.unwrap_or_else(|| self.claim(&step.operands[0]));
        match &step.node.operator {
            Operator::Argument(_) | Operator::Ntt | Operator::Ewm(_) | Operator::Automorphism { .. } => enc(),
            &Operator::Intt { digit } => {
                let shifts = q.mul(blueprint.centre(self.tower), self.sum_of_ones() * step.node.width as u64);
                let own = digits(step.node.towers, digit).find(|digit| digit.contains(self.tower));
                q.add(
                    self.scaled(enc(), Towers::NONE, own.unwrap_or_default() - Towers::only(self.tower)),
                    shifts,
                )
            }
            Operator::BConv => {
                let conversions = self.binding.conversions(step, self.tower);
                self.total(conversions.map(|(_, (poly, digit))| self.converted(step, poly, digit)))
            }
            Operator::Add { factors, constant } => {
                let terms = step.operands.iter().map(|x| self.claim(x)).zip(factors);
                let of_one = if dec == Vector::Sum { self.sum_of_ones() } else { 1 };
                let terms = terms.chain(constant.iter().map(|constant| (of_one, constant)));
                self.total(terms.map(|(sum, factor)| self.times(sum, factor)))
            }
        }
    }

    /// `Sum` of one polynomial of a BConv, from the exact sums of its digit.
    fn converted(&self, step: &Step, poly: usize, digit: Towers) -> u64 {
        let q = self.q;
        let centred = |source| {
            let sum = q.reduce(self.seals[&(step.operands[0].step, source)][poly]);
            q.sub(sum, q.mul(self.binding.blueprint.centre(source), self.sum_of_ones()))
        };
        if digit.contains(self.tower) {
            return self.scaled(centred(self.tower), digit - Towers::only(self.tower), Towers::NONE);
        }
        let shares =
            digit.iter().map(|source| self.scaled(centred(source), Towers::NONE, Towers::only(source)));
        self.scaled(self.total(shares), digit, Towers::NONE)
    }

    fn times(&self, sum: u64, factor: &Factor) -> u64 {
        let (q, constants) = (self.q, &self.binding.call.arguments.constants);
        let sum = factor.constant.map_or(sum, |index| q.mul(sum, q.reduce_whole(constants[index])));
        self.scaled(if factor.negative { q.neg(sum) } else { sum }, factor.times, factor.over)
    }

    /// Takes a checksum through a product of primes, one at a time. Had it multiplied them together first,
    /// as the operator does, a core that stays bad would give both the same wrong constant.
    fn scaled(&self, sum: u64, times: Towers, over: Towers) -> u64 {
        let blueprint = self.binding.blueprint;
        let sum = times.iter().fold(sum, |sum, i| self.q.mul(sum, blueprint.moduli[i].value()));
        over.iter().fold(sum, |sum, i| self.q.mul(sum, blueprint.inverses[self.tower][i]))
    }

    fn total(&self, terms: impl Iterator<Item = u64>) -> u64 {
        terms.fold(0, |total, term| self.q.add(total, term))
    }

    /// One sum for several polynomials. Under seals the second of each pair counts twice.
    fn of_pairs(&self, sums: impl IntoIterator<Item = u128>) -> u64 {
        let skew = usize::from(self.binding.blueprint.schedule.style.seals);
        self.total(sums.into_iter().enumerate().map(|(poly, sum)| self.q.reduce(sum << (poly & skew))))
    }

    /// The claims of those operands that come with this vector.
    fn claims(&self, step: &Step, vector: Vector) -> u64 {
        let comes_with = |operand: &Operand| {
            let guard = self.binding.step(operand.step).guard;
            Some(vector) == if guard.seals { Some(Vector::Sum) } else { guard.invariant.dec() }
        };
        // A key product's digits are no pairs.
        let is_key_product = step.node.operator == Operator::Ewm(Product::Key);
        let claim = |(index, operand)| self.claim_as(operand, !is_key_product || index == 0);
        self.total(step.operands.iter().enumerate().filter(|(_, operand)| comes_with(operand)).map(claim))
    }

    /// What an operand's checksum should be: its seal, or what its open segment expects.
    fn claim(&self, operand: &Operand) -> u64 {
        self.claim_as(operand, true)
    }

    fn claim_as(&self, operand: &Operand, in_pairs: bool) -> u64 {
        let (q, producer) = (self.q, self.binding.step(operand.step));
        if !producer.node.towers.contains(self.tower) {
            return 0;
        }
        if producer.node.sweep == 0 {
            let seal = |poly| {
                let poly = self.binding.argument(operand.step, poly);
                // A word that stands for r neighbours has r² times its own weight among them.
                let repeats = 2 * self.binding.repeat_bits(operand.step);
                u128::from(poly.seals[poly.basis.rank(self.tower)]) << repeats
            };
            return self.of_pairs(operand.polys.clone().map(seal));
        }
        if !producer.guard.seals {
            return self.expected[&operand.step];
        }
        let sums = match self.observations.get(&operand.step) {
            Some(readings) => &readings.stored,
            None => &self.seals[&(operand.step, self.tower)],
        };
        let read =
            if operand.polys.len() == producer.node.width { sums } else { &sums[operand.polys.clone()] };
        if in_pairs {
            self.of_pairs(read.iter().copied())
        } else {
            self.total(read.iter().map(|&sum| q.reduce(sum)))
        }
    }

    /// What identifies the step's Galois element or plaintexts, if it has any.
    fn route(&self, step: &Step) -> Option<u128> {
        let binding = self.binding;
        match step.node.operator {
            Operator::Automorphism { key } => {
                let element = binding.blueprint.galois(binding.call.arguments.keys[key]).unwrap_or(0);
                Some(Permutation::signature(binding.blueprint.degree(), element) * step.node.width as u128)
            }
            Operator::Ewm(Product::Dot) | Operator::Add { .. } => {
                let mut plaintexts =
                    step.operands.iter().filter_map(|x| binding.plaintext(x.step, self.tower)).peekable();
                plaintexts.peek().is_some().then(|| route(plaintexts))
            }
            _ => None,
        }
    }
}
