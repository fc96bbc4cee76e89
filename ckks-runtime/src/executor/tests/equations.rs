//! The check program is what runs: kernels compute its terms and no others, and each kind of equation is needed.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use ckks_ir::checks::{Kind, Tap, Taps, Vector};
use ckks_ir::circuit::benchmarks::Set;
use ckks_ir::circuit::{Target, Terms};
use ckks_ir::protection::Protection;
use ckks_ir::schedule::{Operator, Policy, Product, Step, build};

use super::fixture::*;
use crate::executor::blueprint::Blueprint;
use crate::executor::interference::Site;
use crate::executor::{Hooks, Machine, Setup};
use crate::kernels::Readings;
use crate::poly::Ciphertext;

const PRODUCTS: [Tap; 4] = [Tap::Product, Tap::DigitProduct, Tap::OwnProduct, Tap::Pulled];

/// On data that looks random, a sum that is zero was not taken.
#[test]
fn kernels_compute_the_terms_of_the_plan_and_no_others() {
    for &mode in Protection::ALL.iter().filter(|&&mode| mode != Protection::Dmr) {
        let seen = Arc::new(Mutex::new((0, BTreeMap::new())));
        let shared = seen.clone();
        let witness = move |site: Site, planned: Taps, readings: &Readings, products: usize| {
            let (passes, steps) = &mut *shared.lock().unwrap();
            let Readings { loaded, at_one, product, stored, first, .. } = *readings;
            let seals = stored.iter().filter(|&&sum| sum != 0).count();
            let terms = if planned.has(Tap::OwnProduct) { 0 } else { products };
            *passes += seals
                + usize::from(loaded != 0)
                + usize::from(at_one != 0)
                + usize::from(product != 0) * terms;
            let taken = [loaded != 0, at_one != 0, product != 0, seals > 0, first != 0];
            let entry = steps.entry((site.call, site.step, site.tower, planned)).or_insert([false; 5]);
            entry.iter_mut().zip(taken).for_each(|(so_far, taken)| *so_far |= taken);
        };
        let machine = tampered(mode, |resources| resources.witness = Some(Arc::new(witness)));
        assert_eq!(cures(&machine), []);

        let (passes, steps) = &*seen.lock().unwrap();
        let kinds: [&[Tap]; 5] =
            [&[Tap::LoadSum], &[Tap::LoadAtOne, Tap::StoreAtOne], &PRODUCTS, &[Tap::StoreSum], &[Tap::First]];
        for (&(call, step, _, planned), taken) in steps {
            assert_eq!(
                *taken,
                kinds.map(|taps| !planned.among(taps).is_empty()),
                "{mode}: call {call}, n{step}"
            );
        }
        // The other modes repeat operators or sum the operator's own products, and those leave no count here.
        if [Protection::Sealed, Protection::Partial, Protection::None].contains(&mode) {
            assert_eq!(*passes as u64, machine.resources().schedule().checks().after_fusion, "{mode}");
        }
    }
}

/// The equations of one kind that close at one kind of operator.
struct Case {
    mode: Protection,
    with_vectors: bool,
    kind: Kind,
    closed_by: fn(&Operator) -> bool,
}

impl Case {
    fn sealed(kind: Kind, closed_by: fn(&Operator) -> bool) -> Self {
        Self { mode: Protection::Sealed, with_vectors: false, kind, closed_by }
    }

    /// Whether the fault gives other bits with no alarm: first with these equations, then without them.
    fn is_silent(
        &self,
        fixture: &Fixture,
        inputs: &[Ciphertext],
        strike: impl Fn(Machine) -> Machine,
    ) -> [bool; 2] {
        let setup = Setup { vector_bytes: if self.with_vectors { u64::MAX } else { 0 }, ..Setup::default() };
        let hooks = || Hooks { mid_run: true, ..Hooks::default() };
        let mut schedule = build(&fixture.circuit, &Policy { protection: self.mode, ..Policy::default() });
        let whole = fixture.machine_for(schedule.clone(), setup);
        let clean = whole.run(&fixture.inputs, hooks()).unwrap().0;
        let routine = &mut schedule.routines[0];
        for checks in routine.sweeps.iter_mut().flat_map(|sweep| sweep.checks.all_mut()) {
            checks.equations.retain(|it| {
                it.kind != self.kind || !(self.closed_by)(&routine.steps[it.step].node.operator)
            });
        }
        let stripped = whole.under(schedule);
        [whole, stripped].map(|machine| {
            let towers = |outputs: &[Ciphertext]| {
                outputs.iter().flatten().map(|poly| poly.towers.clone()).collect::<Vec<_>>()
            };
            let outcome = strike(machine).run(inputs, hooks()).ok();
            outcome.is_some_and(|(outputs, report)| {
                report.faults().is_empty() && towers(&outputs) != towers(&clean)
            })
        })
    }

    fn alone_sees_a_flip_in(&self, name: &str, step: fn(&Step) -> bool) {
        let strike = |machine: Machine| {
            let site = site_in(&machine, step);
            tamper(machine, flip(1, site))
        };
        assert_eq!(self.is_silent(&MAP, &MAP.inputs, strike), [false, true], "{:?}, for {name}", self.kind);
    }
}

fn is_intt(operator: &Operator) -> bool {
    matches!(operator, Operator::Intt { .. })
}

fn is_add(operator: &Operator) -> bool {
    matches!(operator, Operator::Add { .. })
}

fn is_automorphism(operator: &Operator) -> bool {
    matches!(operator, Operator::Automorphism { .. })
}

fn is_dot(operator: &Operator) -> bool {
    *operator == Operator::Ewm(Product::Dot)
}

#[test]
fn without_any_one_law_a_fault_gets_through() {
    let law = |closed_by| Case::sealed(Kind::Law, closed_by);
    law(is_intt).alone_sees_a_flip_in("a butterfly", |step| is_intt(&step.node.operator));
    law(|operator| *operator == Operator::Ntt)
        .alone_sees_a_flip_in("a BConv", |step| step.node.operator == Operator::BConv);
    law(is_add).alone_sees_a_flip_in("an addend", |step| step.node.operator == Operator::Ntt);
    law(is_dot).alone_sees_a_flip_in("a factor", |step| {
        is_add(&step.node.operator)
            && !step.stored
            && step.guard.invariant.dec() == Some(Vector::Pulled)
            && step.leads.is_none()
    });
    let pulled = Case { with_vectors: true, ..Case::sealed(Kind::Pulled, |_| true) };
    pulled.alone_sees_a_flip_in("a baby", |step| step.leads.is_some());
    let twins = Case { mode: Protection::Dmr, ..Case::sealed(Kind::Twin, |_| true) };
    twins.alone_sees_a_flip_in("one of two runs", |step| step.node.operator == Operator::BConv);
}

#[test]
fn without_any_one_audit_a_fault_gets_through() {
    let audit = |closed_by| Case::sealed(Kind::Audit, closed_by);
    audit(is_intt).alone_sees_a_flip_in("a dividend", |step| is_add(&step.node.operator) && !step.stored);
    audit(is_automorphism).alone_sees_a_flip_in("a baby", |step| step.leads.is_some());
    let inputs = Case { with_vectors: true, ..audit(|operator| *operator == Operator::Ewm(Product::Key)) };
    inputs.alone_sees_a_flip_in("a stored digit", |step| step.node.operator == Operator::Ntt && step.stored);
}

#[test]
fn without_the_routes_a_wrong_table_or_plaintext_gets_through() {
    let wrong_table = |machine| {
        tamper(machine, |resources| {
            let other = resources.permutations.values().last().unwrap().clone();
            *resources.permutations.values_mut().next().unwrap() = other;
        })
    };
    assert_eq!(
        Case::sealed(Kind::Route, is_automorphism).is_silent(&MAP, &MAP.inputs, wrong_table),
        [false, true]
    );
    let swapped = |machine| {
        tamper(machine, |resources| {
            let mut copy = Blueprint::new(&MAP.circuit, resources.schedule());
            let plaintexts = &mut copy.schedule.calls[0].arguments.plaintexts;
            plaintexts.swap(1, 2);
            resources.blueprints[0] = Arc::new(copy);
        })
    };
    assert_eq!(Case::sealed(Kind::Route, is_dot).is_silent(&MAP, &MAP.inputs, swapped), [false, true]);
}

#[test]
fn without_the_range_check_residues_that_are_too_large_by_q_get_through() {
    let (mut builder, towers, scale) = Set::Insecure { log_n: 10 }.builder();
    let multiples = [(); 2].map(|()| (builder.input(towers, scale), 1.0)).into();
    let sum = builder.combine(Terms { multiples, ..Terms::default() }, Target { towers, rescale: 0, scale });
    let fixture = Fixture::new(builder.finish(vec![sum]), Vec::new(), 512);
    let mut inputs = fixture.inputs.clone();
    inputs[1][0].towers[0].iter_mut().for_each(|word| *word += fixture.circuit.parameters.primes[0]);
    assert_eq!(
        Case::sealed(Kind::Range, is_add).is_silent(&fixture, &inputs, |machine| machine),
        [false, true]
    );
}
