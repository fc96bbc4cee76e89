//! Bootstraps on simulated slots, against the precision that they were designed for.

use std::collections::BTreeSet;
use std::f64::consts::PI;

use num_complex::Complex64;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::benchmarks::{self, Benchmark, Numbering};
use super::transform::Transform;
use super::*;
use crate::circuit::Circuit;

fn request(period: usize, precision_bits: f64) -> Request {
    Request { log_n: 10, period, precision_bits, scale_bits: precision_bits + 20.0, first_bits: None }
}

fn simulate(circuit: &Circuit, diagonals: &[Diagonal], input: &[f64], seed: u64) -> Vec<Vec<Complex64>> {
    circuit.verify().unwrap();
    let input = input.iter().map(Complex64::from).collect();
    circuit.simulate(&[input], &|vector| diagonals[vector as usize].slots(), Some(seed)).unwrap()
}

fn errors(found: &[Complex64], expected: &[f64]) -> Vec<f64> {
    found.iter().zip(expected.iter().cycle()).map(|(found, expected)| (found - expected).norm()).collect()
}

fn worst(found: &[Complex64], expected: &[f64]) -> f64 {
    errors(found, expected).into_iter().max_by(f64::total_cmp).unwrap()
}

fn uniform(period: usize, bound: f64) -> Vec<f64> {
    let mut rng = ChaCha8Rng::seed_from_u64(period as u64);
    (0..period).map(|_| rng.random_range(-bound..bound)).collect()
}

/// Applies the stages diagonal by diagonal.
fn transform(mut x: Vec<Complex64>, width: u32, inverse: bool) -> Vec<Complex64> {
    let period = x.len();
    for stage in Transform::new(period, width, inverse, 1.0).stages(period) {
        let mut y = vec![Complex64::ZERO; period];
        for index in if stage.cyclic { 0 } else { 1 - stage.radix() }..stage.radix() {
            let diagonal = Diagonal::Fourier { stage, index, rotation: 0 }.slots();
            for (row, (y, entry)) in y.iter_mut().zip(diagonal.iter().cycle()).enumerate() {
                *y += entry * x[(row as i32 + index * stage.stride()).rem_euclid(period as i32) as usize];
            }
        }
        x = y;
    }
    x
}

#[test]
fn the_stages_evaluate_a_polynomial_at_the_roots_and_back() {
    for (period, width) in [(2, 4), (8, 1), (64, 2), (256, 3), (256, 5)] {
        let parts = uniform(2 * period, 1.0);
        let x: Vec<Complex64> = parts.chunks(2).map(|part| Complex64::new(part[0], part[1])).collect();
        let slots = transform(x.clone(), width, false);
        let mut power = 1;
        for slot in &slots {
            let term = |(k, x): (usize, &Complex64)| {
                let degree = k.reverse_bits() >> (usize::BITS - period.ilog2());
                x * Complex64::cis(PI * (power * degree) as f64 / (2 * period) as f64)
            };
            assert!((slot - x.iter().enumerate().map(term).sum::<Complex64>()).norm() < 1e-9);
            power = power * 5 % (4 * period);
        }
        let back = transform(slots, width, true);
        assert!(back.iter().zip(&x).all(|(back, x)| (back / period as f64 - x).norm() < 1e-12));
    }
}

#[test]
fn damaged_recipes_are_refused() {
    let recipe = |low, high, index, rotation| {
        let stage = diagonal::Stage { low, high, cyclic: false, inverse: true };
        Diagonal::Fourier { stage, index, rotation }.verify()
    };
    assert!(recipe(2, 5, -7, 31).is_ok());
    for damaged in [recipe(5, 5, 0, 0), recipe(2, 40, 0, 0), recipe(2, 5, i32::MIN, 0), recipe(2, 5, 0, 32)] {
        assert!(damaged.is_err());
    }
}

#[test]
fn the_overflow_model_matches_sampling() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut sum = || (0..33).map(|_| rng.random_range(-0.5..0.5)).sum::<f64>();
    let near_four = (0..200_000).filter(|_| (sum().abs() - 4.0).abs() < 0.05).count();
    let ratio = near_four as f64 / 200_000.0 / 0.2 / overflow::density(4.0);
    assert!((0.85..1.15).contains(&ratio), "{ratio}");
    // 2·(2.5³² − 33·1.5³² + 528·0.5³²)/32! and the like for 15 and 16, in exact fractions.
    assert!((overflow::failure(0.0).log2() + 74.36).abs() < 0.01);
}

#[test]
fn every_precision_is_met_on_random_and_extreme_values() {
    for (bits, depth) in [(4.0, 8), (14.0, 8), (20.0, 8), (26.0, 9), (29.0, 10), (35.0, 10)] {
        let Benchmark { circuit, diagonals, design, period } =
            Benchmark::new(request(512, bits), 1, true).unwrap();
        assert_eq!(design.relinearised_towers(0), depth);
        assert!(design.error() <= (-bits).exp2() * (1.0 + 1e-9));
        let mut spike = vec![0.0; period];
        spike[77] = -1.0;
        for input in [uniform(period, 1.0), vec![1.0], vec![-1.0], vec![1.0, -1.0], spike] {
            let found = worst(&simulate(&circuit, &diagonals, &input, 1)[0], &input);
            assert!(found < design.error(), "{:.1} bits of {bits}", -found.log2());
        }
    }
    assert_eq!(Design::new(request(512, 45.0)), None);
}

#[test]
fn a_pinned_first_prime_is_kept_or_refused() {
    let pinned = |bits| Benchmark::new(Request { first_bits: Some(bits), ..request(64, 18.0) }, 1, true);
    for bits in [40.0, 60.0] {
        let Benchmark { circuit, diagonals, design, period } = pinned(bits).unwrap();
        assert_eq!((circuit.parameters.primes[0] as f64).log2().round(), bits);
        let input = uniform(period, 1.0);
        assert!(worst(&simulate(&circuit, &diagonals, &input, 1)[0], &input) < design.error());
    }
    assert!(pinned(30.0).is_none());
}

#[test]
fn the_stated_deviation_is_close_to_the_measured() {
    for bits in [12.0, 20.0, 26.0, 29.0] {
        let Benchmark { circuit, diagonals, design, .. } =
            Benchmark::new(request(512, bits), 1, true).unwrap();
        let noise = (0..4).flat_map(|seed| errors(&simulate(&circuit, &diagonals, &[0.0], seed)[0], &[0.0]));
        let ratio = (noise.map(|error| error * error).sum::<f64>() / 2048.0).sqrt() / design.deviation();
        assert!((0.5..1.0).contains(&ratio), "{ratio} at {bits} bits");
    }
}

#[test]
fn one_design_serves_every_period_bound_and_scale() {
    let Benchmark { circuit, design, .. } = Benchmark::new(request(512, 18.0), 2, true).unwrap();
    let towers = design.input_towers() + 2;
    let sizes = [(1.0, 38.0, 38.0), (1000.0, 25.0, 45.0), (1e-3, 47.3, 90.0)];
    for (period, (bound, before, after)) in (0..=9).map(|bit| 1 << bit).zip(sizes.into_iter().cycle()) {
        let (mut builder, mut numbering) =
            (design.builder(circuit.parameters.clone(), towers), Numbering::default());
        let (value, scale) = (builder.input(towers, f64::exp2(before)), f64::exp2(after));
        let refresh = Refresh { value, period, bound, towers, scale };
        let result = design.emit(&mut builder, &mut |diagonal| numbering.number(diagonal), refresh);
        assert_eq!((builder.towers(result), builder.scale(result)), (towers, scale));
        let input = uniform(period, bound);
        let found = simulate(&builder.finish(vec![result]), &numbering.diagonals, &input, 1);
        assert!(worst(&found[0], &input) < bound * design.error(), "period {period}");
    }
}

#[test]
fn imaginary_parts_and_stray_slots_leave_the_rest_alone() {
    let Benchmark { circuit, diagonals, design, period } = benchmarks::insecure(10, 64);
    let expected = uniform(period, 1.0);
    let mut input: Vec<Complex64> = expected.iter().map(|&x| Complex64::new(x, 0.3)).collect();
    input[0].re = 4.0;
    let found = circuit.simulate(&[input], &|vector| diagonals[vector as usize].slots(), Some(1)).unwrap();
    assert!(worst(&found[0][1..period], &expected[1..]) < design.error());
    assert!((found[0][0].re - 4.0).abs() > design.error());
}

#[test]
fn bootstraps_share_their_keys_and_large_plaintexts() {
    let request =
        Request { log_n: 16, period: 1 << 14, precision_bits: 14.0, scale_bits: 40.0, first_bits: None };
    let Benchmark { circuit: one, design, .. } = Benchmark::new(request, 10, false).unwrap();
    let towers = design.input_towers() + 10;
    let (mut builder, mut numbering) = (design.builder(one.parameters.clone(), towers), Numbering::default());
    let mut value = builder.input(towers, 1e10);
    for step in 0..18 {
        let (period, bound) = (1 << (14 - step / 6), 5.0 + f64::from(step));
        let refresh = Refresh { value, period, bound, towers, scale: 1e10 };
        value = design.emit(&mut builder, &mut |diagonal| numbering.number(diagonal), refresh);
    }
    let many = builder.finish(vec![value]);
    assert!(many.key_bytes() < one.key_bytes() * 9 / 8);
    let large: Vec<u32> = many.plaintexts.iter().filter(|p| p.period > 32).map(|p| p.vector).collect();
    assert_eq!(large.len(), BTreeSet::from_iter(&large).len());
}

#[test]
fn the_benchmarks_are_secure_and_as_deep_as_stated() {
    let (set1, precise) = (benchmarks::set1(), benchmarks::precise());
    assert_eq!(set1.circuit.values.iter().map(|value| value.towers).max(), Some(31));
    assert_eq!([set1.levels_left(), precise.levels_left()], [16, 12]);
    for Benchmark { circuit, design, period, .. } in [set1, precise] {
        circuit.verify().unwrap();
        assert!(!circuit.parameters.insecure && circuit.parameters.primes.iter().all(|q| q >> 50 == 0));
        assert!(circuit.key_bytes() < 6 << 30);
        assert!(design.failure_log2(period) < -55.0);
    }
    let small =
        Request { log_n: 15, period: 1 << 14, precision_bits: 12.0, scale_bits: 32.0, first_bits: None };
    Benchmark::new(small, 3, false).unwrap().circuit.verify().unwrap();
    assert!(Benchmark::new(small, 30, false).is_none());
    let large =
        Request { log_n: 17, period: 1 << 16, precision_bits: 28.0, scale_bits: 50.0, first_bits: None };
    Benchmark::new(large, 30, false).unwrap().circuit.verify().unwrap();
}

#[test]
fn the_circuit_of_a_small_bootstrap() {
    insta::assert_snapshot!(benchmarks::insecure(10, 8).circuit);
}
