//! Pulled-back vectors: what they check, and what becomes of a fault in them or in what they are built from.

use std::sync::Arc;

use ckks_ir::checks::drawn;
use ckks_ir::circuit::PlainId;
use ckks_ir::protection::Protection;
use ckks_ir::schedule::{Operator, Product, Runs, Step};

use super::fixture::*;
use crate::executor::resources::{PulledBack, Resources};
use crate::executor::{Hooks, Machine, Setup};
use crate::poly::{Ciphertext, Poly};
use crate::report::Cure;
use crate::ring::Backend;

fn machine() -> Machine {
    MAP.machine(Protection::Sealed, Setup::default())
}

fn outcome(fixture: &Fixture, machine: &Machine) -> (Vec<Ciphertext>, Vec<Cure>) {
    let (outputs, report) = machine.run(&fixture.inputs, Hooks::default()).unwrap();
    (outputs, report.faults().iter().map(|fault| fault.cure().unwrap()).collect())
}

/// The towers that have vectors, each with its draw.
fn draws(machine: &Machine) -> Vec<(usize, u32)> {
    machine.resources().vectors.iter().map(|(place, pulled)| (place.2, pulled.draw)).collect()
}

#[test]
fn a_map_gives_the_same_right_bits_on_every_back_end_with_vectors_and_without() {
    for bits in [NARROW, [60.0, 29.0, 40.0, 50.0, 60.0]] {
        let fixture = Fixture::map(bits, diagonal);
        let clean = outcome(&fixture, &fixture.machine(Protection::None, Setup::default()));
        let term = |i: usize, k: usize| diagonal(k, (i + k - k % BABIES) % 2048) * fixture.slot(i + k);
        assert!(fixture.error(&clean.0, |i| (0..2 * BABIES).map(|k| term(i, k)).sum()) < 1e-4);
        let large: Vec<(usize, u32)> =
            (0..5).filter(|&tower| bits[tower] > 30.0).map(|tower| (tower, 0)).collect();
        for backend in Backend::available() {
            let setup = Setup { backend, ..Setup::default() };
            let setups = [
                setup,
                Setup { plaintext_bytes: 0, ..setup },
                Setup { vector_bytes: 100_000, ..setup },
                Setup { runs: Runs::Once, ..setup },
            ];
            for (index, setup) in setups.into_iter().enumerate() {
                let machine = fixture.machine(Protection::Sealed, setup);
                assert_eq!(
                    draws(&machine),
                    if index < 2 { &large[..] } else { &[] },
                    "{backend}, set-up {index}"
                );
                assert!(outcome(&fixture, &machine) == clean, "{backend}, set-up {index}");
            }
        }
    }
}

#[test]
fn a_fault_at_any_step_of_the_long_segment_costs_one_retry() {
    let (whole, clean) = (machine(), outcome(&MAP, &machine()).0);
    let resources = whole.resources();
    let routine = &resources.schedule().routines[0];
    let sweep = routine.sweeps.iter().find(|sweep| sweep.checks.pullback.is_some()).unwrap();
    let inner: Vec<usize> = sweep.steps.iter().copied().filter(|&step| !routine.steps[step].stored).collect();
    assert_eq!(inner.len(), 3 * (BABIES - 1) + 1);
    for step in inner {
        let machine =
            tamper(whole.under(resources.schedule().clone()), flip(1, move |site| site.step == step));
        assert!(outcome(&MAP, &machine) == (clean.clone(), vec![Cure::Retry]), "n{step}");
    }
}

fn damage_vectors(resources: &mut Resources, damage: fn(&mut PulledBack)) {
    let held = resources.vectors.values_mut().next().unwrap();
    let mut copy = PulledBack { draw: held.draw, vectors: held.vectors.clone() };
    damage(&mut copy);
    *held = Arc::new(copy);
}

#[test]
fn damage_to_a_vector_a_key_or_a_plaintext_is_mended_whenever_it_strikes() {
    let damages: [fn(&mut Resources); 4] = [
        |resources| {
            damage_vectors(resources, |pulled| pulled.vectors.values_mut().next().unwrap()[9] ^= 1 << 20)
        },
        |resources| damage_vectors(resources, |pulled| pulled.draw ^= 4),
        |resources| damage_key(resources, 2, |poly| poly.towers[0][5] ^= 1 << 40),
        |resources| damage_plaintext(resources, PlainId(3), |poly| poly.towers[0][5] ^= 1 << 40),
    ];
    let clean = outcome(&MAP, &machine()).0;
    for (kind, damage) in damages.into_iter().enumerate() {
        for is_built_afterwards in [false, true].into_iter().take(1 + kind / 2) {
            let machine = tamper(machine(), |resources| {
                damage(resources);
                if is_built_afterwards {
                    resources.vectors.clear();
                    resources.build_vectors([0]);
                    assert_eq!(resources.vectors.len(), 4, "the builder audits what it reads");
                }
            });
            assert!(outcome(&MAP, &machine) == (clean.clone(), vec![Cure::Reload]), "damage {kind}");
            assert!(outcome(&MAP, &machine) == (clean.clone(), vec![]), "the repair of damage {kind} lasts");
        }
    }
}

#[test]
fn weights_are_drawn_again_if_a_value_would_have_none() {
    // The first half of the last baby gets the weight ρ₀·w₀ + ρ₂·w₁. These plaintexts make that zero.
    let unlucky = || {
        tamper(machine(), |resources| {
            let (q, ring) = (resources.ring.modulus(0), resources.ring.clone());
            let rho = [0, 2].map(|output| drawn(q.value(), 0, output));
            let ids = resources.schedule().calls[0].arguments.plaintexts.clone();
            for (id, word) in [(ids[BABIES - 1], rho[1]), (ids[2 * BABIES - 1], q.neg(rho[0]))] {
                damage_plaintext(resources, id, |poly| {
                    poly.towers[0].fill(word);
                    *poly = Poly::sealed(&ring, poly.basis, std::mem::take(&mut poly.towers));
                });
            }
            resources.vectors.clear();
            resources.build_vectors([0]);
        })
    };
    assert_eq!(draws(&unlucky()), [(0, 1), (1, 0), (2, 0), (3, 0), (4, 0)]);
    let is_baby = |step: &Step| step.node.operator == Operator::Ewm(Product::Key) && step.leads.is_some();
    let struck = tamper(unlucky(), flip(1, site_in(&unlucky(), is_baby)));
    assert!(outcome(&MAP, &struck) == (outcome(&MAP, &unlucky()).0, vec![Cure::Retry]));
}

#[test]
fn a_baby_with_no_effect_may_have_no_weight() {
    let fixture =
        Fixture::map(NARROW, |vector, i| if vector % BABIES == 2 { 0.0 } else { diagonal(vector, i) });
    let machine = fixture.machine(Protection::Sealed, Setup::default());
    assert_eq!(draws(&machine), [0, 1, 2, 3, 4].map(|tower| (tower, 1)));
    assert_eq!(outcome(&fixture, &machine).1, []);
}
