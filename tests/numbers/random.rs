//! Random kernels with magnitudes from 1e-9 to 1e9. For a longer run set `CKKS_SEEDS=0..5000`.

use std::ops::Range;

use ckks_runtime::{Options, Plan};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::fitted::{self, FUNCTIONS, Function};
use crate::kernel::Kernel;
use crate::linear;

/// What doubles lose, as a part of a value's size. A root near zero keeps only half of their digits.
const ROUNDING: f64 = 1e-7;

fn seeds(usual: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("CKKS_SEEDS") else { return usual };
    let (start, end) = text.split_once("..").expect("CKKS_SEEDS is a range");
    start.parse().unwrap()..end.parse().unwrap()
}

/// It is infinite if the lengths differ or a number is NaN.
fn distance(found: &[f64], expected: &[f64]) -> f64 {
    let each =
        found.iter().zip(expected).map(|(a, b)| if a.is_nan() { f64::INFINITY } else { (a - b).abs() });
    each.fold(if found.len() == expected.len() { 0.0 } else { f64::INFINITY }, f64::max)
}

/// Says whether the plan promised an error for every result.
fn check(seed: u64) -> bool {
    let Kernel { source, arguments, results, .. } =
        Kernel::random(seed, linear::OPERATIONS, fitted::OPERATIONS);
    let arguments: Vec<(&str, &[f64])> =
        arguments.iter().map(|(name, values)| (&name[..], &values[..])).collect();
    let plan = match Plan::compile(&source, "random.ckks", None) {
        Ok(plan) => plan,
        Err(error) if error.to_string().contains("out of reach") => return false,
        Err(error) => panic!("seed {seed}: {error}\n{source}"),
    };
    let simulated =
        plan.simulate(&arguments).unwrap_or_else(|error| panic!("seed {seed}: {error}\n{source}"));
    assert_eq!(simulated.len(), results.len());
    for (found, expected) in simulated.iter().zip(&results) {
        let distance = distance(found, &expected.array.values);
        assert!(
            distance <= ROUNDING * expected.size,
            "seed {seed}: simulate is off by {distance:e}\n{source}"
        );
    }
    let promises = plan.as_ir().compiled.accuracy().into_iter().take(results.len());
    let Ok(promises) = promises.map(|accuracy| accuracy.error).collect::<Result<Vec<f64>, _>>() else {
        assert!(!plan.warnings().is_empty(), "seed {seed}: no promise and no warning\n{source}");
        return false;
    };
    let evaluated = plan.eval(&arguments, &Options::default());
    let (decrypted, _) = evaluated.unwrap_or_else(|error| panic!("seed {seed}: {error}\n{source}"));
    for ((found, expected), promise) in decrypted.iter().zip(&results).zip(promises) {
        let distance = distance(found, &expected.array.values);
        let holds = distance <= promise + ROUNDING * expected.size;
        assert!(holds, "seed {seed}: eval is off by {distance:e}, not {promise:e}\n{source}");
        let is_of_use = promise <= expected.size.max(1.0) / 4.0 || !plan.warnings().is_empty();
        assert!(is_of_use, "seed {seed}: a promise of {promise:e} has no warning\n{source}");
    }
    true
}

#[test]
fn random_kernels_keep_their_promises() {
    let seeds = seeds(0..48);
    let (all, promised) = (seeds.clone().count(), seeds.filter(|&seed| check(seed)).count());
    println!("{promised} of {all} kernels had a promise");
    assert!(10 * promised >= 9 * all, "only {promised} of {all} kernels had a promise");
}

/// Here the test, and not the plan, says what the error may be.
#[test]
fn a_lone_function_is_precise_relative_to_its_own_result() {
    let kinks: &[Function] = &[("relu(X)", |x| x.max(0.0), false), ("abs(X)", f64::abs, false)];
    for seed in seeds(0..24) {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let (family, bits) = if rng.random_bool(0.2) { (kinks, 10) } else { (FUNCTIONS, 16) };
        let &(call, function, positive) = family.choose(rng).unwrap();
        let is_scale_free = positive || bits == 10;
        let size = 10f64.powf(rng.random_range(-9.0..if is_scale_free { 9.0 } else { 1.0 }));
        let ends = if positive { [(0.1, 1.0), (0.9, 1.0)] } else { [(-1.0, 0.02), (-0.5, 0.7)] };
        let &(lo, hi) = ends.choose(rng).unwrap();
        let (lo, hi) = (lo * size, hi * size);
        let x: Vec<f64> = (0..=200).map(|i| (lo + (hi - lo) * f64::from(i) / 200.0).min(hi)).collect();
        let magnitude = x.iter().map(|&x| function(x).abs()).fold(0.0, f64::max);
        let source = format!(
            "#[precision(16)] #[params(log_n = 10, insecure)]
            pub fn f(#[range({lo:?}, {hi:?})] x: Cipher<201>) {{ {} / {magnitude:?} }}",
            call.replace('X', "x")
        );
        let plan = Plan::compile(&source, "lone.ckks", None).unwrap_or_else(|error| panic!("{error}"));
        let (found, _) = plan.eval(&[("x", &x)], &Options::default()).unwrap();
        let distance = distance(&found[0], &x.iter().map(|&x| function(x) / magnitude).collect::<Vec<_>>());
        assert!(distance <= 1.01 * (0.5f64.powi(bits) + 0.5f64.powi(16)), "off by {distance:e}\n{source}");
    }
}
