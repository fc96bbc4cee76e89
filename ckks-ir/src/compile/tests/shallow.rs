//! Kernels that need no bootstrap.

use super::{checked, compiled, depth, refused};
use crate::circuit::{NARROW_BITS, Purpose};
use crate::compile::Compiled;

const ARGUMENTS: &str =
    "x: Cipher<8>, #[range(-3, 3)] y: Cipher<8>, #[range(0, 7)] z: Cipher<8>, w: Plain<8>";

fn kernel(precision: u32, body: &str) -> String {
    format!("#[precision({precision})] pub fn f({ARGUMENTS}) {{ {body} }}")
}

fn relinearisations(compiled: &Compiled) -> usize {
    let keys = compiled.circuit.instructions.iter().flat_map(|instruction| instruction.op.keys());
    keys.filter(|key| compiled.circuit.keys[key.index()].purpose == Purpose::Relinearise).count()
}

#[test]
fn constants_are_free_and_products_share_a_relinearisation() {
    for (body, levels, products) in [
        ("0.3 * x - 1.7 * y + z / 3 + w + 2", 0, 0),
        ("let mut v = x; for i in 0..50 { v = 0.9 * v + 0.1 * y; } v", 0, 0),
        ("3 * x + 2 * rotate(x, 1) - 5 * rotate(x, 2)", 0, 0),
        ("-0.3 * x * (1.1 * y)", 1, 1),
        ("0.3 * x * x - 0.7 * y * z + 0.1 * x + w * y", 1, 1),
        ("(1 - x) * (2 + x)", 1, 1),
        ("x * w + 0.37 * square(y * z)", 2, 2),
        ("square(square(x)) * 0.3 + 0.7 * square(x) + y * z", 2, 2),
    ] {
        let compiled = checked(&kernel(14, body));
        assert_eq!((depth(&compiled), relinearisations(&compiled)), (levels, products), "{body}");
    }
}

#[test]
fn scales_that_cannot_match_are_rounded_finely_enough() {
    for body in [
        "0.3 * x * x + 0.5 * x * y + 0.2 * y * y",
        "x + 0.123 * rotate(x, 1)",
        "let (a, b) = (x * y, x * z); (a + 0.3 * b, a * b, 0.7 * a * a - b * b)",
        "let (a, b) = (x * x, square(square(y * z))); (b + 0.3 * a, a * b)",
        "let mut v = x; for i in 0..30 { v = (rotate(v, 1) + 2 * v + rotate(v, -1)) / 4; } v",
        "(sigmoid(-y), relu(y) - 0.3 * x, x - x + w, -x)",
    ] {
        checked(&kernel(16, body));
    }
}

#[test]
fn a_long_chain_of_squares_does_not_drift() {
    let compiled = checked(&kernel(10, "let mut v = x; for i in 0..20 { v = 0.4 * square(v) + 0.3 * x; } v"));
    assert_eq!(depth(&compiled), 20);
    assert!(compiled.circuit.values.iter().all(|value| value.scale < 1e13));
}

#[test]
fn huge_and_tiny_magnitudes_take_no_more_modulus() {
    let bits = |range: &str, factor: &str| {
        let source = format!(
            "pub fn f(#[range({range})] x: Cipher<4>, y: Cipher<4>) {{ (x * x * {factor}, x + y, x * y) }}"
        );
        depth(&checked(&source))
    };
    assert_eq!([bits("0, 1e-30", "1e60"), bits("-1e30, 1e30", "1e-60"), bits("0, 1e100", "1")], [1; 3]);
    checked("pub fn f(#[range(0, 0.9)] x: Cipher<4>) { let mut y = x; for i in 0..60 { y *= y; } y + 1 }");
    let error = refused("pub fn f(#[range(0, 1e140)] x: Cipher<4>) { x * x }");
    assert!(error.message.contains("limit") && error.help.contains("bound"), "{error}");
}

#[test]
fn every_precision_up_to_that_of_a_double_uses_narrow_primes() {
    for precision in [1, 10, 30, 44] {
        let compiled = checked(&kernel(precision, "x * y * z + sum(x * w)"));
        assert!(compiled.circuit.parameters.primes.iter().all(|prime| prime >> NARROW_BITS == 0));
        assert!(compiled.estimate.secure);
    }
}

#[test]
fn a_precision_out_of_reach_names_the_highest_in_reach() {
    let error = refused(&kernel(50, "x * x"));
    let digits = error.help.split("#[precision(").nth(1).unwrap().split(')').next().unwrap();
    let most: u32 = digits.parse().unwrap();
    checked(&kernel(most, "x * x"));
    refused(&kernel(most + 1, "x * x"));
}

#[test]
fn errors_that_are_the_same_in_every_slot_add_up() {
    // The noise of the mean is spread over all slots and summed again, and nearly all the value cancels.
    checked(
        "pub fn f(x: Cipher<4096>, #[range(0.99, 1)] w: Plain<4096>) { bound(sum(x[0] * w - x[0]), -50, 50) }",
    );
}

#[test]
fn nothing_is_higher_than_its_use() {
    let compiled = checked(&kernel(14, "(square(square(x)) * y, rotate(z, 1))"));
    let circuit = &compiled.circuit;
    let towers = |ids: &[crate::circuit::ValueId]| {
        ids.iter().map(|id| circuit.values[id.index()].towers).collect::<Vec<_>>()
    };
    assert_eq!((towers(&circuit.inputs), towers(&circuit.outputs)), (vec![4, 2, 1], vec![1, 1]));
    let keys: Vec<_> =
        circuit.keys.iter().map(|key| (circuit.parameters.describe(key.purpose), key.towers)).collect();
    assert_eq!(keys, [("relinearise".into(), 4), ("rotate 1".into(), 1)]);
}

#[test]
fn a_long_running_sum_keeps_few_operands_alive_and_stays_shallow() {
    for term in ["square(x + i)", "(x + i) * (y - i)", "(x + i) * y * w"] {
        let [short, long] = [800, 2000].map(|count| {
            format!(
                "#[precision(10)] #[params(log_n = 10, insecure)] pub fn f({ARGUMENTS}) {{
                let mut v = x; for i in 1..{count} {{ v += {term}; }} v
            }}"
            )
        });
        let (short, long) = (checked(&short), compiled(&long));
        let widest =
            long.circuit.instructions.iter().map(|instruction| instruction.op.operands().len()).max();
        assert!(
            widest < Some(600) && depth(&long) <= depth(&short) + 1,
            "{term}: {widest:?}, {}",
            depth(&long)
        );
    }
}

#[test]
fn parts_that_do_not_belong_together_are_refused() {
    let good = compiled(&kernel(14, "x * w"));
    type Harm = fn(&mut Compiled);
    let damage: [(Harm, &str); 5] = [
        (|c| c.circuit.plaintexts[0].vector = 77, "vector 77"),
        (|c| c.circuit.plaintexts[0].period = 2, "period"),
        (|c| c.circuit.outputs.push(c.circuit.outputs[0]), "outputs"),
        (|c| c.circuit.parameters.insecure = true, "waives"),
        (|c| c.estimate.secure = false, "security"),
    ];
    for (harm, words) in damage {
        let mut damaged = good.clone();
        harm(&mut damaged);
        assert!(damaged.verify().unwrap_err().0.contains(words), "{words}");
    }
}

#[test]
fn spare_bits_make_rounding_finer_and_never_bring_it_near_the_noise() {
    let step = |source: &str| {
        let compiled = checked(source);
        let (result, bits) = (compiled.program.results[0], compiled.estimate.precision_bits);
        let (step, range) = (compiled.rounding_step(result), compiled.program.node(result).range);
        let noise = range.tolerance(0) * libm::exp2(-bits);
        assert!(noise < step && noise + step / 2.0 <= compiled.program.tolerance(result), "{source}");
        step / compiled.program.tolerance(result)
    };
    assert_eq!(step("pub fn f(x: Cipher<4>) { x * x }"), 0.125);
    assert!(step("pub fn f(#[range(0, 4800)] x: Cipher<4>) { x * x }") <= 0.125);
    // Doubles leave no bits to spare.
    assert_eq!(step("#[precision(47)] pub fn f(x: Cipher<4>) { x * x }"), 1.0);
}

#[test]
fn a_result_that_breaks_its_bound_does_not_wrap_where_room_is_free() {
    for (body, x, expected) in [("bound(x, 0, 1)", 9.5, 9.5), ("bound(x * x, 0, 10)", 9.5, 90.25)] {
        let compiled = compiled(&format!("pub fn f(#[range(0, 10)] x: Cipher<2>) {{ {body} }}"));
        let found = compiled.simulate(&[&[x; 2]], &compiled.program.evaluate_clear(&[]).unwrap(), 1).unwrap();
        assert!((found[0][0] - expected).abs() < 1e-3, "{body}: {found:?}");
    }
}

#[test]
fn a_ring_that_is_too_small_for_an_array_is_passed_over() {
    let compiled = compiled("pub fn f(x: Cipher<16777217>) -> Cipher<1> { sum(x) }");
    assert!(compiled.estimate.secure && compiled.packing.input_count() <= 1 << 14);
}
