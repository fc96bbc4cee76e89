//! Slot graphs are run on plain numbers and compared with the program's own interpreter.

mod contractions;
mod costs;
mod damage;
mod junk;
pub mod random;

use std::collections::BTreeSet;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::graph::Op;
use super::{Packing, SlotGraph, pack};
use crate::diagnostic::Diagnostic;
use crate::program::{Kind, Options, Program};
use crate::syntax::tests::program;

/// Random values in the ranges of the arguments, times `spread`.
fn arguments(program: &Program, seed: u64, spread: f64) -> Vec<Vec<f64>> {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let values = |argument: &crate::program::Argument| {
        let (lo, hi) = (argument.range.lo, argument.range.hi);
        let spread = if argument.kind == Kind::Clear { spread } else { 1.0 };
        // Even seeds stay at the ends of the ranges, where the claimed bounds are tight.
        let mut value = || {
            if seed.is_multiple_of(2) {
                [lo, hi, hi][rng.random_range(0..3)]
            } else {
                rng.random_range(lo..=hi)
            }
        };
        (0..argument.elements()).map(|_| spread * value()).collect()
    };
    program.arguments.iter().map(values).collect()
}

/// Packs a kernel, and checks its results and every claim of its graph.
fn checked_with(source: &str, slots: usize, seed: u64, spread: f64) -> SlotGraph {
    checked_by(source, seed, spread, |program| pack(program, slots))
}

fn checked_by(
    source: &str,
    seed: u64,
    spread: f64,
    pack: impl Fn(&Program) -> Result<(SlotGraph, Packing), Diagnostic>,
) -> SlotGraph {
    let program = program(source);
    let (graph, packing) = pack(&program).unwrap_or_else(|error| panic!("{error}\n{source}"));
    let context = || format!("seed {seed}\n{source}\n{:.6000}", graph.to_string());
    graph.verify().and(packing.verify(&program)).unwrap_or_else(|error| panic!("{error}\n{}", context()));
    assert_eq!((packing.input_count(), packing.output_count()), (graph.inputs.len(), graph.outputs.len()));

    let values = arguments(&program, seed, spread);
    let of = |kind| -> Vec<&[f64]> {
        program.arguments.iter().zip(&values).filter(|(a, _)| a.kind == kind).map(|(_, v)| &v[..]).collect()
    };
    let clear = program.evaluate_clear(&of(Kind::Clear)).unwrap();
    let options = Options { approximate: true, ..Options::default() };
    let expected = program.simulate_with(&clear, &of(Kind::Cipher), options).unwrap().results;
    let margin = if program.approximations.is_empty() { 0.0 } else { 0.02 };
    let found = graph.interpret(&packing, &of(Kind::Cipher), &clear, margin);
    let found = found.unwrap_or_else(|error| panic!("{error}\n{}", context()));
    for ((found, expected), &result) in found.iter().zip(&expected).zip(&program.results) {
        let tolerance = program.node(result).range.tolerance(32);
        let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
        assert!(close && found.len() == expected.len(), "{found:?}\n{expected:?}\n{}", context());
    }
    graph
}

fn checked(source: &str, slots: usize) -> SlotGraph {
    checked_with(source, slots, 1, 1.0)
}

#[derive(Debug, Default, PartialEq)]
struct Cost {
    depth: u32,
    rotations: usize,
    keys: usize,
    diagonals: usize,
}

fn cost(graph: &SlotGraph) -> Cost {
    let (mut cost, mut keys) = (Cost::default(), BTreeSet::new());
    let mut depths = vec![0; graph.values.len()];
    for node in &graph.nodes {
        let levels = match &node.op {
            Op::Product(..) => 1,
            Op::PlainProduct(..) => {
                cost.diagonals += 1;
                1
            }
            Op::Linear(linear) => {
                keys.extend(linear.rotations());
                cost.rotations += linear.rotations().count();
                cost.diagonals +=
                    linear.rows.iter().flat_map(|row| row.terms()).filter(|t| t.1.is_some()).count();
                linear.is_weighted().into()
            }
            Op::Chebyshev(_, series) => series.len().next_power_of_two().ilog2(),
            _ => 0,
        };
        let depth = levels + node.op.operands().iter().map(|value| depths[value.index()]).max().unwrap_or(0);
        node.results.iter().for_each(|value| depths[value.index()] = depth);
        cost.depth = cost.depth.max(depth);
    }
    Cost { keys: keys.len(), ..cost }
}
