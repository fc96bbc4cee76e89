//! What `decrypt` makes of a `bound` that the server could not check.

use ckks_runtime::{Decryption, Options, SecretKey, Server};

use crate::{assert_close, assert_refused, insecure};

/// A ciphertext of the tiny ring holds this many elements.
const SLOTS: usize = 512;

fn run(kernel: &str, x: &[f64]) -> Decryption {
    let plan = insecure(kernel);
    let key = SecretKey::generate(&plan).unwrap();
    let server = Server::new(&plan, key.eval_keys().unwrap(), &[], &Options::default()).unwrap();
    let (response, _) = server.run(&key.encrypt(&[("x", x)]).unwrap()).unwrap();
    let decryption = key.examine(&response).unwrap();
    assert_eq!(key.decrypt(&response).ok().as_deref(), decryption.results().ok());
    decryption
}

fn sigmoid(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

fn ramp(count: usize) -> Vec<f64> {
    (0..count).map(|index| (index % 33) as f64 / 16.0 - 1.0).collect()
}

const SIGMOID: &str =
    "pub fn f(#[range(-30.0, 30.0)] x: Cipher<700>) -> Cipher<700> { sigmoid(bound(x, -8.0, 8.0)) }";

#[test]
fn a_kept_bound_draws_no_comment() {
    let decryption = run(SIGMOID, &ramp(700));
    let exact: Vec<f64> = ramp(700).into_iter().map(sigmoid).collect();
    assert_close(&decryption.results().unwrap()[0], &exact, 1e-5);
    assert!(decryption.warnings().is_empty() && decryption.garbled().is_empty(), "{decryption:?}");
}

#[test]
fn a_fit_far_outside_its_range_garbles_its_own_ciphertext_only() {
    let mut x = ramp(700);
    x[5] = 20.0;
    let decryption = run(SIGMOID, &x);
    assert_refused(decryption.results(), &["result 1", "elements 0 to 511", "bound", "range"]);
    let (lost, kept) = decryption.allow_garbled()[0].split_at(SLOTS);
    assert!(lost.iter().all(|x| x.is_nan()));
    assert_close(kept, &x[SLOTS..].iter().map(|&x| sigmoid(x)).collect::<Vec<_>>(), 1e-5);
}

#[test]
fn whatever_gets_past_a_slightly_broken_bound_is_a_possible_value() {
    let mut refused = 0;
    for beyond in [8.2, 8.4, 8.6, 8.8, 9.0, 9.5] {
        let mut x = ramp(700);
        x[5] = beyond;
        let decryption = run(SIGMOID, &x);
        refused += usize::from(decryption.results().is_err());
        let mut elements = decryption.allow_garbled()[0].iter().zip(x).enumerate();
        let is_fine = |(index, (found, x)): (usize, (&f64, f64))| {
            found.is_nan() || (found - sigmoid(x)).abs() < if index == 5 { 1.0 } else { 1e-5 }
        };
        assert!(elements.all(is_fine), "{beyond}");
    }
    assert!(refused >= 3, "{refused}");
}

#[test]
fn a_value_that_wraps_the_modulus_is_refused_though_it_stays_real() {
    let mut x = ramp(SLOTS);
    x[7] = 1e6;
    let decryption =
        run("pub fn f(#[range(-1e6, 1e6)] x: Cipher<512>) -> Cipher<512> { bound(x, -1.0, 1.0) }", &x);
    match decryption.results() {
        Ok(results) => assert_close(&results[0], &x, 1e-3),
        refusal => assert_refused(refusal, &["elements 0 to 511"]),
    }
}

#[test]
fn a_value_that_is_only_outside_its_bound_is_given_with_a_warning() {
    for x in [[0.5, 1.5], [0.5, 3.0], [9.0, 9.5]] {
        let decryption =
            run("pub fn f(#[range(0.0, 10.0)] x: Cipher<2>) -> Cipher<2> {\nbound(x, 0.0, 1.0) }", &x);
        assert_close(&decryption.results().unwrap()[0], &x, 1e-5);
        let [warning] = decryption.warnings() else { panic!("{decryption:?}") };
        assert!(
            ["warning: test.ckks:2", "`bound`", "element"].iter().all(|name| warning.contains(name)),
            "{warning}"
        );
    }
}

#[test]
fn noise_that_rounding_does_not_hide_is_pointed_out() {
    let chaos = |steps| {
        format!(
            "pub fn f(x: Cipher<64>) -> Cipher<64> {{
                let mut y = x;
                for _ in 0..{steps} {{ y = bound(2.0 * square(y) - 1.0, -1.0, 1.0); }}
                y
            }}"
        )
    };
    assert_eq!(run(&chaos(3), &[0.3; 64]).warnings(), [""; 0]);
    let lost = run(&chaos(70), &[0.3; 64]);
    assert!(lost.results().is_err() || lost.warnings().concat().contains("noise"), "{lost:?}");
    assert_refused(
        insecure(&chaos(70)).eval(&[("x", &[0.3; 64])], &Options::default()),
        &["`bound`", "range"],
    );
}
