//! Bootstraps real ciphertexts. The full-size runs are ignored by default: see `docs/bootstrapping.md`.

use ckks_ir::bootstrap::Request;
use ckks_ir::bootstrap::benchmarks::{self, Benchmark};
use ckks_ir::schedule::Policy;
use ckks_runtime::testing::{Complex64, Hooks, Keyholder, Seed, Setup};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// In bits: −log₂ of the largest error and of the mean error.
#[derive(Clone, Copy, Debug)]
struct Precision {
    worst: f64,
    mean: f64,
}

/// Runs random slots, and then the edge of the range in all slots, in every other, and in one.
/// Each must keep the design's promise. Returns the precision on the random slots.
fn measure(Benchmark { circuit, diagonals, design, period }: Benchmark) -> Precision {
    circuit.verify().unwrap();
    println!("{}; period {period}, keys of {} MiB", circuit.parameters, circuit.key_bytes() >> 20);
    let holder = Keyholder::new(&circuit, Seed::insecure(1)).unwrap();
    let vector = move |number: u32| diagonals[number as usize].slots();
    let machine = holder.machine(vector, &Policy::default(), &Setup::default()).unwrap();

    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut fill = |slot: fn(usize, f64) -> f64| -> Vec<Complex64> {
        (0..period).map(|index| slot(index, rng.random_range(-1.0..1.0)).into()).collect()
    };
    let inputs = [
        ("random", fill(|_, random| random)),
        ("constant", fill(|_, _| 1.0)),
        ("alternating", fill(|index, _| [-1.0, 1.0][index % 2])),
        ("one slot", fill(|index, _| f64::from(index == 0))),
    ];
    let run = |(name, input): (&str, Vec<Complex64>)| {
        let ciphertexts = holder.encrypt(std::slice::from_ref(&input)).unwrap();
        let (outputs, report) = machine.run(&ciphertexts, Hooks::default()).unwrap();
        assert!(report.checks() > 0 && report.faults().is_empty());
        let slots = holder.decrypt(&outputs).unwrap().remove(0);
        let errors = slots.iter().zip(input.iter().cycle()).map(|(found, sent)| (found - sent).norm());
        let worst = errors.clone().max_by(f64::total_cmp).unwrap();
        let mean = errors.sum::<f64>() / slots.len() as f64;
        let precision = Precision { worst: -worst.log2(), mean: -mean.log2() };
        println!("  {name}: {precision:.1?}");
        assert!(worst < design.error(), "the design promises {:.1} bits", -design.error().log2());
        precision
    };
    inputs.map(run)[0]
}

#[test]
fn full_and_sparse_packing() {
    for (log_n, period) in [(10, 512), (11, 1024), (11, 64), (10, 1)] {
        assert!(measure(benchmarks::insecure(log_n, period)).worst > 18.0);
    }
}

#[test]
fn every_kind_of_design() {
    // One, two and four sines on narrow primes, and four on wide ones.
    for precision_bits in [10.0, 26.0, 29.0, 35.0] {
        let scale_bits = precision_bits + 20.0;
        let request = Request { log_n: 10, period: 256, precision_bits, scale_bits, first_bits: None };
        assert!(measure(Benchmark::new(request, 1, true).unwrap()).worst > precision_bits);
    }
}

#[test]
#[ignore = "takes minutes and 8 GiB"]
fn full_size() {
    // The larger set goes first, since the peak is the whole process's.
    assert!(measure(benchmarks::set1()).worst >= 15.0);
    assert!(measure(benchmarks::precise()).mean >= 26.0);
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let Some(peak) = status.lines().find_map(|line| line.strip_prefix("VmHWM:")) else {
        return ckks_test_support::skip("this system does not report its peak memory");
    };
    let gib = peak.trim_end_matches("kB").trim().parse::<f64>().unwrap() / f64::from(1 << 20);
    println!("peak memory: {gib:.2} GiB");
    assert!(gib < 8.0);
}
