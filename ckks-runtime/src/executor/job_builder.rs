//! Turns the steps of a sweep into jobs for one tower, each with the taps that the check program gives it.

use std::collections::BTreeMap;

use ckks_ir::checks::{Checks, Input, Polynomial, Pullback, Tap, Taps};
use ckks_ir::circuit::{NARROW_BITS, Towers};
use ckks_ir::schedule::{Argument, Factor, Operand, Operator, Product, Step, digits};

use super::binding::{Binding, Buffers, slot};
use super::job::{EncJob, Job, Lift, Table, Terms, Work};
use super::resources::{Permutations, PulledBack};
use crate::kernels::combine::{LIMB_BITS, Multiple};
use crate::kernels::products::DotTerm;
use crate::kernels::pulled::PulledEnc;
use crate::memory::{Arena, Dst, Periodic, Src};
use crate::ring::Prime;

pub struct JobBuilder<'a> {
    pub binding: &'a Binding<'a>,
    pub checks: &'a Checks,
    pub buffers: &'a Buffers,
    pub permutations: &'a Permutations,
    pub prime: &'a Prime,
    pub tower: usize,
    pub arena: &'a Arena<'a>,
    /// The scratch that all lifts of a group of towers share.
    pub staging: Option<Dst<'a>>,
    /// Where each step of this sweep writes its polynomials. The stored ones are given.
    pub written: BTreeMap<(usize, usize), Dst<'a>>,
    /// Blocks whose last reader has its job. Using them again keeps a sweep in the nearest cache.
    pub free: Vec<Dst<'a>>,
    pub jobs: Vec<Job<'a>>,
}

impl<'a> JobBuilder<'a> {
    pub fn step(&mut self, index: usize) {
        let step = self.binding.step(index);
        match &step.node.operator {
            // A conversion is part of its NTT's job, so that its tower stays in L2.
            Operator::Argument(_) | Operator::BConv => {}
            Operator::Ntt => self.lifts(index, step),
            &Operator::Intt { digit } => {
                let (blueprint, q) = (self.binding.blueprint, self.prime.modulus());
                let lambda = blueprint.lambda(step.node.towers, digit, self.tower);
                // N divides q − 1, so −(q − 1)/N is its inverse.
                let scale = self.prime.arithmetic.factor(q.mul(lambda, q.neg(q.value() >> blueprint.log_n)));
                for poly in 0..step.node.width {
                    let (src, shift) = (self.read(&step.operands[0], poly), blueprint.centre(self.tower));
                    self.push(index, poly..poly + 1, Work::Inverse { src, scale, shift });
                }
            }
            &Operator::Ewm(product) => {
                let work = self.products(product, step, self.checks.taps_of(index));
                self.push(index, 0..step.node.width, work);
            }
            &Operator::Automorphism { key } => {
                let permutation = self.table(key);
                for poly in 0..step.node.width {
                    let work = Work::Permute { permutation, src: self.read(&step.operands[0], poly) };
                    self.push(index, poly..poly + 1, work);
                }
            }
            Operator::Add { factors, constant } => {
                for poly in 0..step.node.width {
                    let terms = self.addends(step, factors, constant.filter(|_| poly == 0), poly);
                    self.push(index, poly..poly + 1, Work::Add(terms));
                }
            }
        }
        for operand in &step.operands {
            let producer = self.binding.step(operand.step);
            if producer.last_reader == index && !producer.stored {
                self.free.extend(
                    (0..producer.node.width).filter_map(|poly| self.written.remove(&(operand.step, poly))),
                );
            }
        }
    }

    /// The Enc of a linear sweep: one inner product for each vector.
    pub fn encs(&self, pullback: &'a Pullback, pulled: &'a PulledBack) -> Vec<EncJob<'a>> {
        let polys =
            pullback.inputs.iter().flat_map(|input| input.polys.clone().map(move |poly| (input, poly)));
        let enc = |(input, poly): (&'a Input, usize)| {
            let vector = Src::new(pulled.vectors.get(&Polynomial { step: input.step, poly })?);
            let kernel = PulledEnc { value: self.polynomial(input.step, poly), vector };
            Some(EncJob { input, poly: poly - input.polys.start, kernel })
        };
        polys.filter_map(enc).collect()
    }

    fn table(&self, key: usize) -> Table<'a> {
        Table(&self.permutations[&self.binding.call.arguments.keys[key]])
    }

    fn push(&mut self, step: usize, polys: std::ops::Range<usize>, work: Work<'a>) {
        let (arena, Step { node, stored, leads, .. }) = (self.arena, self.binding.step(step));
        let result = |poly| match stored {
            true => self.written[&(step, poly)],
            false => *self
                .written
                .entry((step, poly))
                .or_insert_with(|| self.free.pop().unwrap_or_else(|| arena.block())),
        };
        let (results, taps) = (polys.clone().map(result).collect(), self.checks.taps_of(step));
        let twin = |_| if matches!(work, Work::Inverse { .. }) { arena.tower() } else { arena.block() };
        let twins = polys.clone().filter(|_| taps.has(Tap::Twin)).map(twin).collect();
        let (poly, lead) = (polys.start, leads.map(|key| self.table(key)));
        let slot = slot(node.width, poly);
        self.jobs.push(Job { step, poly, slot, work, lead, taps, results, twins, ahead: Vec::new() });
    }

    fn is_present(&self, operand: &Operand) -> bool {
        self.binding.step(operand.step).node.towers.contains(self.tower)
    }

    fn read(&self, operand: &Operand, poly: usize) -> Src<'a> {
        self.polynomial(operand.step, operand.polys.start + poly)
    }

    fn polynomial(&self, step: usize, poly: usize) -> Src<'a> {
        match self.written.get(&(step, poly)) {
            Some(dst) => dst.src(),
            None if self.binding.step(step).node.sweep == 0 => self.binding.words(step, poly, self.tower).src,
            None => Src::new(&self.buffers[&(step, self.tower)][poly]),
        }
    }

    fn read_shared(&self, operand: &Operand) -> Periodic<'a> {
        self.binding.plaintext(operand.step, self.tower).unwrap_or_else(|| self.read(operand, 0).into())
    }

    fn lifts(&mut self, index: usize, step: &'a Step) {
        let conversion_step = step.operands[0].step;
        let conversion = self.binding.step(conversion_step);
        let coefficients = conversion.operands[0].step;
        let taps = self.checks.taps_of(index);
        let runs = 1 + usize::from(taps.has(Tap::Twin));
        let staging = self.staging.filter(|_| runs == 1);
        for (poly, (source_poly, digit)) in self.binding.conversions(conversion, self.tower) {
            let lift = Lift {
                conversion_step,
                terms: self.conversion(coefficients, source_poly, digit),
                conversion_taps: self.checks.taps_of(conversion_step),
                taps,
                scratch: (0..runs).map(|_| staging.unwrap_or_else(|| self.arena.tower())).collect(),
                far: staging.map(|_| self.arena.tower()),
            };
            self.push(index, poly..poly + 1, Work::Lift(lift));
        }
    }

    fn conversion(&self, coefficients: usize, poly: usize, digit: Towers) -> Terms<'a> {
        let (blueprint, q) = (self.binding.blueprint, self.prime.modulus());
        let mut terms = Terms::default();
        for (source, factor) in blueprint.alphas(digit, self.tower) {
            let multiple = Multiple { tower: Src::new(&self.buffers[&(coefficients, source)][poly]), factor };
            if blueprint.moduli[source].value() >> NARROW_BITS != 0 && q.value() >> NARROW_BITS == 0 {
                terms.split.push((multiple, q.mul(factor, 1 << LIMB_BITS)));
            } else {
                terms.whole.push(multiple);
            }
            terms.constant = q.sub(terms.constant, q.mul(factor, blueprint.centre(source)));
        }
        terms
    }

    fn products(&self, product: Product, step: &Step, taps: Taps) -> Work<'a> {
        let pair =
            |operand: &Operand, first: usize| [self.read(operand, first), self.read(operand, first + 1)];
        let pairs = step.operands.chunks_exact(2).filter(|pair| self.is_present(&pair[0]));
        match product {
            Product::Tensor => Work::Tensor(pairs.map(|ab| [pair(&ab[0], 0), pair(&ab[1], 0)]).collect()),
            Product::Dot if step.node.width == 1 => Work::Single(
                pairs
                    .map(|xy| DotTerm { shared: self.read_shared(&xy[0]), each: [self.read(&xy[1], 0)] })
                    .collect(),
            ),
            Product::Dot => Work::Dot {
                terms: pairs
                    .map(|xy| DotTerm { shared: self.read_shared(&xy[0]), each: pair(&xy[1], 0) })
                    .collect(),
                lifted: 0,
            },
            Product::Key => {
                let key = &step.operands[0];
                let Operator::Argument(Argument::Key(slot)) = self.binding.step(key.step).node.operator
                else {
                    unreachable!("a key product starts with its key")
                };
                let shape = self.binding.blueprint.keys[self.binding.call.arguments.keys[slot].index()];
                let own = digits(Towers::first(shape.towers), shape.digit)
                    .position(|digit| digit.contains(self.tower));
                let term = |shared: Src<'a>, digit: usize| DotTerm {
                    shared: shared.into(),
                    each: pair(key, 2 * digit),
                };
                let others = (0..key.polys.len() / 2).filter(|&digit| Some(digit) != own);
                let mut terms: Vec<_> =
                    others.map(|digit| term(self.read(&step.operands[1], digit), digit)).collect();
                let lifted = if taps.has(Tap::DigitProduct) { terms.len() } else { 0 };
                terms.extend(
                    own.map(|digit| term(self.read(&step.operands[step.operands.len() - 1], 0), digit)),
                );
                Work::Dot { terms, lifted }
            }
        }
    }

    fn addends(&self, step: &Step, factors: &[Factor], constant: Option<Factor>, poly: usize) -> Terms<'a> {
        let value = |factor: &Factor| self.binding.factor(factor, self.tower);
        let mut terms = Terms { constant: constant.as_ref().map_or(0, value), ..Terms::default() };
        for (operand, factor) in step.operands.iter().zip(factors) {
            if poly >= operand.polys.len() || !self.is_present(operand) {
                continue;
            }
            match (self.binding.plaintext(operand.step, self.tower), value(factor)) {
                (Some(plaintext), factor) => terms.plaintext = Some((plaintext, factor)),
                (None, 1) => terms.units.push(self.read(operand, poly)),
                (None, factor) => terms.whole.push(Multiple { tower: self.read(operand, poly), factor }),
            }
        }
        terms
    }
}
