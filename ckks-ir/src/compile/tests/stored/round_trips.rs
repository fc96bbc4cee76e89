//! Values that go through a kernel again and again.

use super::Given::{Fresh, Stored};
use super::{SMALL, distance, error, group, run, values};
use crate::compile::Compiled;
use crate::program::Options;

/// Feeds a kernel `(t, x)` its own result, and holds every slot to the bound that is carried along.
fn iterate(step: &Compiled, first: &[f64], runs: usize) {
    let (program, gain) = (&step.program, step.gains()[0][0]);
    let (mut held, mut exact, mut bound) = (None, first.to_vec(), 0.0);
    for round in 0..runs {
        let x = values(program.arguments[1].elements(), round);
        let (outputs, found) =
            run(step, &[held.as_ref().map_or(Fresh(first), Stored), Fresh(&x)], round as u64);
        exact = program.simulate(&[&exact, &x], Options::default()).unwrap().results.remove(0);
        bound = gain * bound + error(step);
        assert!(
            distance(&found, &exact) <= bound.min(runs as f64 * error(step)),
            "{found:?}\n{exact:?}\n{program}"
        );
        let (layout, slots) = (&step.packing.results[0], step.packing.slots);
        let unused = (0..slots).filter(|slot| layout.point(slot % layout.period(slots)).is_none());
        assert!(
            unused.into_iter().all(|slot| outputs[0][slot].norm() <= (round + 1) as f64 * error(step)),
            "{program}"
        );
        held = Some(outputs);
    }
}

#[test]
fn a_sum_takes_no_level_of_its_total_however_it_is_spelled() {
    for body in [
        "t + x[0]",
        "x[1] * 0.3 + t - 0.25",
        "t + sum(x, axis = 0)",
        "t - mean(square(x), axis = 0)",
        "t + concat(sum(x, axis = 1), sum(x * x, axis = 1))[0..5]",
        "t + x[0] * x[1] + 1e-9 * x[2]",
        "t + sigmoid(x[0]) + sum(x)",
        "t + flatten(x)[3..8] * [1, 2, 3, 4, 5]",
        "t + matvec([[1, 0, 2], [0, 1, 0], [1, 1, 1], [0, 0, 1], [2, 0, 0]], sum(x, axis = 1))",
        "plus(t, x[0]) + x[1]",
    ] {
        let [add] = group(&format!(
            "#[range(-1e4, 1e4)] pub type T = Cipher<5>;
            fn plus(t: Cipher<5>, x: Cipher<5>) -> Cipher<5> {{ bound(t + x, -1e4, 1e4) }}
            {SMALL} pub fn add(t: T, x: Cipher<3, 5>) -> T {{ bound({body}, -1e4, 1e4) }}"
        ));
        assert_eq!(
            (add.context.as_ref().unwrap().bootstrap, &add.gains()[0][..]),
            (None, &[1.0, 0.0][..]),
            "{body}"
        );
        iterate(&add, &[100.0, -3.0, 0.0, 9000.0, 0.5], 4);
    }
}

#[test]
fn a_total_of_a_thousand_runs_stays_within_a_thousand_errors() {
    let [add] = group(&format!(
        "#[range(-1e4, 1e4)] pub type T = Cipher<3>;
        {SMALL} pub fn add(t: T, x: Cipher<3>) -> T {{ bound(t + 0.7 * x + 1, -1e4, 1e4) }}"
    ));
    iterate(&add, &[0.0; 3], 1000);
}

#[test]
fn a_round_trip_that_uses_up_levels_bootstraps_once() {
    // Zero repels in the second, so noise in its unused slots would double in each run.
    for (range, body) in [
        ("-1, 1", "0.9 * t + 0.1 * x"),
        ("0.5, 1.1", "t * (2 - t) + 0.01 * x"),
        ("-1, 1", "0.5 * t + 0.5 * x"),
    ] {
        let [step] = group(&format!(
            "#[range({range})] pub type T = Cipher<3>;
            #[precision(14)] {SMALL} pub fn step(t: T, x: Cipher<3>) -> T {{ bound({body}, {range}) }}"
        ));
        assert_eq!(step.estimate.bootstraps, 1, "{body}");
        iterate(&step, &[0.6, 0.9, 1.0], 12);
    }
}

#[test]
fn a_circle_through_two_kernels_bootstraps_in_it_and_a_chain_does_not() {
    let types = format!(
        "pub type A = Cipher<4>; pub type B = Cipher<2, 2>;
        #[precision(12)] {SMALL} pub fn there(a: A) -> B {{ reshape(a * a, [2, 2]) }}"
    );
    let [there, read] = group(&format!("{types} #[precision(12)] pub fn read(b: B) {{ sum(b * b) }}"));
    assert!(there.context.unwrap().bootstrap.is_none() && read.estimate.bootstraps == 0);

    let [there, back] =
        group(&format!("{types} #[precision(12)] pub fn back(b: B) -> A {{ flatten(0.5 - b * b) }}"));
    let mut exact = values(4, 0);
    let mut held = run(&there, &[Fresh(&exact)], 0).0;
    for round in 1..4 {
        let (a, found) = run(&back, &[Stored(&held)], round);
        exact.iter_mut().for_each(|a| *a = 0.5 - libm::pow(*a, 4.0));
        assert!(distance(&found, &exact) < 1e-3, "{found:?} for {exact:?}");
        held = run(&there, &[Stored(&a)], round).0;
    }
}

const TRAINING: &str = "
    pub type Table = Cipher<ROWS, 6>;
    #[range(0, 1)] pub type Labels = Cipher<ROWS, 1>;
    #[range(-4, 4)] pub type Weights = Cipher<6>;
    #[precision(14)] PINS
    pub fn step(w: Weights, x: Table, y: Labels) -> Weights {
        let p = sigmoid(bound(reshape(sum(x * w, axis = 1), [ROWS, 1]), -8, 8));
        bound(w - mean((p - y) * x, axis = 0), -4, 4)
    }
    #[precision(14)] pub fn predict(w: Weights, x: Cipher<6>) { dot(w, x) }";

#[test]
fn training_goes_on_from_stored_weights() {
    let [step, predict] = group(&TRAINING.replace("ROWS", "20").replace("PINS", SMALL));
    let x = values(120, 0);
    let y: Vec<f64> = x.chunks(6).map(|row| f64::from(row[0] > row[1])).collect();
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (mut held, mut w) = (None, vec![0.0; 6]);
    for round in 0..20 {
        let (outputs, found) =
            run(&step, &[held.as_ref().map_or(Fresh(&[0.0; 6]), Stored), Fresh(&x), Fresh(&y)], round);
        let misses: Vec<f64> =
            x.chunks(6).zip(&y).map(|(row, y)| 1.0 / (1.0 + libm::exp(-dot(row, &w))) - y).collect();
        for (row, miss) in x.chunks(6).zip(misses) {
            w.iter_mut().zip(row).for_each(|(w, x)| *w -= miss * x / 20.0);
        }
        assert!(distance(&found, &w) < 0.002, "{found:?} for {w:?}");
        held = Some(outputs);
    }
    let found = run(&predict, &[Stored(&held.unwrap()), Fresh(&x[..6])], 0).1;
    assert!(w[0] > 1.0 && distance(&found, &[dot(&w, &x)]) < 0.01);
}

#[test]
fn training_at_full_size_is_secure_and_bootstraps_only_the_weights() {
    let [step, predict] = group(&TRAINING.replace("ROWS", "10000").replace("PINS", ""));
    assert!(step.estimate.secure && step.circuit.parameters.log_n == 16);
    assert_eq!((step.estimate.bootstraps, predict.estimate.bootstraps), (1, 0));
}
