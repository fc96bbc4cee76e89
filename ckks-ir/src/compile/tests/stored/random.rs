//! Random kernels whose arguments and results are stored, with one type for each shape and range.

use crate::compile::compile;
use crate::compile::tests::check;
use crate::packing::tests::random::Writer;
use crate::program::{Kind, Params, Program, Stored, StoredType};
use crate::syntax::tests::program;

fn with_stored_ends(mut program: Program) -> Program {
    let mut types: Vec<StoredType> = Vec::new();
    let mut index_of = |shape: &[usize], range, holds: &dyn Fn(&StoredType) -> bool| {
        types.iter().position(|known| known.shape == shape && holds(known)).unwrap_or_else(|| {
            types.push(StoredType {
                name: format!("T{}", types.len()),
                shape: shape.to_vec(),
                range,
                precision: 12,
            });
            types.len() - 1
        })
    };
    let arguments = program.arguments.iter().enumerate().map(|(index, argument)| {
        let stored = argument.kind == Kind::Cipher && index % 3 != 2;
        stored.then(|| index_of(&argument.shape, argument.range, &|known| known.range == argument.range))
    });
    let arguments = arguments.collect();
    let results = program.results.iter().map(|&id| program.node(id));
    let results =
        results.map(|node| Some(index_of(&node.shape, node.range, &|known| known.holds(node.range))));
    let results = results.collect();
    program.stored = Stored { types, arguments, results };
    program.settings.precision = 12;
    program.settings.params = Params { log_n: Some(10), insecure: true, ..Params::default() };
    program
}

#[test]
fn random_kernels_agree_with_their_programs() {
    let count = std::env::var("CKKS_RANDOM_KERNELS").map_or(60, |count| count.parse().unwrap());
    let mut bootstrapping = 0;
    for seed in 0..count {
        let source = Writer::kernel(seed);
        let compiled =
            compile(&with_stored_ends(program(&source))).unwrap_or_else(|why| panic!("{why}\n{source}"));
        compiled.verify().unwrap();
        check(&compiled, &source);
        bootstrapping += compiled.estimate.bootstraps.min(1);
    }
    assert!(bootstrapping > 2);
}
