//! Kernels that are deep enough to bootstrap.

use super::{checked, compiled, refused};
use crate::circuit::Op;

/// On the smallest ring, where a simulated bootstrap is quick.
fn small(precision: u32, body: &str) -> String {
    format!(
        "#[precision({precision})] #[params(log_n = 10, levels = 24, insecure)]
        pub fn f(#[range(0, 1)] x: Cipher<8>) {{ let mut y = x; {body} }}"
    )
}

#[test]
fn iterations_that_contract_hold_end_to_end() {
    for (precision, body) in [
        (12, "for i in 0..150 { y = 0.5 * square(y) + 0.4 * x; } y"),
        (20, "for i in 0..40 { y = 0.5 * square(y) + 0.4 * x; } y"),
        (20, "for i in 0..40 { y = y * (1 - y); } y"),
        (16, "for i in 0..40 { y = y * x; } y"),
        (16, "let c = x * x; for i in 0..40 { y = 0.5 * y * rotate(y, 1) + 0.3 * c; } (y, c)"),
        (14, "for i in 0..14 { y = tanh(y); } y"),
    ] {
        let estimate = checked(&small(precision, body)).estimate;
        assert!(estimate.bootstraps > 0 && !estimate.per_stretch, "{body}");
        assert!(estimate.failure_log2.unwrap() < -40.0);
    }
}

#[test]
fn errors_that_blow_up_in_the_worst_case_hold_between_bounds() {
    assert!(
        checked(&small(16, "for i in 0..60 { y = bound(2.8 * y * (1 - y), 0, 1) * 0.9 + 0.05; } y"))
            .estimate
            .per_stretch
    );
    assert!(
        !checked(&small(16, "for i in 0..3 { y = bound(2.8 * y * (1 - y), 0, 1); } y")).estimate.per_stretch
    );
    let error = refused("pub fn f(x: Cipher<8>) { let mut y = x; for i in 0..60 { y *= y; } y }");
    assert!(error.message.contains("out of reach") && error.help.contains("bound("), "{error}");
}

#[test]
fn a_forced_bootstrap_is_scaled_to_its_values_and_as_precise_as_asked() {
    for (precision, body) in
        [(14, "bootstrap(1000 * y - 500)"), (20, "bootstrap(y / 1e6) * 1e6 * x"), (28, "bootstrap(y * y)")]
    {
        assert_eq!(checked(&small(precision, body)).estimate.bootstraps, 1, "{body}");
    }
}

#[test]
fn a_larger_ring_is_taken_where_it_is_cheaper_than_bootstraps() {
    let plan = |steps: usize| {
        let compiled = compiled(&format!(
            "#[precision(12)] pub fn f(x: Cipher<2>) {{ let mut y = x; for i in 0..{steps} {{ y = 0.5 * y * y + 0.4 * x; }} y }}"
        ));
        (compiled.estimate.bootstraps > 0, compiled.circuit.parameters.log_n)
    };
    assert_eq!((plan(4), plan(30)), ((false, 13), (false, 16)));
    assert!(plan(150).0);
}

#[test]
fn a_residual_network_bootstraps_once_for_each_activation_and_convolves_low() {
    let compiled = compiled(include_str!("../../../../examples/resnet20.ckks"));
    let (circuit, estimate) = (&compiled.circuit, compiled.estimate);
    assert!(estimate.secure && estimate.per_stretch && estimate.bootstraps < 19, "{estimate:?}");
    assert!(estimate.key_bytes < 6 << 30, "{estimate:?}");
    let is_convolution = |op: &Op| matches!(op, Op::Linear(linear) if linear.rows[0].giants.len() > 8);
    let convolutions =
        circuit.instructions.iter().filter(|step| step.bootstrap.is_none() && is_convolution(&step.op));
    let towers: Vec<usize> = convolutions.map(|step| circuit.working_towers(step)).collect();
    assert!(towers.len() >= 17 && towers.iter().sum::<usize>() < 7 * towers.len(), "{towers:?}");
}

#[test]
fn kinks_in_a_row_do_not_magnify_noise() {
    let source = "pub fn f(x: Cipher<4>) { let mut y = x; for i in 0..12 { y = relu(y - 0.05); } y }";
    let estimate = super::compiled(source).estimate;
    assert!(estimate.precision_bits > 21.0 && !estimate.per_stretch);
    assert!(estimate.bootstraps > 0);
}

#[test]
fn deep_series_share_a_bootstrap() {
    let source = "#[precision(12)] #[params(log_n = 16)] pub fn f(mut x: Cipher<4>) {
        for i in 0..16 { x = tanh(x, degree = 31); } x }";
    let bootstraps = super::compiled(source).estimate.bootstraps;
    assert!((1..=7).contains(&bootstraps), "{bootstraps} bootstraps");
}
