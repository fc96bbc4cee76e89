//! The operations that expand into others: their refusals, near ties and `reveal`. Their values on
//! random inputs are tested from end to end, in the root package.

use super::{assert_close, assert_refused, program};
use crate::program::{Interval, Options, Program};

fn source(body: &str) -> String {
    format!(
        "#[range(0, 9)] pub type Kept = Cipher<1>;
         #[precision(10)] pub fn f(x: Cipher<5>, m: Cipher<2, 3>, w: Plain<5>) {{ {body} }}"
    )
}

fn finished(program: &Program, x: &[f64], approximate: bool) -> Result<Vec<f64>, String> {
    let inputs = [x, &[0.3, -0.2, 0.3, 1.0, 0.0, -1.0], &[0.0, 0.5, 0.5, -1.0, 0.25]];
    let simulation = program.simulate(&inputs, Options { approximate, ..Options::default() }).unwrap();
    program.finish(simulation.results).map(|results| results.concat()).map_err(|error| error.message)
}

#[test]
fn clear_and_revealed_operands_give_what_ciphers_do() {
    let x = [0.0, 0.5, 0.5, -1.0, 0.25];
    for call in [
        "(sort(X), top_k(X, 3), median(X), median(X[..4]), argmax(X), argmin(X))",
        "(softmax(9 * X), layer_norm(X), std(X, ddof = 1), norm(X), cumsum(X))",
        "(X > 0.25, X >= 0.25, X < 0.25, X <= 0.25, X == 0.5, X != 0.5, select(X > 0, X, 7))",
        "(max_pool(reshape(X, [1, 1, 5]), (1, 3), 1, (0, 1)), clamp(X, 0, 0.3), pow(X + 1, 0.3))",
    ] {
        let [cipher, clear, revealed] = ["x", "w", "reveal(x)"]
            .map(|operand| finished(&program(&source(&call.replace('X', operand))), &x, false));
        let clear = clear.unwrap();
        assert!(cipher.unwrap().iter().zip(&clear).all(|(a, b)| (a - b).abs() < 1e-9), "{call}");
        assert_close(&revealed.unwrap(), &clear, call);
    }
    let results =
        finished(&program(&source("(top_k(x, 3), x == 0.5, argmin(m), median(m, axis = 1))")), &x, false);
    assert_eq!(results.unwrap(), [0.5, 0.5, 0.25, 1., 2., 4., 0., 1., 1., 0., 0., 5., 0.3, 0.]);
}

/// Three elements close in on each other, from two gaps apart until they are equal.
#[test]
fn near_ties_are_right_for_a_near_input_or_refused() {
    const GAP: f64 = 0.1;
    let [argmax, sort] = ["argmax", "sort"].map(|name| program(&source(&format!("{name}(x, gap = {GAP})"))));
    let mut refusals = [0, 0];
    for (a, b) in
        (-40..=40).flat_map(|a| (-40..=40).map(move |b| (f64::from(a) / 200.0, f64::from(b) / 200.0)))
    {
        let x = [0.5 + a, -0.9, 0.5, -0.5, 0.5 + b];
        let mut sorted = x;
        sorted.sort_by(f64::total_cmp);
        let is_clear = [a, b, a - b].iter().all(|&difference| difference == 0.0 || difference.abs() >= GAP);
        let within = if is_clear { 0.002 } else { GAP };
        let outcomes = [finished(&argmax, &x, true), finished(&sort, &x, true)];
        if let Ok(place) = &outcomes[0] {
            assert!((place[0] - place[0].round()).abs() < 0.02, "{x:?}: {place:?}");
            assert!(x[place[0].round() as usize] >= sorted[4] - within, "{x:?}: {place:?}");
        }
        if let Ok(values) = &outcomes[1] {
            assert!(values.iter().zip(sorted).all(|(a, b)| (a - b).abs() <= within), "{x:?}: {values:?}");
        }
        for (outcome, refusals) in outcomes.iter().zip(&mut refusals) {
            assert!(outcome.as_ref().err().is_none_or(|why| !is_clear && why.contains("gap")), "{x:?}");
            *refusals += usize::from(outcome.is_err());
        }
    }
    assert!(refusals.iter().all(|&count| count > 0), "{refusals:?}");
}

#[test]
fn a_comparison_keeps_its_gap_after_a_fit_and_warns_of_inputs_inside_it() {
    let program = program(&source("greater(relu(100 * x), 0, gap = 0.05)"));
    let x = [-1.0, 0.0, 0.0005, 0.0002, 1.0];
    let found = finished(&program, &x, true).unwrap();
    assert!([0, 1, 2, 4].iter().all(|&i| (found[i] - f64::from(u8::from(x[i] > 0.0))).abs() <= 1.0 / 1024.0));
    assert!(Interval::new(0.0, 1.0).widened(1.0 / 1024.0).contains(found[3]));
    let warnings =
        |x: &[f64]| program.simulate(&[x, &[0.0; 6], &[0.0; 5]], Options::default()).unwrap().warnings;
    assert!(warnings(&x)[0].message.contains("differ by 0.02, inside the `gap` of 0.05"));
    assert_eq!(warnings(&[-1.0, 0.0, 0.0005, -0.0002, 1.0]), []);
}

#[test]
fn the_server_does_nothing_for_what_is_revealed() {
    let program = program("pub fn f(x: Cipher<10000>) { let y = reveal(x); (argmax(y), ln(y)) }");
    assert_eq!((program.nodes.len(), program.visible_results()), (1, 2));
    let mut x = vec![0.5; 10_000];
    (x[0], x[1], x[7777]) = (0.0, -1.0, 0.5 + 1e-15);
    let results = program.finish(vec![x.clone(), x]).unwrap();
    assert!(results[0] == [7777.0] && results[1][0] == f64::NEG_INFINITY && results[1][1].is_nan());
    let lost = program.finish(vec![vec![f64::NAN; 10_000]; 2]).unwrap();
    assert!(lost[0][0].is_nan());
}

#[test]
fn mistakes_with_arrays() {
    for (body, words) in [
        ("matmul(m, m)", "the left has 3 columns"),
        ("linear(m, m[.., ..2])", "take an input <.., cols>"),
        ("transpose(m, [0, 0])", "not an order of the axes"),
        ("stack([x, m])", "cannot stack"),
        ("cumsum(m, [0, 1])", "takes one axis"),
        ("max(m, m, axis = 0)", "has no axis"),
        ("sum(m, 0, keepdims = 1)", "true or false"),
        ("var(x, ddof = 5)", "only 5 elements"),
        ("conv1d(m, ones([3, 1, 2]), groups = 2)", "must divide the 3 output channels"),
        ("conv1d(m, ones([1, 2, 2]), dilation = 3)", "the window must fit"),
        ("conv1d(m, ones([1, 2, 2]), stride = (1, 2))", "has 2 numbers"),
        ("max_pool(m, 2)", "takes an input <c, h, w>"),
        ("max_pool([m], 2, padding = 2)", "at most half the size"),
        ("pow(x, 0.3)", "leaves the domain of `pow`"),
        ("rsqrt(x + 1)", "leaves the domain of `rsqrt`"),
        ("greater(x, 0, gap = 0)", "above zero"),
        ("greater(x, 0, gap = 1e-14)", "widen the `gap`"),
        ("top_k(x, 6)", "use 1 to 5"),
        ("layer_norm(m, w)", "does not match the last axes"),
        ("layer_norm(x, eps = 0)", "raise `eps`"),
        ("sort(pad(x, 5000))", "or order reveal(x)"),
        ("reveal(x) + x", "cannot mix a revealed value with Cipher<5>"),
        ("reveal(x) * (w + 1)", "cannot mix a revealed value with Plain<5>"),
        ("bound(reveal(x), 0, 1)", "put it inside"),
        ("x } pub fn g(x: Cipher<5>) -> Kept { argmax(x)", "only decryption completes"),
    ] {
        assert_refused(&source(body), words);
    }
}
