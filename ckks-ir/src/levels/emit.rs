//! Writes the circuit of a choice, with exact scales.

use std::collections::BTreeMap;

use super::analysis::Analysis;
use super::keys::RELINEARISATION_SHORTFALL;
use super::search::Choice;
use super::sizes::ROUNDING;
use crate::bootstrap::{Diagonal, Refresh};
use crate::circuit::{
    Baby, Builder, Circuit, Giant, Key, KeyId, KeyShape, Linear, PlainId, Products, Purpose, Row, Sum,
    Target, Towers, ValueId,
};
use crate::packing::{Packing, VectorId};
use crate::polynomial::{Basis, Series};
use crate::steps::{self, Map, Op, Steps, Term, Value};

/// Adds the plaintexts of any bootstraps to the packing.
pub fn emit(analysis: &Analysis, choice: &Choice, packing: &mut Packing) -> Circuit {
    let (steps, chain) = (&analysis.steps, &choice.chain);
    let in_bootstraps = chain.design.as_ref().and_then(|design| {
        KeyShape::fastest(&chain.parameters, design.relinearised_towers(chain.top), RELINEARISATION_SHORTFALL)
    });
    let shapes = chain.keys.relinearisation.into_iter().chain(in_bootstraps).collect();
    let builder = Builder::new(chain.parameters.clone(), shapes);
    let mantissas = analysis.matching.clone().solve(|value| {
        let step = steps.step_of(value);
        builder.divisor(chain.floor + choice.placement.levels[step], choice.sizes[step].stride)
    });
    let mut emitter = Emitter {
        steps,
        choice,
        builder,
        packing,
        mantissas,
        ids: vec![ValueId(0); steps.values.len()],
        refreshed: BTreeMap::new(),
        diagonals: BTreeMap::new(),
        bootstraps: 0,
    };
    (0..steps.steps.len()).for_each(|index| emitter.step(index));
    let outputs = steps.outputs.iter().map(|&(term, _)| emitter.output(term)).collect();
    emitter.builder.finish(outputs)
}

struct Emitter<'a> {
    steps: &'a Steps,
    choice: &'a Choice,
    builder: Builder,
    packing: &'a mut Packing,
    mantissas: Vec<f64>,
    ids: Vec<ValueId>,
    refreshed: BTreeMap<Value, ValueId>,
    diagonals: BTreeMap<Diagonal, u32>,
    bootstraps: u32,
}

impl Emitter<'_> {
    fn step(&mut self, index: usize) {
        let step = &self.steps.steps[index];
        let first = step.results.start;
        let towers = self.choice.chain.floor + self.choice.placement.levels[index];
        let target = Target { towers, rescale: self.choice.sizes[index].stride, scale: self.scale(first) };
        self.builder.origin = step.origin;
        let format = step.stored.map(|stored| &self.choice.formats[stored]);
        self.ids[first] = match &step.op {
            Op::Input if format.is_some() || !step.live => {
                let (towers, scale) = format.map_or((1, 1.0), |format| (format.towers, format.scale));
                self.builder.input(towers, scale)
            }
            _ if !step.live => return,
            Op::Input => self.builder.input(towers, target.scale),
            Op::Bootstrap(x) => self.bootstrap(*x, target.scale),
            Op::Store(x) => self.store(*x, format.map_or(towers, |format| format.towers)),
            Op::Sum(sum) => match sum.as_term().filter(|&term| self.is_at(term, target)) {
                Some(term) => self.read(term.value, towers),
                None => self.sum(sum, target),
            },
            Op::Series(x, coefficients) => self.series(*x, coefficients, index, target),
            Op::Map(map) => {
                let results = self.map(map, first, target);
                for (value, &id) in step.results.clone().zip(&results) {
                    self.builder.set_scale(id, self.scale(value));
                    self.ids[value] = id;
                }
                results[0]
            }
        };
    }

    /// The largest with the value's mantissa that is within its cap.
    fn scale(&self, value: Value) -> f64 {
        let (mantissa, cap) = (self.mantissas[value], self.choice.sizes[self.steps.step_of(value)].cap);
        libm::ldexp(mantissa, libm::floor(cap - libm::log2(mantissa) + ROUNDING) as i32)
    }

    /// The value over at least these towers, by a bootstrap if it has fewer.
    fn read(&mut self, value: Value, towers: usize) -> ValueId {
        if self.builder.towers(self.ids[value]) >= towers {
            return self.ids[value];
        }
        if !self.refreshed.contains_key(&value) {
            let refreshed = self.bootstrap(value, self.scale(value));
            self.refreshed.insert(value, refreshed);
        }
        self.refreshed[&value]
    }

    fn bootstrap(&mut self, value: Value, scale: f64) -> ValueId {
        let (chain, slots) = (&self.choice.chain, self.steps.slots(value));
        let design = chain.design.as_ref().expect("a plan that bootstraps has a design");
        let refresh = Refresh {
            value: self.ids[value],
            period: slots.period,
            bound: self.steps.bootstrap_bound(value),
            towers: chain.top,
            scale,
        };
        let mut vector = |diagonal| {
            *self.diagonals.entry(diagonal).or_insert_with(|| self.packing.add_transform(diagonal).0)
        };
        self.builder.bootstrap = Some(self.bootstraps);
        let result = design.emit(&mut self.builder, &mut vector, refresh);
        (self.builder.bootstrap, self.bootstraps) = (None, self.bootstraps + 1);
        result
    }

    /// Whether a term is a value that has the target's scale already, as one to be stored may.
    fn is_at(&self, term: Term, target: Target) -> bool {
        (term.factor, self.scale(term.value), target.rescale) == (1.0, target.scale, 0)
    }

    /// The value over exactly these towers.
    fn store(&mut self, value: Value, towers: usize) -> ValueId {
        let id = self.read(value, towers);
        if self.builder.towers(id) == towers { id } else { self.copy(id, 1.0, towers, self.scale(value)) }
    }

    fn plaintext(&mut self, vector: VectorId, scale: f64) -> PlainId {
        self.builder.plaintext(vector.0, self.steps.vectors[vector.index()].period, scale)
    }

    /// What brings a term to the working scale.
    fn multiplier(&self, term: Term, working: f64) -> f64 {
        working / self.scale(term.value) * term.factor
    }

    fn sum(&mut self, terms: &steps::Sum, target: Target) -> ValueId {
        let (towers, working) = (target.working(), self.builder.working_scale(target));
        let mut sum = Sum { constant: libm::round(terms.constant * working), ..Sum::default() };
        sum.products = (!terms.pairs.is_empty()).then(|| self.products(&terms.pairs, towers, working));
        for &(term, vector) in &terms.weighted {
            let plain = self.plaintext(vector, self.multiplier(term, working));
            sum.plain_products.push((self.read(term.value, towers), plain));
        }
        for &term in &terms.multiples {
            let wanted = if term.factor == 0.0 { 0.0 } else { self.multiplier(term, working) };
            // Without a rescale the scales must match. If they do not, the verifier sees the fraction.
            let rounds =
                target.rescale > 0 || (libm::round(wanted) - wanted).abs() <= ROUNDING * wanted.abs();
            let factor = if rounds { libm::round(wanted) } else { wanted };
            sum.multiples.push((self.read(term.value, towers), factor));
        }
        sum.plain = terms.vectors.first().map(|&(vector, factor)| self.plaintext(vector, factor * working));
        self.builder.sum(sum, target)
    }

    /// The pairs share one factor. What a pair needs beyond it goes on one of its operands first.
    fn products(&mut self, pairs: &[steps::Pair], towers: usize, working: f64) -> Products {
        let whole = |pair: &steps::Pair| {
            let factor = libm::round(
                self.multiplier(Term::of(pair.a).times(pair.factor), working / self.scale(pair.b)),
            );
            // Matched scales give a power of two, but for the rounding of doubles.
            let power = libm::exp2(libm::round(libm::log2(factor.abs()))).copysign(factor);
            if (factor - power).abs() <= 4.0 * f64::EPSILON * power.abs() { power } else { factor }
        };
        let factors: Vec<f64> = pairs.iter().map(whole).collect();
        let least = factors.iter().copied().min_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(1.0);
        let factor = if factors.iter().all(|factor| factor % least == 0.0) { least } else { 1.0 };
        let mut operands = Vec::new();
        for (pair, own) in pairs.iter().zip(factors) {
            let (a, b) = (self.read(pair.a, towers), self.read(pair.b, towers));
            operands.push((self.multiple(a, own / factor, towers), b));
        }
        Products { pairs: operands, factor, key: self.builder.key(Purpose::Relinearise, towers) }
    }

    /// The ciphertext times a whole number, at the same scale.
    fn multiple(&mut self, x: ValueId, factor: f64, towers: usize) -> ValueId {
        if factor == 1.0 { x } else { self.copy(x, factor, towers, self.builder.scale(x)) }
    }

    fn copy(&mut self, x: ValueId, factor: f64, towers: usize, scale: f64) -> ValueId {
        self.builder
            .sum(Sum { multiples: vec![(x, factor)], ..Sum::default() }, Target { towers, rescale: 0, scale })
    }

    fn series(&mut self, x: Term, coefficients: &[f64], index: usize, target: Target) -> ValueId {
        let working = self.choice.chain.floor + self.choice.placement.working[index];
        let argument = self.read(x.value, working);
        // Tₖ(−x) = (−1)ᵏ·Tₖ(x).
        let signs = [1.0, x.factor.signum()].into_iter().cycle();
        let coefficients: Vec<f64> = coefficients.iter().zip(signs).map(|(c, sign)| c * sign).collect();
        let scale = self.builder.scale(argument);
        self.builder.set_scale(argument, scale / x.factor.abs());
        let series = Series { basis: Basis::Chebyshev, coefficients: &coefficients };
        let (towers, mut start) = (target.towers + series.depth() * target.rescale, argument);
        if towers < working {
            // The scale comes down to what a level holds, by a whole factor so that nothing is rounded but noise.
            let least = self.builder.scale(argument) / self.builder.divisor(towers, target.rescale);
            let factor =
                libm::floor(libm::exp2(self.choice.sizes[index].prime_bits * target.rescale as f64) / least);
            let sum = Sum { multiples: vec![(argument, factor)], ..Sum::default() };
            start = self.builder.sum(sum, Target { towers, scale: factor * least, ..target });
        }
        let result = series.evaluate(&mut self.builder, start, target);
        self.builder.set_scale(argument, scale);
        result
    }

    fn map(&mut self, map: &Map, first: Value, target: Target) -> Vec<ValueId> {
        let towers = target.working();
        let baby = |&(term, rotation): &(Term, usize)| Baby {
            value: self.read(term.value, towers),
            key: self.rotation_key(rotation, towers),
        };
        let mut linear = Linear { babies: map.babies.iter().map(baby).collect(), rows: Vec::new() };
        for (row, value) in map.rows.iter().zip(first..) {
            let working = self.builder.working_scale(Target { scale: self.scale(value), ..target });
            let multipliers: Vec<f64> =
                map.babies.iter().map(|baby| self.multiplier(baby.0, working)).collect();
            let mut giants = Vec::new();
            for giant in &row.giants {
                let weigh = |&(baby, weight): &(usize, Option<VectorId>)| {
                    (baby, weight.map(|vector| self.plaintext(vector, multipliers[baby])))
                };
                let terms = giant.terms.iter().map(weigh).collect();
                giants.push(Giant { terms, key: self.rotation_key(giant.rotation, towers) });
            }
            linear.rows.push(Row { giants, plain: row.vector.map(|vector| self.plaintext(vector, working)) });
        }
        self.builder.linear(linear, target)
    }

    fn rotation_key(&mut self, steps: usize, towers: usize) -> Option<KeyId> {
        let KeyShape { digit, special, .. } = self.choice.chain.keys.rotation.filter(|_| steps != 0)?;
        let purpose = Purpose::Galois(self.builder.parameters().galois_element(steps as i64));
        Some(self.builder.shaped_key(Key { purpose, towers, digit, special }))
    }

    /// Leaves only the towers that decryption needs, and puts the term's factor into the scale.
    fn output(&mut self, term: Term) -> ValueId {
        if matches!(self.steps.steps[self.steps.step_of(term.value)].op, Op::Store(_)) {
            return self.ids[term.value];
        }
        let (id, bits) = (
            self.ids[term.value],
            super::chain::decryption_bits(
                self.steps,
                &self.choice.sizes,
                term.value,
                self.builder.parameters().log_n,
            ),
        );
        let has = self.builder.towers(id);
        let holds = |&towers: &usize| self.builder.parameters().bits(Towers::first(towers)) >= bits;
        let towers = (1..has).find(holds).unwrap_or(has);
        if towers == has && term.factor == 1.0 {
            return id;
        }
        self.builder.origin = self.steps.steps[self.steps.step_of(term.value)].origin;
        self.copy(id, term.factor.signum(), towers, self.scale(term.value) / term.factor.abs())
    }
}
