//! Finds the mistakes of an earlier compiler in the circuit that old keys and plans still carry.

use ckks_ir::accuracy::rounded_up;
use ckks_ir::compile::Compiled;
use ckks_ir::program::{Argument, Kind, Node, Options, Program};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::limits::outgrown;

const SAMPLES: u64 = 3;
/// Programs with more elements than this in all, and circuits with more slots, are not run on samples.
const MOST_ELEMENTS: usize = 1 << 24;
const MOST_SLOTS: usize = 1 << 21;
/// Fits are outdated where today's are this many times closer.
const CLOSER: f64 = 16.0;

/// The result that is wrong in `old`, and how. `program` is today's reading of the same source, and `planned`
/// the circuit that new keys would get.
pub fn mistake(old: &Compiled, program: &Program, planned: &Compiled) -> Option<(usize, String)> {
    let noisy =
        || Some((lost_result(old).filter(|_| lost_result(planned).is_none())?, "can drown in noise".into()));
    let (result, what) =
        other_meaning(&old.program, program).or_else(|| coarse_fit(old, program)).or_else(noisy)?;
    let (name, number) = (&program.name, result + 1);
    let holder = "the keys or the saved plan hold";
    Some((
        result,
        format!("{holder} `{name}` as an earlier release compiled it, wrongly: result {number} {what}"),
    ))
}

fn other_meaning(old: &Program, today: &Program) -> Option<(usize, String)> {
    let ops = |program: &Program| -> Vec<_> { program.nodes.iter().map(|node| node.op.clone()).collect() };
    if ops(old) == ops(today) || !is_small(old) || !is_small(today) {
        return None;
    }
    let options = Options { approximate: false, ignore_bounds: true };
    (0..SAMPLES).find_map(|seed| {
        let inputs = sample(today, seed);
        let run = |program: &Program| Some(program.simulate(&borrowed(inputs.iter()), options).ok()?.results);
        let allowed = |result: usize, value: f64| old.tolerance(old.results[result]) + 1e-6 * value.abs();
        Some((
            first_apart(&run(old)?, &run(today)?, allowed)?,
            "has other values than the source says".into(),
        ))
    })
}

fn coarse_fit(old: &Compiled, today: &Program) -> Option<(usize, String)> {
    let mut errors = old.program.fit_errors().into_iter().zip(today.fit_errors()).enumerate();
    errors.find_map(|(result, (then, now))| {
        let now = now.ok()?.max(today.tolerance(today.results[result]));
        let then = then.ok().filter(|&then| then > CLOSER * now)?;
        Some((
            result,
            format!("may be off by {}, where new keys reach {}", rounded_up(then), rounded_up(now)),
        ))
    })
}

/// A result that noise carries far from its value. Only a precision that holds per stretch allows that.
fn lost_result(compiled: &Compiled) -> Option<usize> {
    let Compiled { program, circuit, estimate, .. } = compiled;
    let vectors = circuit.values.len() + circuit.plaintexts.len() + circuit.instructions.len();
    if !estimate.per_stretch || !is_small(program) || vectors * circuit.parameters.slots() > MOST_SLOTS {
        return None;
    }
    (0..SAMPLES).find_map(|seed| {
        let inputs = sample(program, seed);
        let of_kind = |kind| {
            borrowed(
                program
                    .arguments
                    .iter()
                    .zip(&inputs)
                    .filter(|(own, _)| own.kind == kind)
                    .map(|(_, input)| input),
            )
        };
        let (clear, ciphers) = (program.evaluate_clear(&of_kind(Kind::Clear)).ok()?, of_kind(Kind::Cipher));
        let options = Options { approximate: true, ignore_bounds: false };
        let expected = program.simulate_with(&clear, &ciphers, options).ok()?.results;
        let allowed = |result: usize, _| {
            let id = program.results[result];
            outgrown(compiled.rounding_step(id), program.node(id).range)
        };
        compiled
            .simulate(&ciphers, &clear, seed)
            .map_or(Some(0), |found| first_apart(&found, &expected, allowed))
    })
}

fn is_small(program: &Program) -> bool {
    program.nodes.iter().map(Node::elements).sum::<usize>() <= MOST_ELEMENTS
}

/// Values for every argument. Half are at the ends of its range, where errors grow most.
fn sample(program: &Program, seed: u64) -> Vec<Vec<f64>> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let draw = |argument: &Argument| {
        let (lo, hi) = (argument.range.lo, argument.range.hi);
        let shares = (0..argument.elements()).map(|_| rng.random_range(-0.5..1.5f64).clamp(0.0, 1.0));
        shares.map(|share| (lo * (1.0 - share) + hi * share).max(lo).min(hi)).collect()
    };
    program.arguments.iter().map(draw).collect()
}

fn borrowed<'a>(arrays: impl Iterator<Item = &'a Vec<f64>>) -> Vec<&'a [f64]> {
    arrays.map(Vec::as_slice).collect()
}

/// The first result with an element that is further than `allowed(result, expected)` from the expected one.
fn first_apart(
    found: &[Vec<f64>],
    expected: &[Vec<f64>],
    allowed: impl Fn(usize, f64) -> f64,
) -> Option<usize> {
    found.iter().zip(expected).enumerate().position(|(result, (found, expected))| {
        found
            .iter()
            .zip(expected)
            .any(|(found, &expected)| (found - expected).abs() > allowed(result, expected))
    })
}
