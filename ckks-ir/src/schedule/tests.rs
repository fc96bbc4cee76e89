//! Snapshots of the equations and of each decision, and proof that the verifier misses none.

use insta::assert_snapshot;

use super::{Decision, Outcome, Place, Policy, Reason, Routine, Runs, Schedule, build};
use crate::checks::{self, MAX_SEGMENT_NODES, drawn};
use crate::circuit::benchmarks::{self, Set};
use crate::circuit::{
    Baby, Circuit, Giant, Instruction, Linear, Op, PlainId, Plaintext, PrimeSource, Row, Sum, Towers, Value,
    ValueId,
};
use crate::diagnostic::Origin;
use crate::graph::{Argument, Edge, Factor, Graph, Node, Operator};
use crate::protection::Protection;

const SET: Set = Set::Insecure { log_n: 10 };
const X: ValueId = ValueId(0);

fn schedule(circuit: &Circuit, protection: Protection) -> Schedule {
    circuit.verify().unwrap();
    build(circuit, &Policy { protection, ..Policy::default() })
}

fn plans(circuit: &Circuit, modes: &[Protection]) -> String {
    let plan = |&mode: &Protection| {
        let routine = &schedule(circuit, mode).routines[0];
        format!("== {mode}: {routine}\n{}\n\n", routine.equations().join("\n"))
    };
    modes.iter().map(plan).collect()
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

/// One unswitched baby and `switched` others, under each of some giants.
fn linear_map(switched: usize, giants: usize) -> Circuit {
    single(0, |keyed| {
        let babies =
            [Baby { value: X, key: None }].into_iter().chain(keyed.into_iter().cycle().take(switched));
        let terms: Vec<_> = (0..=switched).map(|baby| (baby, Some(PlainId(0)))).collect();
        let giant = |index| Giant { terms: terms.clone(), key: keyed[0].key.filter(|_| index + 1 < giants) };
        let rows = vec![Row { giants: (0..giants).map(giant).collect(), plain: None }];
        Op::Linear(Linear { babies: babies.collect(), rows })
    })
}

fn pulled_sweeps(routine: &Routine) -> Vec<Towers> {
    routine.sweeps.iter().filter_map(|sweep| Some(sweep.checks.pullback.as_ref()?.towers)).collect()
}

#[test]
fn a_linear_map() {
    assert_snapshot!(plans(&linear_map(5, 2), &[Protection::Sealed]));
}

#[test]
fn small_primes_and_other_modes_get_no_vectors() {
    let mut circuit = linear_map(7, 2);
    assert_eq!(pulled_sweeps(&schedule(&circuit, Protection::Sealed).routines[0]), [Towers::first(8)]);
    for &mode in &Protection::ALL[1..] {
        assert_eq!(schedule(&circuit, mode).maps, [], "{mode}");
    }
    circuit.parameters.primes[2] = PrimeSource::new(10).below(30.0).unwrap();
    let sealed = build(&circuit, &Policy::default());
    assert_eq!(pulled_sweeps(&sealed.routines[0]), [Towers::first(8) - Towers::only(2)]);
}

#[test]
fn calls_share_vectors_which_a_single_run_builds_only_if_they_repay_it() {
    let repeated = |times: u32| {
        let mut circuit = linear_map(7, 4);
        for result in (2..=times).map(ValueId) {
            circuit.values.push(circuit.values[1]);
            circuit.outputs.push(result);
            circuit
                .instructions
                .push(Instruction { results: vec![result], ..circuit.instructions[0].clone() });
        }
        schedule(&circuit, Protection::Sealed)
    };
    let (once, often) = (repeated(1), repeated(40));
    assert_eq!((often.maps.len(), often.maps[0].calls), (1, 40));
    // Two digits, both halves and P·c₀ on each of six towers, and three digits on each special one.
    let bytes = (6 * 5 + 2 * 3) * 8 * 1024;
    assert_eq!(once.maps_worth_vectors(Runs::Many, bytes), [0]);
    assert_eq!(once.maps_worth_vectors(Runs::Many, bytes - 1), []);
    assert_eq!(once.maps_worth_vectors(Runs::Once, bytes), []);
    assert_eq!(often.maps_worth_vectors(Runs::Once, bytes), [0]);
}

#[test]
fn drawn_weights_are_never_zero_and_differ() {
    assert!((0..1000).all(|output| (1..3).contains(&drawn(3, 0, output))));
    let mut weights: Vec<u64> =
        (0..8).flat_map(|draw| (0..64).map(move |output| drawn((1 << 50) - 27, draw, output))).collect();
    weights.sort_unstable();
    weights.dedup();
    assert_eq!(weights.len(), 8 * 64);
}

#[test]
fn a_mode_without_fusion_shows_no_saving() {
    let circuit = crate::bootstrap::benchmarks::insecure(10, 16).circuit;
    for &mode in Protection::ALL {
        let (counts, fuses) =
            (schedule(&circuit, mode).checks(), [Protection::Sealed, Protection::Paper, Protection::Partial]);
        assert!(counts.after_fusion <= counts.before_fusion, "{mode}");
        assert_eq!(counts.after_fusion < counts.before_fusion, fuses.contains(&mode), "{mode}");
    }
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
fn the_verifier_misses_no_equation() {
    let mut removed = 0;
    for circuit in [benchmarks::hmult(SET), benchmarks::rotate(SET), linear_map(5, 2)] {
        let routine = &schedule(&circuit, Protection::Sealed).routines[0];
        for (at, sweep) in routine.sweeps.iter().enumerate() {
            for (way, checks) in sweep.checks.all().enumerate() {
                for (index, equation) in checks.equations.iter().enumerate() {
                    let mut weakened = routine.clone();
                    weakened.sweeps[at].checks.all_mut().nth(way).unwrap().equations.remove(index);
                    assert_ne!(weakened.gaps(), [], "{equation}");
                    removed += 1;
                }
            }
        }
        let relabelled = Schedule { protection: Protection::Sealed, ..schedule(&circuit, Protection::Paper) };
        assert!(relabelled.verify(&circuit).unwrap_err().0.contains("not sealed"));
    }
    assert!(removed > 80, "{removed}");
}

#[test]
fn a_long_segment_is_cut() {
    let node = |sweep, operator| Node { operator, towers: Towers::first(1), width: 2, sweep };
    let double = Operator::Add { factors: vec![Factor::default()], constant: None };
    let count = MAX_SEGMENT_NODES + 2;
    let graph = Graph {
        nodes: [node(0, Operator::Argument(Argument::Ciphertext(0)))]
            .into_iter()
            .chain(vec![node(1, double); count])
            .collect(),
        operands: [Vec::new()]
            .into_iter()
            .chain((0..count).map(|step| vec![Edge { step, polys: 0..2 }]))
            .collect(),
        results: vec![count],
    };
    let plan = checks::plan(&graph, Protection::Sealed, &[12_289]);
    let cut = Decision { outcome: Outcome::Shared, reason: Reason::SegmentTooLong };
    assert_eq!(plan.decisions.iter().position(|decisions| *decisions == [cut]), Some(MAX_SEGMENT_NODES + 1));
    assert_eq!(plan.guards[count].segment, Some(1));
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
