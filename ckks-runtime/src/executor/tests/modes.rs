//! Clean runs: every mode and back end gives the same bits, and none raises an alarm.

use ckks_ir::circuit::PrimeSource;
use ckks_ir::circuit::benchmarks::{Set, hmult, rotate};
use ckks_ir::protection::Protection;

use super::fixture::{BOOTSTRAP, CLEAN, Fixture, bootstrap, cures};
use crate::executor::{Hooks, Setup};
use crate::poly::Poly;
use crate::ring::Backend;

#[test]
fn every_mode_and_back_end_gives_the_same_right_bits() {
    assert!(BOOTSTRAP.error(&CLEAN, |i| BOOTSTRAP.slot(i)) < 1e-4);
    for &protection in Protection::ALL {
        assert_eq!(cures(&bootstrap(protection)), [], "{protection}");
    }
    for &backend in Backend::ALL {
        if !backend.is_available() {
            ckks_test_support::skip(&format!("this CPU has no {backend}"));
            continue;
        }
        let unencoded = Setup { backend, plaintext_bytes: 100_000, ..Setup::default() };
        assert_eq!(cures(&BOOTSTRAP.machine(Protection::Sealed, unencoded)), [], "{backend}");
    }
}

#[test]
fn the_largest_primes_and_residues_raise_no_alarm() {
    let set = Set::Insecure { log_n: 10 };
    for sizes in [[50.0; 8], [60.0; 8], [60.0, 50.0, 30.0, 50.0, 60.0, 50.0, 60.0, 50.0]] {
        for (mut circuit, multiplies) in [(hmult(set), true), (rotate(set), false)] {
            let mut source = PrimeSource::new(10);
            circuit.parameters.primes = sizes.map(|bits| source.below(bits).unwrap()).to_vec();
            let fixture = Fixture::new(circuit, Vec::new(), 512);
            let mut results = Vec::new();
            for (backend, &mode) in
                Backend::available().flat_map(|b| Protection::ALL.iter().map(move |mode| (b, mode)))
            {
                let machine = fixture.machine(mode, Setup { backend, ..Setup::default() });
                let (ring, mut worst) = (machine.ring(), fixture.inputs.clone());
                for poly in worst.as_flattened_mut() {
                    poly.towers
                        .iter_mut()
                        .enumerate()
                        .for_each(|(i, words)| words.fill(ring.modulus(i).value() - 1));
                    *poly = Poly::sealed(&ring, poly.basis, std::mem::take(&mut poly.towers));
                }
                let [real, worst] =
                    [&fixture.inputs, &worst].map(|inputs| machine.run(inputs, Hooks::default()).unwrap());
                assert!(real.1.faults().is_empty() && worst.1.faults().is_empty(), "{backend} {mode}");
                results.push((real.0, worst.0));
            }
            assert!(results.iter().all(|result| *result == results[0]));
            let expected =
                |i| if multiplies { fixture.slot(i) * fixture.slot(i) } else { fixture.slot(i + 1) };
            assert!(fixture.error(&results[0].0, expected) < 1e-6);
        }
    }
}

#[test]
fn the_largest_primes_raise_no_alarm_on_the_largest_ring() {
    let mut circuit = rotate(Set::Insecure { log_n: 17 });
    let mut source = PrimeSource::new(17);
    circuit.parameters.primes.fill_with(|| source.below(60.0).unwrap());
    let fixture = Fixture::new(circuit, Vec::new(), 512);
    let machine = fixture.machine(Protection::Sealed, Setup::default());
    let (outputs, report) = machine.run(&fixture.inputs, Hooks::default()).unwrap();
    assert!(report.faults().is_empty() && fixture.error(&outputs, |i| fixture.slot(i + 1)) < 1e-4);
}

#[test]
fn towers_that_share_their_conversions_give_the_same_result() {
    let fixture = Fixture::new(rotate(Set::Two), Vec::new(), 512);
    let machine = fixture.machine(Protection::Sealed, Setup::default());
    let (outputs, report) = machine.run(&fixture.inputs, Hooks::default()).unwrap();
    assert!(report.faults().is_empty() && fixture.error(&outputs, |i| fixture.slot(i + 1)) < 1e-2);
}
