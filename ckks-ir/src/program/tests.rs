//! The verifier against damaged programs, and the split between server and client values.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Kind, Node, NodeId, Op, Options, Program};
use crate::syntax::tests::program;

const SOURCE: &str = "#[precision(4)] pub fn f(x: Cipher<1, 4, 4>, k: Plain<2, 1, 2, 2>, m: Plain<8, 3>) {
    let y = flatten(avg_pool(conv2d(x, bound(k * 2, -1, 1), 0, 1, 1), 2));
    let z = matvec(transpose(max(m, 0.5)), rotate(y, 3));
    (concat(pad(z[..;2], 1), sum(poly(z, [1, 2, 3]))), bootstrap(tanh(x[0, 0] - 1)))
}";

#[test]
fn the_verifier_names_broken_invariants() {
    type Damage = (fn(&mut Program), &'static str);
    let damages: [Damage; 7] = [
        (|program| program.results[0] = NodeId(1), "not a cipher"),
        (|program| program.arguments[1].name = "x".into(), "repeats a name"),
        (|program| program.arguments[0].shape[0] = 2, "differs from its node"),
        (|program| program.nodes[4].op = Op::Reshape(NodeId(4)), "later node"),
        (|program| program.nodes[4].kind = Kind::Cipher, "differs in kind"),
        (|program| program.nodes[4].range.hi = f64::NAN, "finite range"),
        (|program| program.approximations.clear(), "well-formed tanh"),
    ];
    for (damage, words) in damages {
        let mut program = program(SOURCE);
        damage(&mut program);
        assert!(program.verify().unwrap_err().0.contains(words), "{words}");
    }
}

#[test]
fn whatever_passes_the_verifier_can_be_run() {
    let rng = &mut ChaCha8Rng::seed_from_u64(3);
    let bytes = postcard::to_stdvec(&program(SOURCE)).unwrap();
    let (mut refused, mut run) = (0, 0);
    for _ in 0..5000 {
        let mut bytes = bytes.clone();
        let position = rng.random_range(0..bytes.len());
        bytes[position] = rng.random_range(0..12);
        let Ok(program) = postcard::from_bytes::<Program>(&bytes) else { continue };
        if program.verify().is_err() {
            refused += 1;
            continue;
        }
        let inputs: Vec<Vec<f64>> = program.arguments.iter().map(|a| vec![0.25; a.elements()]).collect();
        let inputs: Vec<&[f64]> = inputs.iter().map(Vec::as_slice).collect();
        run += usize::from(
            program.simulate(&inputs, Options { approximate: true, ignore_bounds: true }).is_ok(),
        );
    }
    assert!(refused > 500 && run > 500, "{refused} were refused and {run} ran");
}

#[test]
fn the_server_computes_and_checks_clear_values_alone() {
    let program = program(SOURCE);
    let weights = |node: &Node| if let Op::Conv2d { weights, .. } = node.op { Some(weights) } else { None };
    let weights = program.nodes.iter().find_map(weights).unwrap();
    assert_eq!(program.evaluate_clear(&[&[0.25; 8], &[0.0; 24]]).unwrap().get(weights), [0.5; 8]);
    let error = program.evaluate_clear(&[&[0.75; 8], &[0.0; 24]]).unwrap_err();
    assert_eq!(error.message, "element 0 is 1.5, outside the bound [-1, 1]");
}

#[test]
fn possible_ranges_ignore_bounds_on_ciphers() {
    let possible = |body: &str| {
        let source =
            format!("#[precision(6)] pub fn f(#[range(-900, 900)] x: Cipher<2>, w: Plain<2>) {{ {body} }}");
        let range = program(&source).possible_ranges()[0];
        (range.lo, range.hi)
    };
    assert_eq!(possible("bound(x, 0, 1)"), (-900.0, 900.0));
    assert_eq!(possible("x * bound(w, 0, 0.5)"), (-450.0, 450.0));
    assert_eq!(possible("sigmoid(bound(x, -8, 8))"), (0.0, 1.0));
    assert_eq!(possible("clamp(bound(x, -8, 8), 1, 2)"), (1.0, 2.0));
    assert_eq!(possible("min(max(bound(x, -8, 8), w), 2)"), (-1.0, 2.0));
    assert_eq!(possible("exp(bound(x, -1, 1))"), (0.0, f64::INFINITY));
    assert_eq!(possible("tanh(poly(1 / bound(x, 1, 2), [0, 1, -1]))"), (-1.0, 1.0));
    assert_eq!(possible("ln(bound(x, 1, 2)) * w"), (f64::NEG_INFINITY, f64::INFINITY));
}
