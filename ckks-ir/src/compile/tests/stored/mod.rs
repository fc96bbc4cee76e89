//! Linked kernels. Whole ciphertexts pass from run to run, with their noise and their unused slots.

mod later;
mod random;
mod round_trips;

use num_complex::Complex64;

use crate::compile::{Compiled, linked, within};
use crate::packing::VectorId;
use crate::program::Program;
use crate::syntax::parse_str;

const SMALL: &str = "#[params(log_n = 10, insecure)]";

/// The slots of each ciphertext of one argument or result.
type Held = Vec<Vec<Complex64>>;

enum Given<'a> {
    Fresh(&'a [f64]),
    Stored(&'a Held),
}

fn programs(source: &str) -> Vec<Program> {
    let kernels = parse_str(source).unwrap_or_else(|errors| panic!("{}", errors[0].render("f.ckks", source)));
    kernels.into_iter().map(|kernel| kernel.program).collect()
}

fn group<const N: usize>(source: &str) -> [Compiled; N] {
    let programs = programs(source);
    let all =
        linked(&programs.iter().collect::<Vec<_>>()).unwrap_or_else(|(_, why)| panic!("{why}\n{source}"));
    for (compiled, program) in all.iter().zip(&programs) {
        compiled.verify().unwrap();
        assert!(within(program, all[0].context.as_ref().unwrap()).unwrap() == *compiled, "{source}");
    }
    all.try_into().ok().unwrap()
}

/// Runs a kernel of one result and no `Plain` arguments. Gives its ciphertexts and its elements.
fn run(compiled: &Compiled, arguments: &[Given], seed: u64) -> (Held, Vec<f64>) {
    let Compiled { program, packing, circuit, .. } = compiled;
    let input = |&(arrangement, part): &(usize, usize)| {
        let arrangement = &packing.arrangements[arrangement];
        match arguments[arrangement.argument] {
            Given::Fresh(values) => {
                arrangement.fill(part, packing.slots, values).into_iter().map(Complex64::from).collect()
            }
            Given::Stored(held) => {
                held[arrangement.layout.parts(packing.slots).binary_search(&part).unwrap()].clone()
            }
        }
    };
    let (inputs, clear) =
        (packing.inputs.iter().map(input).collect::<Held>(), program.evaluate_clear(&[]).unwrap());
    let outputs = circuit.simulate(&inputs, &|id| packing.vector(VectorId(id), &clear), Some(seed)).unwrap();
    let real: Vec<Vec<f64>> = outputs.iter().map(|slots| slots.iter().map(|z| z.re).collect()).collect();
    let elements = packing.unpack_outputs(&real).remove(0);
    (outputs, elements)
}

/// Values of `[-1, 1]` with no pattern.
fn values(count: usize, seed: usize) -> Vec<f64> {
    (0..count).map(|index| libm::sin((index * index + 7 * seed + 1) as f64)).collect()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

fn error(compiled: &Compiled) -> f64 {
    compiled.accuracy()[0].error.unwrap()
}
