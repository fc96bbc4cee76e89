//! Each construct gives what Rust or NumPy would.

use super::{assert_close, assert_refused, kernel, program, run};
use crate::program::Interval;

/// With `x = [1, 2, 3, 4]`, `m = [[1, 2, 3], [4, 5, 6]]` and the plain `w = [2, 4]`.
fn source(body: &str) -> String {
    format!(
        "const N: usize = 9 / 2;
         const ORDER: [usize; 3] = [2, 0, 1];
         const EYE: [[f64; 2]; 2] = [[1.0, 0.0], [0.0, 1.0]];
         fn twice<const L: usize>(v: &Cipher<L>) -> Cipher<{{ 2 * L }}> {{ concat(v, v) }}
         fn front<L>(v: Cipher<L>) -> Cipher<L / 2> {{ v[..L / 2] }}
         fn nth<I>(v: Cipher) -> Cipher<1> {{ v[I] }}
         fn early(v: Cipher<_>, stop: bool) -> Cipher<_> {{ if stop {{ return v; }} v * 2 }}
         pub fn f(#[range(0, 4)] x: Cipher<N>, #[range(1, 6)] m: Cipher<2, 3>, #[range(1, 4)] w: Plain<2>) {{ {body} }}"
    )
}

#[track_caller]
fn check(cases: &[(&str, &[f64])]) {
    for (body, expected) in cases {
        let results = run(&source(body), &[&[1., 2., 3., 4.], &[1., 2., 3., 4., 5., 6.], &[2., 4.]]);
        assert_close(&results.concat(), expected, body);
    }
}

#[test]
fn arithmetic() {
    check(&[
        ("1 - x * 2 + -x / 4", &[-1.25, -3.5, -5.75, -8.]),
        ("x - 1 - 1 - x[0] * (1 / 2)", &[-1.5, -0.5, 0.5, 1.5]),
        ("m + [10, 20, 30]", &[11., 22., 33., 14., 25., 36.]),
        ("m * [[1], [-1]]", &[1., 2., 3., -4., -5., -6.]),
        ("(x[..2] / w, x[..2] / [4, -8], 6 / m[0])", &[0.5, 0.5, 0.25, -0.25, 6., 3., 2.]),
        ("(pow(x[1], 11), pow(x[2], 0), m[1][0].powf(1.5), pow(m[1][1], -2))", &[2048., 1., 8., 0.04]),
        ("(poly(x, [1, 0, 2, -1]), poly(x[1], [1, 2]), poly(x[2], w))", &[2., 1., -8., -31., 5., 14.]),
        ("x[0] * (0x10 + 1_000 + 1e1 + 2f64 + 3usize + 7 % 4 + (1 << 3))", &[1042.]),
        ("x[0] * cos(std::f64::consts::PI) * f64::sqrt(4.0)", &[-2.]),
        ("(max(x, 2.5), min(x[..2], w - 1), max(x), abs(x[0] - 3))", &[2.5, 2.5, 3., 4., 1., 2., 4., 2.]),
        ("x.clamp(1.5, 3).sum()", &[9.5]),
        ("(x - x, sqrt(w * w), 7)", &[0., 0., 0., 0., 2., 4., 7.]),
    ]);
}

#[test]
fn constants_are_whole_only_where_they_count() {
    check(&[
        ("let h = 3 / 2; (x[h], x[0] * h, rotate(x, h)[0])", &[2., 1.5, 2.]),
        ("let (mut n, mut y) = (2, x); while n > 0 { y += rotate(y, n); n /= 2; } y", &[10.; 4]),
        ("if 3 / 2 == 1 && 3 / 2 > 1.25 { x[2.pow(3) / 3] } else { 0 }", &[3.]),
        ("let h: usize = 3 / 2; x[0] * h + (2.9 as usize) as f64", &[3.]),
        ("let mut s = 0; for i in 0..7 / 2 { s += x[ORDER[i]] * i; } s", &[5.]),
    ]);
}

#[test]
fn moving_elements() {
    check(&[
        ("(rotate(x, -1), rotate(rotate(x, 7), 2))", &[4., 1., 2., 3., 2., 3., 4., 1.]),
        ("rotate(m, 1)", &[4., 5., 6., 1., 2., 3.]),
        ("(x[1..=2], x[2..], x[..1], x[-1], x[..-3], x[-2..=-1])", &[2., 3., 3., 4., 1., 4., 1., 3., 4.]),
        (
            "(x[..;2], x[(1..4).step_by(2)], x[1..][1..;5], x[(0..3).rev()])",
            &[1., 3., 2., 4., 3., 3., 2., 1.],
        ),
        ("(m[1], m[0][2], m[1, 0], m[.., 1], m[.., ..;2])", &[4., 5., 6., 3., 4., 2., 5., 1., 3., 4., 6.]),
        ("concat(x[3], w, 0, x[0], x[1])", &[4., 2., 4., 0., 1., 2.]),
        ("concat([m, m[.., ..1]], axis = 1)", &[1., 2., 3., 1., 4., 5., 6., 4.]),
        ("([x[3], 0, x[0]], [x[..2], w][.., 1])", &[4., 0., 1., 2., 4.]),
        ("(transpose(m), transpose([[1, 2], [3, 4]])[0])", &[1., 4., 2., 5., 3., 6., 1., 3.]),
        ("(reshape(m, [-1, 2])[1], flatten(m)[4])", &[3., 4., 5.]),
        ("(pad(x[..1], (1, 2)), pad(m[.., ..1], [(0, 0), (1, 0)]))", &[0., 1., 0., 0., 0., 1., 0., 4.]),
    ]);
}

#[test]
fn sums_and_products() {
    check(&[
        ("(sum(m), mean(x), sum(m, 0), mean(m, axis = -1))", &[21., 2.5, 5., 7., 9., 2., 5.]),
        ("(dot(x, x), dot(w, x[2..]), matvec(EYE * 3, x[..2]))", &[30., 22., 3., 6.]),
        (
            "(max(m, axis = 0), min(m, axis = -1), m - max(m, axis = 1, keepdims = true))",
            &[4., 5., 6., 1., 4., -2., -1., 0., -2., -1., 0.],
        ),
        (
            "(matmul(x, x), matmul(m, x[..3]), matmul(w, m), matmul(x[..2], [[1, 2], [3, 4]]))",
            &[30., 14., 32., 18., 24., 30., 7., 10.],
        ),
        (
            "(matmul([[1, 1], [0, 2]], m), matmul(m, transpose(m)))",
            &[5., 7., 9., 8., 10., 12., 14., 32., 32., 77.],
        ),
        ("matmul(reshape(x, [2, 1, 2]), reshape(x, [2, 2, 1]))", &[5., 25.]),
        ("(matvec(m, x[..3]), linear(x[..2], [[1, 1], [1, -1]], w))", &[14., 32., 5., 3.]),
    ]);
}

#[test]
fn statements() {
    check(&[
        ("let (a, (mut b, _)): (Cipher<1>, (f64, _)) = (x[0], (8, m)); b /= 2; b -= a; b", &[3.]),
        (
            "let (mut a, mut b) = (x[0], x[1]); for _ in 0..3 { (a, b) = (b, a + b); } ((a, b), a)",
            &[5., 8., 5.],
        ),
        ("let t = (x, (1, m[0])); let x = t.1.1; { let x = 0; } x", &[1., 2., 3.]),
        ("let mut s = 0; for i in (1..=8).rev().step_by(3) { s = s * 10 + i; } x[0] * s", &[852.]),
        ("let mut s = x[0]; for i in 5..2 { s *= 0; } for row in m { s += row[0]; } s", &[6.]),
        ("let mut s = 0; for (i, v) in x.iter().enumerate() { if i == 1 { continue } s += v } s", &[8.]),
        ("let mut n = 1; while true { n *= 2; if n > x.len() && !false { break; } } x[0] * n", &[8.]),
        ("let y; if N < 4 { y = 1 } else if N == 4 || x[9] > 0 { y = 2 } else { y = 3 } x[0] * y", &[2.]),
        ("let mut y = x; y[1] = 9; y[2..] = w; y[0] += x[3]; (y, x[1])", &[5., 9., 2., 4., 2.]),
        ("let mut y = m; y[0] = 7; y[1][2] = x[0]; y[0, ..2] = 0; y", &[0., 0., 7., 4., 5., 1.]),
        ("let mut y = [0.0; N]; for i in 0..N { y[i] = sum(x[..=i]); } y", &[1., 3., 6., 10.]),
        ("let mut y = []; for (a, b) in zip(x, w) { y = concat(y, a * b); } y", &[2., 8.]),
        ("(twice(&front(x)), front(m[1]), nth::<2>(x))", &[1., 2., 1., 2., 4., 3.]),
        ("return (early(x[1], true), early(stop = false, v = x[1]));", &[2., 4.]),
    ]);
}

#[test]
fn assignments_broadcast_along_the_last_axis() {
    check(&[
        ("let mut z = zeros([2, 2]); z[..] = x[..2]; z", &[1., 2., 1., 2.]),
        ("let mut z = zeros([3, 3]); z[1..] = m[1]; z", &[0., 0., 0., 4., 5., 6., 4., 5., 6.]),
        ("let mut z = [w, w]; z[..] = [x[3], 0]; z", &[4., 0., 4., 0.]),
        ("let mut z = zeros([2, 2]); z[..] = reshape(w, [-1, 1]); z", &[2., 2., 4., 4.]),
        ("let mut z = zeros([2, 2, 2]); z[..] = m[.., 1..]; z", &[2., 3., 5., 6., 2., 3., 5., 6.]),
        ("let mut z = zeros([2, 2, 2]); z[1, ..] = w; z", &[0., 0., 0., 0., 2., 4., 2., 4.]),
        ("let mut z = m; z[(0..2).rev()] = [x[..3], 9]; z", &[9., 9., 9., 1., 2., 3.]),
        ("let mut z = zeros([3]); z[..] = m[1..]; z", &[4., 5., 6.]),
        ("let mut z = m; z[0] = m[1..]; z[..] += x[..3]; z", &[5., 7., 9., 5., 7., 9.]),
        ("let mut z = zeros([2, 1, 2]); z[0] = x[0]; z[1] = x[1]; z", &[1., 1., 2., 2.]),
        ("let mut z = zeros([2, 1]); z[..] = w; z + m", &[3., 4., 5., 8., 9., 10.]),
        ("let mut rows = [0.0; 2]; rows[..] = m; rows[1]", &[4., 5., 6.]),
        ("let mut z = m; z[..] = w; z", &[2., 2., 2., 4., 4., 4.]),
    ]);
    assert_refused(&source("let mut z = m; z[..] = x; z"), "expected rows of shape <3>");
}

#[test]
fn one_pair_pads_every_axis() {
    let padded = [0., 0., 0., 0., 0., 1., 2., 3.];
    check(&[
        ("pad(m[..1], [(1, 0)])", &padded),
        ("pad(m[..1], [[1, 0]])", &padded),
        ("pad(m[..1], (1, 0))", &padded),
    ]);
}

#[test]
fn channels_go_by_the_axis_or_else_by_the_shapes() {
    check(&[
        ("batch_norm(m, [1, 4], [1, 4], eps = 0)", &[0., 1., 2., 0., 0.5, 1.]),
        ("batch_norm(m, [1, 2, 3], [1, 1, 4], eps = 0)", &[0., 0., 0., 3., 3., 1.5]),
        ("batch_norm(m[.., ..2], w, 1, eps = 0)", &[-1., 0., 0., 1.]),
        ("batch_norm(m[.., ..2], w, 1, eps = 0, axis = -1)", &[-1., -2., 2., 1.]),
        ("batch_norm(reshape(x, [2, 2, 1, 1]), w, 1, eps = 0)", &[-1., -2., 1., 0.]),
        ("batch_norm(reshape(x, [2, 2, 1]), w, 1, eps = 0)", &[-1., 0., -1., 0.]),
    ]);
}

#[test]
fn spellings_that_numpy_reads_otherwise_warn() {
    let warnings = |body: &str| {
        let kernel = kernel(&source(body));
        let lines = kernel.warnings.iter().map(|warning| kernel.source_map.warning("f.ckks", warning));
        lines.collect::<Vec<_>>()
    };
    for (body, code, advice) in [
        ("dot(m, m)", "dot(m, m)", "matmul"),
        ("let mut y = m; for _ in 0..3 { y = max(y * y, 1); } y", "max(y * y, 1)", "axis = 1"),
        ("min(m - 3, -2)", "min(m - 3, -2)", "axis = -2"),
        ("let mut z = m; z[..] = w; z", "z[..] = w", "reshape"),
        ("batch_norm(m[.., ..2], w, 1)", "batch_norm(m[.., ..2], w, 1)", "axis"),
    ] {
        let lines = warnings(body);
        let start = format!("warning: f.ckks:8: `{code}`");
        assert!(lines.len() == 1 && lines[0].starts_with(&start) && lines[0].contains(advice), "{lines:?}");
    }
    let quiet = "(dot(x, x), max(x, 0), max(m, 2), max(m, 1.0), max(m, axis = 1), batch_norm(m, w, 1),
        batch_norm(m[.., ..2], w, 1, axis = 0), batch_norm(m[.., ..2], 1, 1))";
    assert_eq!(warnings(quiet), [""; 0]);
}

#[test]
fn ranges_are_tight_where_that_is_cheap() {
    for (body, lo, hi) in [
        ("(x - 1) * (x - 1)", 0., 9.),
        ("pow(x - 3, 3)", -27., 1.),
        ("poly(x, [0, 4, -1])", 0., 4.),
        ("matvec([[1, -1, 0, 0], [0, 0, 2, 0.5]], x)", -4., 10.),
        ("dot(x, [1, -1, 0, 2])", -4., 12.),
        ("dot(x[..2], w)", 0., 32.),
        ("max(x, m[0][0])", 1., 6.),
        ("bound(x * 10, -5, 7)", 0., 7.),
    ] {
        let program = program(&source(body));
        let range = program.node(program.results[0]).range;
        assert_close(&[range.lo, range.hi], &[lo, hi], body);
    }
    assert_eq!(program("pub fn f(x: Cipher<1>) { x }").arguments[0].range, Interval::new(-1., 1.));
}

#[test]
fn nothing_is_computed_twice_or_in_vain() {
    let source = "pub fn f(x: Cipher<3>, unused: Cipher<1>, w: Plain<3>) -> Cipher<3> {
        let dead = exp(x);
        let mut y = (x + w) * (w + x) + 0;
        for _ in 0..3 { y *= 2; }
        concat(y[0], y[1], y[2]) * (w + sum([1, 2] * 2))
    }";
    insta::assert_snapshot!(program(source), @r"
    program f, precision 20
      %0 = argument x: Cipher<3> in [-1, 1]
      %1 = argument unused: Cipher<1> in [-1, 1]
      %2 = argument w: Plain<3> in [-1, 1]
      %3 = add %0 %2: Cipher<3> in [-2, 2]
      %4 = mul %3 %3: Cipher<3> in [0, 4]
      %5 = constant [8]: Plain<1> in [8, 8]
      %6 = mul %4 %5: Cipher<3> in [0, 32]
      %7 = constant [6]: Plain<1> in [6, 6]
      %8 = add %2 %7: Plain<3> in [5, 7]
      %9 = mul %6 %8: Cipher<3> in [0, 224]
      return %9
    ");
}
