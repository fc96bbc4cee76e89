use insta::assert_snapshot;

use super::fuse::MAX_SEGMENT_NODES;
use super::*;
use crate::circuit::benchmarks::{self, Set};
use crate::circuit::{
    Baby, Circuit, Giant, Instruction, Linear, Op, PlainId, Plaintext, Row, Sum, Towers, Value, ValueId,
};
use crate::diagnostic::Origin;
use crate::graph::{Argument, Builder, Factor, Operator};
use crate::protection::Protection;
use crate::schedule::{Place, Policy, Schedule, build};

const SET: Set = Set::Insecure { log_n: 10 };
const X: ValueId = ValueId(0);

fn schedule(circuit: &Circuit, protection: Protection) -> Schedule {
    circuit.verify().unwrap();
    let schedule = build(circuit, &Policy { protection, ..Policy::default() });
    schedule.verify(circuit).unwrap();
    schedule
}

fn plans(circuit: &Circuit, modes: &[Protection]) -> String {
    modes.iter().map(|&mode| format!("== {mode}: {}", schedule(circuit, mode).routines[0])).collect()
}

fn both(circuit: &Circuit) -> String {
    plans(circuit, &[Protection::Sealed, Protection::Paper])
}

/// One instruction on one input, with two rotation keys and a plaintext at hand.
fn single(rescale: usize, op: impl FnOnce([Baby; 2]) -> Op) -> Circuit {
    let (mut builder, towers, scale) = SET.builder();
    builder.input(towers, scale);
    let op = op([1, 2].map(|steps| Baby { value: X, key: builder.rotation_key(steps, towers) }));
    let mut circuit = builder.finish(vec![X]);
    let count = if let Op::Linear(linear) = &op { linear.rows.len() } else { 1 };
    circuit.plaintexts = vec![Plaintext { vector: 0, period: 512, scale, towers: Towers::first(8) }];
    circuit.values.extend(vec![Value { towers: towers - rescale, scale }; count]);
    circuit.outputs = (1..=count as u32).map(ValueId).collect();
    let results = circuit.outputs.clone();
    circuit.instructions = vec![Instruction { op, rescale, results, origin: Origin(0), bootstrap: None }];
    circuit
}

fn row(terms: Vec<(usize, Option<PlainId>)>) -> Row {
    Row { giants: vec![Giant { terms, key: None }], plain: None }
}

#[test]
fn add() {
    assert_snapshot!(both(&single(0, |_| Op::Sum(Sum {
        multiples: vec![(X, 1.0), (X, 3.0)],
        ..Sum::default()
    }))));
}

#[test]
fn plaintext_product() {
    assert_snapshot!(both(&single(0, |_| Op::Sum(Sum {
        plain_products: vec![(X, PlainId(0))],
        ..Sum::default()
    }))));
}

#[test]
fn rescale() {
    assert_snapshot!(both(&single(1, |_| Op::Sum(Sum { multiples: vec![(X, 1.0)], ..Sum::default() }))));
}

#[test]
fn hmult() {
    assert_snapshot!(both(&benchmarks::hmult(SET)));
}

#[test]
fn rotation() {
    assert_snapshot!(both(&benchmarks::rotate(SET)));
}

#[test]
fn hoisted_rotations() {
    let sum =
        |babies: [Baby; 2]| Linear { babies: babies.to_vec(), rows: vec![row(vec![(0, None), (1, None)])] };
    assert_snapshot!(plans(&single(0, |babies| Op::Linear(sum(babies))), &[Protection::Sealed]));
}

#[test]
fn a_value_with_two_consumers() {
    let twice =
        |[baby, _]: [Baby; 2]| Linear { babies: vec![baby], rows: vec![row(vec![(0, None), (0, None)])] };
    assert_snapshot!(plans(&single(0, |babies| Op::Linear(twice(babies))), &[Protection::Sealed]));
}

#[test]
fn every_mode_of_an_hmult() {
    let circuit = benchmarks::hmult(SET);
    let describe = |&mode: &Protection| {
        let schedule = schedule(&circuit, mode);
        let mut gaps: Vec<Place> = schedule.routines[0].gaps().iter().map(|gap| gap.place).collect();
        gaps.sort();
        gaps.dedup();
        format!(
            "== {mode}: {:?}\n{:?}\nuncovered: {gaps:?}\n{}",
            schedule.style,
            schedule.checks(),
            schedule.summary()
        )
    };
    assert_snapshot!(Protection::ALL.iter().map(describe).collect::<String>());
}

#[test]
fn a_bootstrap() {
    let circuit = crate::bootstrap::benchmarks::insecure(10, 512).circuit;
    assert_snapshot!(schedule(&circuit, Protection::Sealed).summary());
}

#[test]
fn the_verifier_misses_no_duty() {
    let circuit = crate::bootstrap::benchmarks::insecure(10, 16).circuit;
    let sound = schedule(&circuit, Protection::Sealed);
    let duties: [fn(&mut Guard) -> &mut bool; 4] = [
        |guard| &mut guard.takes_enc,
        |guard| &mut guard.audits,
        |guard| &mut guard.takes_dec,
        |guard| &mut guard.seals,
    ];
    let mut removed = 0;
    for routine in &sound.routines {
        for (step, duty) in (0..routine.steps.len()).flat_map(|step| duties.map(|duty| (step, duty))) {
            let mut weakened = routine.clone();
            if std::mem::take(duty(&mut weakened.steps[step].guard)) {
                assert_ne!(weakened.gaps(), [], "n{step} of {routine}");
                removed += 1;
            }
        }
    }
    assert!(removed > 100);
    let relabelled = Schedule { protection: Protection::Sealed, ..schedule(&circuit, Protection::Paper) };
    assert!(relabelled.verify(&circuit).unwrap_err().0.contains("not sealed"));
}

#[test]
fn a_sum_of_transforms_fuses_on_at_one() {
    let (mut builder, towers) = (Builder::default(), Towers::first(1));
    let x = builder.argument(Argument::Ciphertext(0), towers, 2);
    builder.start_sweep(towers);
    let terms = [(); 2].map(|()| (builder.node(Operator::Ntt, towers, 2, &[x]), Factor::default()));
    let sum = builder.sum(&terms, None);
    let back = builder.node(Operator::Intt { digit: 1 }, towers, 2, &[sum]);
    let plan = fuse(&builder.finish(&[back]), Protection::Sealed);
    assert_eq!(plan.guards[sum.node.index()].invariant.dec(), Some(Vector::AtOne));
    assert!(plan.guards[1..].iter().all(|guard| guard.segment == Some(0) && !guard.takes_enc));
}

#[test]
fn a_long_segment_is_cut() {
    let terms = (0..MAX_SEGMENT_NODES + 2).map(|baby| (baby, None)).collect();
    let many =
        |[baby, _]: [Baby; 2]| Linear { babies: vec![baby; MAX_SEGMENT_NODES + 2], rows: vec![row(terms)] };
    let tally = schedule(&single(0, |babies| Op::Linear(many(babies))), Protection::Sealed).decisions();
    let cut = Decision { outcome: Outcome::Shared, reason: Reason::SegmentTooLong };
    assert_eq!(tally[&("automorphism", "add", cut)], 2 * 3);
}

#[test]
fn checkpoints_follow_the_fault_rate_and_the_budget() {
    let circuit = crate::bootstrap::benchmarks::insecure(10, 512).circuit;
    let with = |faults_per_hour, checkpoint_bytes| {
        let schedule = build(&circuit, &Policy { faults_per_hour, checkpoint_bytes, ..Policy::default() });
        (schedule.calls.iter().filter(|call| call.checkpoint).count(), schedule.worst_recovery_seconds)
    };
    let [rare, often, cramped] = [with(1.0, u64::MAX), with(1e4, u64::MAX), with(1e4, 1000)];
    assert!(rare.0 == 0 && often.0 > 3 && often.1 < rare.1 / 2.0, "{rare:?} {often:?}");
    assert_eq!(cramped, rare);
}
