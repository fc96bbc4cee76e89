//! Kernels whose values differ widely in size, from source text to decrypted numbers.

use ckks_ir::syntax::parse_str;
use ckks_runtime::{Options, Plan};

const SMALL_RING: &str = "#[params(log_n = 10, insecure)]";

#[track_caller]
fn assert_gives(kernel: &str, arguments: &[(&str, &[f64])], expected: &[f64], within: f64) {
    let plan = Plan::compile(&format!("{SMALL_RING} {kernel}"), "test.ckks", None).unwrap();
    let found = plan.eval(arguments, &Options::default()).unwrap().0.concat();
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= within), "{found:?}");
}

#[test]
fn small_results_of_fits_can_be_scaled_up() {
    let x = [2e8, 3.5e8, 9e8];
    assert_gives("pub fn f(#[range(2e8, 9e8)] x: Cipher<3>) { x / x }", &[("x", &x)], &[1.0; 3], 1e-5);
    let x = [-41.0, -37.5, -35.0];
    let expected = x.map(|x: f64| 1e15 / (1.0 + (-x).exp()));
    assert_gives(
        "pub fn f(#[range(-41, -35)] x: Cipher<3>) { 1e15 * sigmoid(x) }",
        &[("x", &x)],
        &expected,
        2e-6,
    );
}

#[test]
fn a_fit_may_be_a_constant() {
    assert_gives("pub fn f(#[range(-1e-5, 1e-5)] x: Cipher<1>) { cos(x) }", &[("x", &[1e-5])], &[1.0], 2e-6);
}

#[test]
fn a_clamp_is_precise_relative_to_its_ends() {
    let x = [-400.0, -2.0, -1.99, 0.3, 2.0, 2.01, 500.0];
    for body in ["clamp(x, -2.0, 2.0)", "max(min(x, 2.0), -2.0)"] {
        let kernel = format!("pub fn f(#[range(-500, 500)] x: Cipher<7>) {{ {body} }}");
        assert_gives(&kernel, &[("x", &x)], &x.map(|x| x.clamp(-2.0, 2.0)), 0.004);
    }
}

#[test]
fn one_sum_can_weigh_huge_and_tiny_values() {
    let w = [0.5, -0.25, 0.75, 0.1, -0.6, 0.3];
    let expected = [100.0, 999.0].map(|x| w.iter().rfold(0.0, |sum, c| sum * x / 1000.0 + c));
    let kernel = "pub fn f(#[range(0, 1000)] x: Cipher<2>, w: Plain<6>) { poly(x / 1000, w) }";
    assert_gives(kernel, &[("x", &[100.0, 999.0]), ("w", &w)], &expected, 1e-5);
    let kernel = "pub fn f(#[range(-4e9, 0)] x: Cipher<1>, y: Cipher<3>) { min(concat(y, x)) }";
    assert_gives(kernel, &[("x", &[-3e9]), ("y", &[0.5, -1.0, 1.0])], &[-3e9], 8e6);
}

#[test]
fn fits_that_no_parameters_can_run_give_way_to_coarser_ones_with_a_warning() {
    let source = "#[params(log_n = 10, levels = 14, insecure)] #[precision(12)]
        pub fn f(#[range(-1, 0.0001)] x: Cipher<2>) { relu(x) }";
    let sharp = parse_str(source).unwrap().remove(0);
    let coarser = sharp.coarser.unwrap();
    assert!(sharp.warnings.is_empty() && coarser.warnings[0].message.contains("reaches an error of"));
    let plan = Plan::compile(source, "test.ckks", None).unwrap();
    assert_eq!(plan.as_ir().compiled.program, coarser.program);
}
