//! Fits against the functions themselves, on points that the fitting never saw.

use super::remez::minimax_sign;
use super::{Approximation, chebyshev};
use crate::diagnostic::Short;
use crate::program::Options;
use crate::syntax::tests::{assert_refused, kernel, program};

const POINTS: usize = 6001;

fn source(bits: u32, lo: f64, hi: f64, body: &str) -> String {
    format!("#[precision({bits})] pub fn f(#[range({lo:?}, {hi:?})] x: Cipher<{POINTS}>) {{ {body} }}")
}

/// The fits of a kernel, its largest error against `exact`, and its result's magnitude.
fn measure(bits: u32, lo: f64, hi: f64, body: &str, exact: fn(f64) -> f64) -> (Vec<Approximation>, f64, f64) {
    // Even steps, and steps that crowd towards the low end and towards zero.
    let point = |i: usize| match (i % 3, i as f64 / (POINTS - 1) as f64) {
        (0, t) => lo + (hi - lo) * t,
        (1, t) => lo + (hi - lo) * t.powi(8),
        (_, t) => hi * (2.0 * t - 1.0).powi(7),
    };
    let x: Vec<f64> = (0..POINTS).map(|i| point(i).clamp(lo, hi)).collect();
    let program = program(&source(bits, lo, hi, body));
    let results =
        program.simulate(&[&x], Options { approximate: true, ..Options::default() }).unwrap().results;
    assert!(results[0].iter().all(|y| y.is_finite()), "{body}");
    let error = x.iter().zip(&results[0]).map(|(&x, y)| (exact(x) - y).abs()).fold(0.0, f64::max);
    let magnitude = program.node(program.results[0]).range.magnitude();
    (program.approximations, error, magnitude)
}

fn sigmoid(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

#[test]
fn every_function_meets_its_precision_at_the_least_depth() {
    type Case = (&'static str, fn(f64) -> f64, f64, f64, u32);
    let cases: &[Case] = &[
        ("sigmoid", sigmoid, -8., 8., 14),
        ("sigmoid", sigmoid, -200., 90., 20),
        ("tanh", f64::tanh, -4., 4., 20),
        ("silu", |x| x * sigmoid(x), -30., 30., 16),
        ("exp", f64::exp, -1., 1., 40),
        ("exp", f64::exp, -1000., 0., 20),
        ("exp", f64::exp, -30., 30., 20),
        ("ln", f64::ln, 0.5, 2., 20),
        ("ln", f64::ln, 0.001, 1000., 20),
        ("sqrt", f64::sqrt, 1., 9., 14),
        ("sqrt", f64::sqrt, 0., 100., 14),
        ("recip", f64::recip, 1e7, 1e8, 20),
        ("exp", f64::exp, -30., -20., 20),
        ("sigmoid", sigmoid, -60., -40., 20),
        ("sqrt", f64::sqrt, 1e-18, 1e-16, 20),
        ("ln", f64::ln, 1., 1.0001, 30),
        ("recip", f64::recip, -9., -1., 20),
        ("recip", f64::recip, 0.01, 1000., 20),
    ];
    for &(name, exact, lo, hi, bits) in cases {
        let (fits, error, magnitude) = measure(bits, lo, hi, &format!("{name}(x)"), exact);
        let tolerance = magnitude / 2f64.powi(bits as i32);
        assert!(
            error <= fits[0].error + 1e-14 * magnitude && fits[0].error <= tolerance,
            "{name} on {lo}..{hi}: {error}"
        );
        let shallower = format!("{name}(x, degree = {})", (1 << (fits[0].depth() - 1)) - 1);
        assert!(measure(bits, lo, hi, &shallower, exact).1 > tolerance / 2.0, "{shallower} would do");
    }
}

#[test]
fn kinks_take_ten_bits_unless_asked_for_more() {
    let relu = |x: f64| x.max(0.0);
    for bits in 1..=24 {
        let (fits, error, _) = measure(20, -7., 7., &format!("relu(x, bits = {bits})"), relu);
        assert!(error <= fits[0].error && fits[0].error <= 7. / 2f64.powi(bits), "{bits} bits: {error}");
        // Lee et al. need a depth of one more than the bits.
        assert!(
            bits > 15 || fits[0].depth() <= (bits as u32 + 1).max(5),
            "{bits} bits: {:?}",
            fits[0].degrees()
        );
    }
    type Case = (&'static str, fn(f64) -> f64);
    let cases: [Case; 4] = [
        ("relu(x)", relu),
        ("abs(x)", f64::abs),
        ("max(x, -x / 2)", |x| x.max(-x / 2.)),
        ("min(1, x)", |x| x.min(1.)),
    ];
    for (body, exact) in cases {
        let (_, error, magnitude) = measure(30, -3., 5., body, exact);
        assert!((magnitude / 8192.0..=magnitude / 1024.0).contains(&error), "{body}: {error}");
    }
}

#[test]
fn a_small_part_of_a_wide_range_is_precise_however_it_is_spelled() {
    type Case = (f64, f64, &'static str, fn(f64) -> f64);
    let unit = |x: f64| x.clamp(0., 1.);
    let cases: [Case; 9] = [
        (-300., 300., "clamp(x, 0.0, 1.0)", unit),
        (-300., 300., "min(max(x, 0.0), 1.0)", unit),
        (-300., 300., "max(min(x, 1.0), 0.0)", unit),
        (-1., 1., "min(300 * relu(x), 1.0)", |x| (300. * x).clamp(0., 1.)),
        (-300., 300., "min(abs(x), 1.0)", |x| x.abs().min(1.)),
        (-3., 3., "clamp(x, -0.01, 0.01)", |x| x.clamp(-0.01, 0.01)),
        (-300., 300., "clamp(x, x[0] / 300 + 0.5, 1.0)", |x| x.clamp(-0.5, 1.)),
        (-1., 0.003, "relu(x)", |x| x.max(0.)),
        (-1e-7, 1e-7, "max(x, 0.0)", |x| x.max(0.)),
    ];
    for (lo, hi, body, exact) in cases {
        let (fits, error, magnitude) = measure(20, lo, hi, body, exact);
        let calls = if body.starts_with("clamp") { 1 } else { fits.len() };
        assert!(error <= calls as f64 * magnitude / 1024.0, "{body}: {error}");
    }
    let bounded = program(&source(20, -300., 300., "bound(relu(x), 0, 1)"));
    assert!(bounded.approximations[0].error <= 1.0 / 1024.0);
}

#[test]
fn a_fit_that_falls_short_warns_with_its_error() {
    for (lo, hi, body) in [(-1., 1e-9, "relu(x)"), (-1e9, -30., "exp(x)"), (1e-12, 1., "sqrt(x)")] {
        let kernel = kernel(&source(20, lo, hi, body));
        let reached = format!("reaches an error of {}", Short(kernel.program.approximations[0].error));
        assert!(kernel.warnings[0].message.contains(&reached), "{body}: {:?}", kernel.warnings);
    }
    let sharp = kernel(&source(20, -30., 30., "let unused = relu(x - 29.9999999); clamp(x, 0.0, 1.0)"));
    assert_eq!(sharp.warnings, []);
    assert!(sharp.coarser.unwrap().warnings[0].message.contains("reaches an error of"));
    assert!(kernel(&source(20, -1., 1., "sqrt(x * x) + relu(x)")).coarser.is_none());
}

#[test]
fn a_later_fit_covers_the_error_of_an_earlier_one() {
    let (_, error, _) = measure(20, -50., 50., "ln(relu(x) + 1)", |x| (x.max(0.) + 1.).ln());
    assert!(error < 0.06, "{error}");
    let (_, error, _) = measure(20, -1., 1., "tanh(40 * bound(abs(x), 0, 1))", |x| (40. * x.abs()).tanh());
    assert!(error < 0.05, "{error}");
    let (_, error, _) = measure(20, -1., 1., "sqrt(abs(x))", |x| x.abs().sqrt());
    assert!(error < 0.04, "{error}");
    assert_refused(&source(20, -50., 50., "ln(relu(x) + 0.001)"), "leaves the domain of `ln`");
}

#[test]
fn symmetry_leaves_exact_zeros_and_equal_fits_are_shared() {
    let fits = program(&source(20, -4., 4., "tanh(x) + tanh(-x)")).approximations;
    assert_eq!(fits.len(), 1);
    assert!(fits[0].stages[0].iter().step_by(2).all(|&even| even == 0.0));
}

#[test]
fn what_is_out_of_reach_says_so() {
    assert_refused(
        &source(20, 0., 1., "sqrt(x, bits = 30)"),
        "precision of `sqrt` is out of reach over the range [0, 1]",
    );
    assert_refused(&source(20, 0., 1., "sqrt(x, bits = 20)"), "write sqrt(x, bits = 14)");
    assert_refused(&source(20, -1., 1., "relu(x, bits = 40)"), "out of reach");
    assert_refused(&source(20, -1e12, 1e12, "tanh(x)"), "narrow the range");
}

#[test]
fn comparisons_meet_their_precision_at_any_gap() {
    for (gap, bits) in
        [0.003, 0.1, 0.5, 1.0, 1.7].into_iter().flat_map(|gap| [6, 14, 21, 30].map(|bits| (gap, bits)))
    {
        let program = program(&source(bits, -0.2, 2., &format!("greater(x, 0, gap = {gap})")));
        let (fit, tolerance) = (&program.approximations[0], 0.5f64.powi(bits as i32));
        for x in (-200..=2000).map(|i| f64::from(i) / 1000.0) {
            let (lo, hi) = (f64::from(u8::from(x >= gap)), f64::from(u8::from(x > 0.0)));
            assert!(
                (lo - tolerance..=hi + tolerance).contains(&fit.evaluate(x)),
                "{gap}, {bits} bits, at {x}"
            );
        }
    }
}

/// By Chebyshev's theorem, an error that alternates once more than there are coefficients is the least.
#[test]
fn the_minimax_polynomial_equioscillates() {
    let (series, error) = minimax_sign(15, 0.01);
    let errors = (0..=99_000).map(|i| chebyshev::evaluate(&series, 0.01 + f64::from(i) * 1e-5) - 1.0);
    let mut peaks: Vec<f64> = errors.filter(|e| e.abs() > 0.999 * error).collect();
    assert!(peaks.iter().all(|peak| peak.abs() <= error * (1.0 + 1e-9)));
    peaks.dedup_by_key(|peak| *peak > 0.0);
    assert_eq!(peaks.len(), 9);
}
