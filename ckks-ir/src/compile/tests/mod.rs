//! Circuits are run with modelled noise and compared with the program's own interpreter.
//! `tests/precision.rs` does the same with real encryption.

mod deep;
mod pins;
mod shallow;
mod snapshots;
mod stored;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::compile::{Compiled, compile};
use crate::diagnostic::Diagnostic;
use crate::program::{Argument, Kind, Options};
use crate::syntax::tests::program;

fn compiled(source: &str) -> Compiled {
    let compiled = compile(&program(source)).unwrap_or_else(|error| panic!("{error}\n{source}"));
    compiled.verify().unwrap();
    compiled
}

fn refused(source: &str) -> Diagnostic {
    compile(&program(source)).map(|compiled| compiled.estimate).expect_err(source)
}

/// Compiles a kernel and holds its simulated error against the estimate, at the ends of the ranges too.
fn checked(source: &str) -> Compiled {
    let compiled = compiled(source);
    check(&compiled, source);
    compiled
}

fn check(compiled: &Compiled, source: &str) {
    let Compiled { program, estimate, circuit, .. } = compiled;
    assert!(estimate.precision_bits >= f64::from(program.settings.precision + 1), "{source}");
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let mut draw = |kind| -> Vec<Vec<f64>> {
        let values = |argument: &Argument| {
            let (lo, hi) = (argument.range.lo, argument.range.hi);
            (0..argument.elements())
                .map(|index| [hi, lo, rng.random_range(lo..=hi)][(index % 4).min(2)])
                .collect()
        };
        program.arguments_of(kind).map(values).collect()
    };
    let (plain, ciphers) = (draw(Kind::Clear), draw(Kind::Cipher));
    let [plain, ciphers] =
        [&plain, &ciphers].map(|arrays| arrays.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let clear = program.evaluate_clear(&plain).unwrap();
    let options = Options { approximate: true, ..Options::default() };
    let expected = program.simulate_with(&clear, &ciphers, options).unwrap().results;
    let found = compiled.simulate(&ciphers, &clear, 1).unwrap_or_else(|error| panic!("{error}\n{source}"));
    for ((found, expected), &result) in found.iter().zip(&expected).zip(&program.results) {
        let bound = program.node(result).range.tolerance(0) * libm::exp2(-estimate.precision_bits);
        for (found, expected) in found.iter().zip(expected) {
            let close = (found - expected).abs() <= bound;
            assert!(close, "{found} for {expected}, beyond {bound}\n{source}\n{:.4000}", circuit.to_string());
        }
    }
}

/// The towers that the deepest path consumes.
fn depth(compiled: &Compiled) -> usize {
    let circuit = &compiled.circuit;
    let mut depths = vec![0; circuit.values.len()];
    for instruction in &circuit.instructions {
        let deepest = instruction.op.operands().iter().map(|value| depths[value.index()]).max().unwrap();
        instruction.results.iter().for_each(|result| depths[result.index()] = deepest + instruction.rescale);
    }
    depths.into_iter().max().unwrap()
}
