//! The error from end to end against real errors, and the warnings.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Unbounded, rounded_up};
use crate::compile::{Compiled, compile};
use crate::plan::PlannedKernel;
use crate::program::{Options, Program};
use crate::syntax::tests::program;

const SMALL: &str = "#[precision(14)] #[params(log_n = 10, insecure)]";

/// The arguments of these kernels are all ciphers.
fn arguments(program: &Program, seed: u64) -> Vec<Vec<f64>> {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let values = program.arguments.iter().map(|argument| {
        let (lo, hi) = (argument.range.lo, argument.range.hi);
        // The ends, and points near zero, where kinks err most.
        let mut value = |index: usize| match (index + seed as usize) % 8 {
            0 => lo,
            1 => hi,
            2 | 3 => (rng.random_range(lo..=hi) / 300.0).clamp(lo, hi),
            _ => rng.random_range(lo..=hi),
        };
        (0..argument.elements()).map(&mut value).collect()
    });
    values.collect()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

fn compiled(source: &str) -> Compiled {
    compile(&program(source)).unwrap_or_else(|error| panic!("{error}\n{source}"))
}

#[test]
fn the_error_holds_with_noise_fits_and_rounding_and_is_not_far_above_them() {
    for (body, slack) in [
        ("x * y", 16.0),
        ("100 * relu(x)", 4.0),
        ("clamp(20 * x, 0, 1)", 8.0),
        ("max(x, y) * min(x, y)", 64.0),
        ("exp(4 * tanh(x, degree = 5))", 8.0),
        ("sum(sigmoid(4 * x, degree = 3))", 256.0),
        ("pow(abs(x, degree = 8) + 1, 5)", 64.0),
        ("ln(2 + silu(3 * x, degree = 7)) / (y + 2)", 16.0),
    ] {
        let compiled = compiled(&format!("{SMALL} pub fn f(x: Cipher<256>, y: Cipher<256>) {{ {body} }}"));
        let (program, accuracy) = (&compiled.program, compiled.accuracy()[0]);
        let values = arguments(program, 1);
        let values: Vec<&[f64]> = values.iter().map(Vec::as_slice).collect();
        let exact = program.simulate(&values, Options::default()).unwrap().results;
        let noisy = compiled.simulate(&values, &program.evaluate_clear(&[]).unwrap(), 1).unwrap();
        let rounded: Vec<f64> =
            noisy[0].iter().map(|x| (x / accuracy.step).round() * accuracy.step).collect();
        let (found, bound) = (distance(&rounded, &exact[0]), accuracy.error.unwrap());
        assert!(found <= bound && bound <= slack * found, "{body}: {found} against {bound}");
    }
}

fn expression(rng: &mut ChaCha8Rng, depth: u32) -> String {
    if depth == 0 {
        return ["x", "y", "(3 * x)", "(y - 0.5)"][rng.random_range(0..4)].into();
    }
    let (a, shallower) = (expression(rng, depth - 1), rng.random_range(0..depth));
    let b = expression(rng, shallower);
    match rng.random_range(0..16) {
        0 => format!("({a} - {b})"),
        1 => format!("({a} * {b})"),
        2 => format!("max({a}, {b}, bits = 5)"),
        3 => format!("min({a}, {b}, bits = 5)"),
        4 => format!("min({a}, 0.0, bits = 5)"),
        5 => format!("clamp({a}, -0.25, 0.5, bits = 4)"),
        6 => format!("abs({a}, degree = 6)"),
        7 => format!("tanh({a}, degree = 3)"),
        8 => format!("sigmoid({a}, degree = 3)"),
        9 => format!("silu({a}, degree = 3)"),
        10 => format!("exp(0.5 * {a}, degree = 2)"),
        11 => format!("sqrt(square({a}) + 0.5, degree = 3)"),
        12 => format!("ln(square({a}) + 2, degree = 3)"),
        13 => format!("poly({a}, [0.5, -1, 0.25, 0.5])"),
        14 => format!("(mean({a} * [1, -2, 0.5, 1]) + rotate({b}, 1))"),
        _ => format!("matvec([[1, 0, 0, 1], [0, -1, 1, 0], [0.5, 0.5, 0, 0], [0, 0, 0, 2]], {a})"),
    }
}

#[test]
fn fits_and_gains_bound_what_random_kernels_do() {
    let (mut bounded, mut near) = (0, 0);
    for seed in 0..150 {
        let body = expression(&mut ChaCha8Rng::seed_from_u64(seed), 3);
        let source = format!("pub fn f(x: Cipher<4>, y: Cipher<4>) {{ {body} }}");
        // Some leave the domain of a function.
        let Ok(kernels) = crate::syntax::parse_str(&source) else { continue };
        let program = &kernels[0].program;
        let (Ok(fits), gain) = (program.fit_errors()[0], program.gains(0, 1.0)[0]) else { continue };
        let mut worst = 0.0_f64;
        for draw in 0..48 {
            let values = arguments(program, draw);
            let run = |x: &[f64], approximate| {
                let options = Options { approximate, ..Options::default() };
                program.simulate(&[x, &values[1]], options).unwrap().results.remove(0)
            };
            let exact = run(&values[0], false);
            worst = worst.max(distance(&run(&values[0], true), &exact));
            let moved: Vec<f64> = values[0].iter().map(|x| x - 1e-3 * x.signum()).collect();
            let strayed = distance(&run(&moved, true), &exact);
            assert!(strayed <= gain * 1e-3 + fits + 1e-9, "{body}: {strayed} with a gain of {gain}");
        }
        assert!(worst <= fits + 1e-9, "{body}: {worst} against {fits}");
        (bounded, near) = (bounded + 1, near + usize::from(worst > fits / 4.0));
    }
    assert!(bounded > 100 && near > bounded / 3, "{bounded} had a bound, and {near} came near it");
}

#[test]
fn a_tournament_adds_the_errors_of_its_rounds() {
    let program = program("pub fn f(x: Cipher<1024>) { max(x) }");
    let rounds: f64 = program.approximations.iter().map(|fit| fit.error).fold(0.0, f64::max) * 10.0;
    assert!(program.fit_errors()[0].unwrap() <= rounds * 1.001);
    assert_eq!(program.gains(0, 1.0), [1.0]);
}

#[test]
fn a_result_without_a_bound_says_why() {
    let source = "pub fn f(x: Cipher<2>) { (exp(bound(100 * (tanh(x, degree = 1) - x), -1, 1) / 30), x) }";
    let compiled = compiled(&format!("{SMALL} {source}"));
    let accuracy = compiled.accuracy();
    assert!(matches!(accuracy[0].error, Err(Unbounded::Domain(..))) && accuracy[1].error.is_ok());
    assert!(compiled.warnings(None)[0].message.contains("`exp`"));

    let steps = "for i in 0..60 { y = bound(2.0 * square(y) - 1.0, -1.0, 1.0); }";
    let compiled = self::compiled(&format!("{SMALL} pub fn f(mut y: Cipher<2>) {{ {steps} y }}"));
    assert_eq!(
        (compiled.accuracy()[0].noise, compiled.accuracy()[0].error),
        (None, Err(Unbounded::Stretches))
    );
    assert!(compiled.warnings(None)[0].message.contains("rounding may not hide"));
}

#[test]
fn promises_that_say_nothing_warn_and_others_do_not() {
    let warnings = |range: &str, body: &str, exact: Option<&[Vec<f64>]>| {
        let compiled = compiled(&format!("pub fn f(#[range({range})] x: Cipher<64>) {{ {body} }}"));
        compiled.warnings(exact).iter().map(ToString::to_string).collect::<String>()
    };
    for (range, body, words) in [
        ("-100, 100", "square(square(square(x)))", "all but the largest"),
        ("-30, 30", "exp(x)", "all but the largest"),
        ("-1e-9, 1e-9", "x", "scale its values"),
        ("1e9, 1.0000001e9", "x", "scale its values"),
        ("-50, 50", "tanh(x, degree = 3)", "more `bits`"),
    ] {
        let text = warnings(range, body, None);
        assert!(text.contains(words) && text.contains("bound"), "{body}: {text}");
    }
    for (range, body) in [
        ("-100, 100", "square(square(square(bound(x, -2, 2))))"),
        ("-1e9, 1e9", "sum(x * x)"),
        ("-2, 2", "pow(x, 8)"),
        ("0, 1e4", "mean(square(x)) - square(mean(x))"),
        ("-8, 8", "sigmoid(x)"),
        ("-1, 1", "x - x"),
    ] {
        assert_eq!(warnings(range, body, None), "", "{body}");
    }
    assert!(warnings("-1e6, 1e6", "x * x", Some(&[vec![1.0, 4.0]])).contains("reach only 4"));
    assert_eq!(warnings("-1e6, 1e6", "x * x", Some(&[vec![1.0, 4e10]])), "");
}

#[test]
fn a_bound_is_never_printed_lower_than_it_is() {
    let shown = [1.0e-6, 1.201e-6, 1.249, 1.26, 9.91e3].map(rounded_up);
    assert_eq!(shown, ["1.0e-6", "1.3e-6", "1.3e0", "1.3e0", "1.0e4"]);
}

#[test]
fn noise_that_grows_across_stretches_is_held_from_end_to_end_where_it_can_be() {
    for (steps, body) in [(40, "bound(square(y), 0.0, 1.0)"), (20, "bound(2.0 * square(y) - 1.0, -1.0, 1.0)")]
    {
        let compiled = compiled(&format!(
            "#[params(log_n = 12, insecure)] pub fn f(mut y: Cipher<4>) {{ for _ in 0..{steps} {{ y = {body}; }} y }}"
        ));
        // Noise grows fastest at 1.
        let (program, y) = (&compiled.program, [0.3, 1.0, -1.0, 0.0]);
        let exact = program.simulate(&[&y], Options::default()).unwrap().results;
        let noisy = compiled.simulate(&[&y], &program.evaluate_clear(&[]).unwrap(), 1).unwrap();
        let error = compiled.accuracy()[0].error.unwrap();
        assert!(distance(&noisy[0], &exact[0]) <= error && error < 0.005, "{noisy:?} within {error}");
        assert!(compiled.warnings(None)[0].message.contains("rounding may not hide"));
    }
}

#[test]
fn a_plan_gives_each_warning_as_one_line_and_keeps_them_when_embedded() {
    let source = "pub fn f(#[range(-100, 100)] x: Cipher<2, 2>) {\nlet y = dot(x, x);\n(y, pow(x,\n8))\n}";
    let plan = PlannedKernel::from_source(source, "f.ckks", None).unwrap();
    let lines = PlannedKernel::from_embedded(&plan.embed()).unwrap().0.warnings("f.ckks", None);
    let expected =
        [("warning: f.ckks:2: `dot(x, x)`", "matmul"), ("warning: f.ckks:3: `pow(x, 8)`", "bound(")];
    assert_eq!(lines.len(), expected.len(), "{lines:?}");
    for (line, (start, advice)) in lines.iter().zip(expected) {
        assert!(line.starts_with(start) && line.contains(advice) && !line.contains('\n'), "{line}");
    }
}
