//! Circuits made by hand: their results, and what the verifier refuses.

use num_complex::Complex64;

use super::benchmarks::{Set, hmult, rotate};
use super::*;

const SMALL: Set = Set::Insecure { log_n: 10 };

fn ramp() -> Vec<Complex64> {
    (0..8).map(|i| Complex64::from(f64::from(i) / 8.0)).collect()
}

fn no_vectors(_: u32) -> Vec<Complex64> {
    unreachable!("the circuit has no plaintexts")
}

#[test]
fn the_benchmark_sets_are_secure_and_as_deep_as_stated() {
    for (set, towers, bits) in [(Set::One, 31, 1550.0), (Set::Two, 21, 700.0)] {
        for circuit in [hmult(set), rotate(set)] {
            circuit.verify().unwrap();
            assert!(circuit.parameters.is_secure());
            assert_eq!(circuit.values[circuit.outputs[0].index()].towers, towers);
            assert!((circuit.parameters.bits(Towers::first(towers)) - bits).abs() < 1.0);
        }
    }
}

#[test]
fn galois_elements_name_their_rotations() {
    let parameters = hmult(SMALL).parameters;
    for steps in 0..parameters.slots() {
        assert_eq!(parameters.rotation_of(parameters.galois_element(steps as i64)), (steps, false));
    }
    assert_eq!(parameters.rotation_of(parameters.conjugation()), (0, true));
}

#[test]
fn the_simulator_multiplies_and_rotates() {
    let product = &hmult(SMALL).simulate(&[ramp(), ramp()], &no_vectors, Some(1)).unwrap()[0];
    let rotated = &rotate(SMALL).simulate(&[ramp()], &no_vectors, Some(1)).unwrap()[0];
    for i in 0..512 {
        assert!((product[i] - ramp()[i % 8].powi(2)).norm() < 1e-9);
        assert!((rotated[i] - ramp()[(i + 1) % 8]).norm() < 1e-9);
    }
}

#[test]
fn the_simulator_sees_an_overflow() {
    let mut circuit = hmult(SMALL);
    circuit.values[2].towers = 1;
    let error = circuit.simulate(&[ramp(), ramp()], &no_vectors, None).unwrap_err();
    assert!(error.0.contains("modulus holds"), "{error}");
}

#[test]
fn the_text_form_shows_towers_scales_and_keys() {
    insta::assert_snapshot!(rotate(SMALL), @r"
    N = 2^10, primes of 50 50 50 50 50 50 50 50 bits, insecure
    k0@6 = rotate 1, digit 2, special 6-7
    v0@6 ×2^50.0 = input
    v1@6 ×2^50.0 = k0(v0)
    output v1
    ");
}

#[test]
fn the_verifier_names_each_kind_of_damage() {
    type Harm = fn(&mut Circuit);
    let damage: [(Harm, &str); 13] = [
        (|c| c.parameters.insecure = false, "128-bit"),
        (|c| c.parameters.log_n = 40, "not supported"),
        (|c| c.parameters.primes[1] = c.parameters.primes[0], "repeated"),
        (|c| c.parameters.primes[0] = 2049, "not a prime"),
        (|c| c.keys[0].digit = 0, "digits"),
        (|c| c.keys[0].special = Towers::first(1), "special"),
        (|c| c.keys[0].towers = 5, "under 6 towers"),
        (|c| c.keys[0].purpose = Purpose::Galois(5), "does not relinearise"),
        (|c| c.values[0].towers = 5, "6 are needed"),
        (|c| c.values[2].scale = f64::NAN, "scale"),
        (|c| c.instructions[0].rescale = usize::MAX, "divides"),
        (|c| c.inputs.truncate(1), "before it is defined"),
        (|c| c.outputs[0] = ValueId(9), "value 9"),
    ];
    for (harm, words) in damage {
        let mut circuit = hmult(SMALL);
        harm(&mut circuit);
        let error = circuit.verify().unwrap_err();
        assert!(error.0.contains(words), "{error} lacks {words}");
    }
}
