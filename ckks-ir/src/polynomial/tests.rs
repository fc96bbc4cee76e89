//! Series on circuits, against their values on plain numbers.

use std::f64::consts::PI;

use num_complex::Complex64;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::circuit::noise::Noise;
use crate::circuit::{Circuit, KeyShape, Op, Parameters, PrimeSource};

const LOG_N: u32 = 10;
const BASE: usize = 2;
const RESULT_SCALE: f64 = 3.3e11;

/// On primes of assorted sizes, with one tower more than the series needs.
fn circuit(series: Series, stride: usize, scale: f64) -> Circuit {
    let towers = BASE + series.depth() * stride + 1;
    let mut source = PrimeSource::new(LOG_N);
    let sizes = [43.0, 50.0, 40.1, 46.5].into_iter().cycle().take(towers + 2);
    let primes = sizes.map(|bits| source.near(bits)).collect();
    let parameters = Parameters { log_n: LOG_N, primes, insecure: true };
    let shapes = Vec::from_iter(KeyShape::fastest(&parameters, towers, 0.0));
    let mut builder = Builder::new(parameters, shapes);
    let x = builder.input(towers, scale);
    let result =
        series.evaluate(&mut builder, x, Target { towers: BASE, rescale: stride, scale: RESULT_SCALE });
    assert_eq!((builder.towers(result), builder.scale(result)), (BASE, RESULT_SCALE));
    let circuit = builder.finish(vec![result]);
    circuit.verify().unwrap();
    circuit
}

fn run(circuit: &Circuit, input: Vec<Complex64>, seed: Option<u64>) -> Vec<Complex64> {
    circuit.simulate(&[input], &|_| unreachable!("no plaintexts"), seed).unwrap().remove(0)
}

fn chebyshev(coefficients: &[f64]) -> Series<'_> {
    Series { basis: Basis::Chebyshev, coefficients }
}

#[test]
fn series_match_their_definition() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let angles: Vec<f64> = (0..16).map(|j| PI * f64::from(j) / 15.0).collect();
    for degree in (0..=33).chain([63, 64, 127, 200]) {
        // Dense, even, odd, and sparse at random.
        for kind in 0..4 {
            let mut coefficient = |k: u32| {
                let kept = [true, k.is_multiple_of(2), k % 2 == 1, rng.random_bool(0.2)][kind];
                if kept { rng.random_range(-1.0..1.0) } else { 0.0 }
            };
            let coefficients: Vec<f64> = (0..=degree).map(&mut coefficient).collect();
            let (basis, unit) = if rng.random() {
                (Basis::Chebyshev, Complex64::ONE)
            } else {
                (Basis::Imaginary, Complex64::I)
            };
            let series = Series { basis, coefficients: &coefficients };
            assert_eq!(series.depth(), f64::from(degree + 1).log2().ceil() as usize);
            let stride = rng.random_range(1..=2);
            let circuit = circuit(series, stride, [1e12, 1e17][stride - 1]);

            let relinearises = |op: &&Op| matches!(op, Op::Sum(sum) if sum.products.is_some());
            let key_switches = circuit.instructions.iter().map(|step| &step.op).filter(relinearises).count();
            assert_eq!(
                series.work(),
                Work { key_switches, rescales: circuit.instructions.len() - key_switches }
            );

            let found = run(&circuit, angles.iter().map(|angle| unit * angle.cos()).collect(), None);
            for (angle, found) in angles.iter().zip(found) {
                let term = |(c, k): (&f64, i32)| unit.powi(k) * c * (f64::from(k) * angle).cos();
                let expected: Complex64 = coefficients.iter().zip(0..).map(term).sum();
                assert!((found - expected).norm() < 1e-7, "{series:?}: {found} is not {expected}");
            }
        }
    }
}

#[test]
fn symmetry_saves_key_switches() {
    let switches = |degree: usize, step: usize| {
        let coefficient =
            |k: usize| if (degree - k).is_multiple_of(step) { 1.0 / (k + 1) as f64 } else { 0.0 };
        chebyshev(&(0..=degree).map(coefficient).collect::<Vec<_>>()).work().key_switches
    };
    assert_eq!([switches(1, 1), switches(3, 1), switches(27, 1), switches(127, 1)], [0, 2, 8, 20]);
    assert_eq!([switches(28, 2), switches(127, 2)], [7, 20]);
}

#[test]
fn noise_gain_is_close_to_the_measured_noise() {
    // T₁₆ is flat at 0, so the noise of the input drops out, and four doublings amplify the rest most.
    let mut coefficients = [0.0; 17];
    coefficients[16] = 1.0;
    let (series, scale) = (chebyshev(&coefficients), 1e12);
    let circuit = circuit(series, 1, scale);
    let slots = run(&circuit, vec![Complex64::ZERO], Some(1));
    let variance = slots.iter().map(|z| (z.re - 1.0).powi(2)).sum::<f64>() / slots.len() as f64;
    let rounding = Noise::new(LOG_N).division(1 + circuit.keys[0].special.len()) / scale;
    let ratio = variance.sqrt() / rounding / series.noise_gain(scale / RESULT_SCALE);
    assert!((0.5..1.0).contains(&ratio), "{ratio}");
}
