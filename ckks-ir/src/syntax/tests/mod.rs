//! The language, tested from source text to simulated numbers.

mod arrays;
mod errors;
mod fuzz;
mod identity;
mod limits;
mod meaning;
mod networks;
mod selection;
mod stored;

use super::{Kernel, parse_str};
use crate::program::{Options, Program};

pub fn kernel(source: &str) -> Kernel {
    let mut kernels =
        parse_str(source).unwrap_or_else(|errors| panic!("{}", errors[0].render("test.ckks", source)));
    kernels[0].program.verify().unwrap_or_else(|error| panic!("{error}\n{}", kernels[0].program));
    kernels.remove(0)
}

pub fn program(source: &str) -> Program {
    kernel(source).program
}

pub fn run(source: &str, inputs: &[&[f64]]) -> Vec<Vec<f64>> {
    program(source).simulate(inputs, Options::default()).unwrap().results
}

/// Every error, as the command line shows it.
pub fn errors(source: &str) -> String {
    let errors = parse_str(source).err().unwrap_or_else(|| panic!("accepted: {source:.200}"));
    errors.iter().map(|error| error.render("test.ckks", source)).collect::<Vec<_>>().join("\n")
}

#[track_caller]
pub fn assert_refused(source: &str, words: &str) {
    let errors = parse_str(source).err().unwrap_or_else(|| panic!("accepted: {source:.200}"));
    let said = format!("{}: {}", errors[0].message, errors[0].help);
    assert!(said.contains(words), "{source:.200}\nexpected `{words}` in: {said}");
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], context: &str) {
    let close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-12 * b.abs().max(1.0);
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(close), "{context}: {found:?}");
}
