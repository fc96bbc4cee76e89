//! Mistakes are named, placed and explained.

use super::{assert_refused, errors, kernel};
use crate::program::Options;

#[test]
fn independent_mistakes_come_at_once() {
    let source = "pub fn f(x: Cipher<3>, y: Cipher<4>) -> Cipher<3> {
    let a = x + y;
    let b = a * 2;
    let c = sigmod(x);
    for i in 0..x { }
    b + c
}
#[precision(90)]
pub fn g(x: Cipher<3>) -> Cipher<2> { x }";
    insta::assert_snapshot!(errors(source), @r"
    error: cannot add Cipher<3> and Cipher<4>
     --> test.ckks:2:13
      |     let a = x + y;
      |             ^^^^^ give both the same length, or slice the longer one: [0..3]
    error: unknown function `sigmod`
     --> test.ckks:4:13
      |     let c = sigmod(x);
      |             ^^^^^^ did you mean `sigmoid`?
    error: a loop bound or the end of a slice must be a constant, but this is Cipher<3>
     --> test.ckks:5:17
      |     for i in 0..x { }
      |                 ^ the server cannot see a cipher: use a constant
    error: a precision of 90 bits is out of reach
     --> test.ckks:8:13
      | #[precision(90)]
      |             ^^ ask for less: an f64 itself has a limit of 52
    error: expected Cipher<2>, found Cipher<3>
     --> test.ckks:9:39
      | pub fn g(x: Cipher<3>) -> Cipher<2> { x }
      |                                       ^ change the type, or the length of the value
    ");
}

#[test]
fn mistakes_in_a_body() {
    for (body, words) in [
        ("z", "unknown name `z`"),
        ("if false { z } else { x }", "unknown name `z`"),
        ("log(x)", "did you mean `ln`"),
        ("if x[0] > 0 { x } else { -x }", "condition must be a constant, but this is Cipher<1>"),
        ("if x { x } else { -x }", "cannot branch on a cipher"),
        ("rotate(x, w[0])", "must be a constant, but this is Plain<1>"),
        ("x[3]", "index 3 is out of range for Cipher<3>"),
        ("x[0 - 1]", "index -1 is out of range"),
        ("x[1..5]", "slice 1..5 is out of range"),
        ("x[2..2]", "empty"),
        ("x[0.5]", "whole number"),
        ("x[0:2]", "x[a..b]"),
        ("x[0, 0]", "one for each axis"),
        ("x / 0", "division by zero"),
        ("x / [1, 0, 1]", "division by zero"),
        ("x / x", "range [-1, 1] holds zero"),
        ("x ** 2", "pow(x, k)"),
        ("pow(x, 0.3)", "leaves the domain of `pow`"),
        ("x * 1e999", "limit"),
        ("x * sqrt(-1)", "leaves the domain of `sqrt`"),
        ("ln(x)", "the range [-1, 1] leaves the domain of `ln`"),
        ("recip(x)", "the range [-1, 1] leaves the domain of `recip`"),
        ("exp(x * 1000)", "limit of an f64"),
        ("bound(x, 1, -1)", "empty range"),
        ("bound(x, 2, 3)", "cannot hold"),
        ("x = x * 2; x", "let mut x"),
        ("x;", "without a semicolon"),
        ("(x, x)", "expected Cipher<3>, found a tuple of 2"),
        ("let (a, b) = x; a", "expected 2 values"),
        ("let y: Plain<3> = x; y", "expected Plain<3>, found Cipher<3>"),
        ("sum()", "missing the argument `x`"),
        ("relu(x, 12)", "relu(x, bits = .., degree = ..)"),
        ("matvec([[1, 2], [3, 4]], x)", "Plain<2, 2> and Cipher<3>"),
        ("matvec([[1, 2, 3], [4]], x)", "every row the same length"),
        ("conv2d(x, w, 0, 1, 0)", "<c, h, w>"),
        ("let y = x y", "expected `;`"),
        ("loop { }", "constant bounds"),
        ("(x", "unbalanced"),
    ] {
        assert_refused(&format!("pub fn f(x: Cipher<3>, w: Plain<3>) -> Cipher<3> {{ {body} }}"), words);
    }
}

#[test]
fn mistakes_in_a_declaration() {
    for (source, words) in [
        ("", "no kernel"),
        ("fn f(x: Cipher<1>) { x }", "`pub fn`"),
        ("use ckks_runtime::ckks;", "between the braces"),
        ("pub fn f(x: Cipher<0>) { x }", "empty"),
        ("pub fn f(x: Cipher) { x }", "every length"),
        ("pub fn f(x: Cypher<1>) { x }", "did you mean `Cipher`"),
        ("pub fn f(x: Cipher<1>, k: f64) { x }", "Plain<3>"),
        ("pub fn f(w: Plain<1>) { w }", "nothing encrypted"),
        ("pub fn f(x: Cipher<1>) -> Plain<1> { 1 }", "must be a Cipher"),
        ("pub fn f(x: Cipher<1>, x: Cipher<1>) { x }", "declared twice"),
        ("pub fn f(x: Cipher<1>) { x } fn f() { 1 }", "defined twice"),
        ("pub fn f(#[range(2, 1)] x: Cipher<1>) { x }", "is empty"),
        ("#[range(0, 1)] pub fn f(x: Cipher<1>) { x }", "before an argument"),
        ("#[precison(9)] pub fn f(x: Cipher<1>) { x }", "unknown attribute"),
        ("#[precision(9)] #[precision(8)] pub fn f(x: Cipher<1>) { x }", "twice"),
        ("#[protection(full)] pub fn f(x: Cipher<1>) { x }", "the modes are sealed"),
        ("#[params(n = 3)] pub fn f(x: Cipher<1>) { x }", "log_n"),
        (
            "fn g<N>(a: Cipher<N>, b: Cipher<N>) { a } pub fn f(x: Cipher<2>) { g(x, x[0]) }",
            "expected Cipher<2>",
        ),
    ] {
        assert_refused(source, words);
    }
}

#[test]
fn simulation_names_what_broke() {
    let kernel = kernel("pub fn f(#[range(0, 9)] dose: Cipher<2, 2>) {\n\tbound(dose * 2, 0, 10)\n}");
    let failure = |values: &[f64]| {
        kernel
            .source_map
            .render("f.ckks", &kernel.program.simulate(&[values], Options::default()).unwrap_err())
    };
    assert!(
        failure(&[1., 2., 250., 3.]).contains("`dose[1, 0]` (element 2) is 250, outside its range [0, 9]")
    );
    assert!(failure(&[1., f64::NAN, 2., 3.]).contains("is NaN"));
    assert!(failure(&[1.]).contains("takes 4 values, but 1 were given"));
    insta::assert_snapshot!(failure(&[1., 2., 6., 3.]), @r"
    error: element 2 is 12, outside the bound [0, 10]
     --> f.ckks:2:2
      |  bound(dose * 2, 0, 10)
      |  ^^^^^^^^^^^^^^^^^^^^^^ widen the bound: these values span [2, 12]
    ");

    let options = Options { ignore_bounds: true, ..Options::default() };
    let seen = |values: &[f64]| kernel.program.simulate(&[values], options).unwrap().seen;
    let mut both = seen(&[1., 2., 6.1234, 3.]);
    both.merge(&seen(&[0.55555, 2., 2., 3.]));
    let report = both.report(&kernel.program, &kernel.source_map);
    assert_eq!(report, "bound(dose * 2, 1.11, 12.3)  // line 2: the bound is [0, 10]\n");
}
