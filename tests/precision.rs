//! Holds the compiler's estimate of the error against real encryption, under the noisier public key.

use std::fmt::Write;

use ckks_ir::compile::{Compiled, compile};
use ckks_ir::packing::VectorId;
use ckks_ir::program::{Argument, Kind, Options};
use ckks_ir::schedule::Policy;
use ckks_ir::syntax::parse_str;
use ckks_runtime::testing::{Complex64, Hooks, Keyholder, Seed, Setup};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Bits of precision in the worst element, in the sense of `#[precision]`.
#[derive(Debug)]
struct Bits {
    estimated: f64,
    simulated: f64,
    encrypted: f64,
}

fn encrypted(compiled: &Compiled, ciphers: &[&[f64]], plain: &[&[f64]], seed: u64) -> Vec<Vec<f64>> {
    let (packing, clear) = (compiled.packing.clone(), compiled.program.evaluate_clear(plain).unwrap());
    let complex = |slots: Vec<f64>| slots.into_iter().map(Complex64::from).collect();
    let inputs: Vec<_> = packing.pack_inputs(ciphers).into_iter().map(complex).collect();
    let holder = Keyholder::new(&compiled.circuit, Seed::insecure(seed)).unwrap();
    let vector = move |vector| packing.vector(VectorId(vector), &clear);
    let machine = holder.machine(vector, &Policy::default(), &Setup::default()).unwrap();
    let (outputs, _) = machine.run(&holder.encrypt_public(&inputs).unwrap(), Hooks::default()).unwrap();
    let outputs = holder.decrypt(&outputs).unwrap();
    let real: Vec<Vec<f64>> = outputs.iter().map(|slots| slots.iter().map(|z| z.re).collect()).collect();
    compiled.packing.unpack_outputs(&real)
}

/// Runs a kernel in the clear, with modelled noise and encrypted, and checks both errors.
fn measure(source: &str, seed: u64) -> Bits {
    let program = parse_str(source).unwrap_or_else(|errors| panic!("{errors:?}\n{source}")).remove(0).program;
    let compiled = compile(&program).unwrap_or_else(|error| panic!("{error}\n{source}"));
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let [ciphers, plain] = [Kind::Cipher, Kind::Clear].map(|kind| {
        let mut values = |argument: &Argument| {
            let (lo, hi) = (argument.range.lo, argument.range.hi);
            // Errors grow fastest at the ends of the ranges.
            (0..argument.elements())
                .map(|_| rng.random_range(2.0 * lo - hi..=2.0 * hi - lo).clamp(lo, hi))
                .collect()
        };
        program.arguments_of(kind).map(&mut values).collect::<Vec<Vec<f64>>>()
    });
    let [ciphers, plain] = [&ciphers, &plain].map(|all| all.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let clear = program.evaluate_clear(&plain).unwrap();
    let options = Options { approximate: true, ..Options::default() };
    let exact = program.simulate_with(&clear, &ciphers, options).unwrap().results;
    let bits = |found: Vec<Vec<f64>>| {
        let errors = found.iter().zip(&exact).zip(&program.results).flat_map(|((found, exact), &result)| {
            let unit = program.node(result).range.tolerance(0);
            found.iter().zip(exact).map(move |(found, exact)| (found - exact).abs() / unit)
        });
        -errors.max_by(f64::total_cmp).unwrap().log2()
    };
    let bits = Bits {
        estimated: compiled.estimate.precision_bits,
        simulated: bits(
            compiled.simulate(&ciphers, &clear, seed).unwrap_or_else(|error| panic!("{error}\n{source}")),
        ),
        encrypted: bits(encrypted(&compiled, &ciphers, &plain, seed)),
    };
    let holds = bits.simulated >= bits.estimated && bits.encrypted >= bits.estimated;
    assert!(holds && bits.estimated >= f64::from(program.settings.precision + 1), "{bits:?}\n{source}");
    bits
}

#[test]
fn the_estimate_holds_and_is_not_far_off() {
    let small = "#[params(log_n = 10, levels = 24, insecure)]";
    for (attributes, body) in [
        ("", "x"),
        ("", "x * y"),
        ("", "x * w"),
        ("", "rotate(x, 1) + x"),
        ("", "pow(x, 8)"),
        ("#[precision(40)]", "x * y + w"),
        ("#[precision(14)]", "sigmoid(8 * x)"),
        (small, "bootstrap(x)"),
        (small, "let mut v = x; for i in 0..40 { v = 0.4 * square(v) + 0.5 * y; } v"),
    ] {
        let arguments = "x: Cipher<2048>, y: Cipher<2048>, w: Plain<2048>";
        let arguments = if attributes == small { arguments.replace("2048", "512") } else { arguments.into() };
        let bits = measure(&format!("{attributes} pub fn f({arguments}) {{ {body} }}"), 1);
        println!("{attributes} {body}: {bits:.1?}");
        assert!(bits.encrypted < bits.estimated + 8.0, "{body}: {bits:?}");
        assert!((bits.encrypted - bits.simulated).abs() < 2.0, "{body}: {bits:?}");
    }
}

/// A kernel that mixes depths, factors and magnitudes, which is what makes scales hard to match.
fn random_kernel(rng: &mut ChaCha8Rng) -> String {
    let length = [1, 5, 8, 600].choose(rng).unwrap();
    let mut body = String::new();
    let count = rng.random_range(5..22);
    for next in 3..count {
        let mut form = [
            "A * B",
            "A * B",
            "square(A)",
            "A + K * B",
            "K * A - K * B + K",
            "K * A * B + K * C * A",
            "A * B - K * C",
            "K * A * w + B",
            "A - w",
            "rotate(A, 3) + K * A",
            "A - mean(B)",
            "(K - A) * (A + K)",
            "K * A",
            "A - A",
            "poly(A, [K, K, 0, K])",
            "A * B - C * C",
        ]
        .choose(rng)
        .unwrap()
        .to_string();
        for name in ["A", "B", "C"] {
            form = form.replace(name, &format!("v{}", next - 1 - rng.random_range(0..next.min(5))));
        }
        while form.contains('K') {
            let factor =
                ["1.0", "(-1.0)", "0.5", "3.0", "0.3", "(-0.71)", "0.001", "17.3"].choose(rng).unwrap();
            form = form.replacen('K', factor, 1);
        }
        writeln!(body, "    let v{next} = {form};").unwrap();
    }
    let [a, b, c] =
        [(); 3].map(|()| ["-1, 1", "0, 1", "-30, 2", "0.001, 0.002", "5, 6"].choose(rng).unwrap());
    format!(
        "#[precision({})] #[params(log_n = 10, insecure)]
        pub fn f(#[range({a})] v0: Cipher<{length}>, #[range({b})] v1: Cipher<{length}>,
            #[range({c})] v2: Cipher<{length}>, w: Plain<{length}>) {{\n{body}    (v{}, v{})\n}}",
        [8, 20, 20, 32].choose(rng).unwrap(),
        count - 1,
        rng.random_range(0..count)
    )
}

#[test]
fn random_kernels_agree_in_the_clear_simulated_and_encrypted() {
    let count = std::env::var("CKKS_RANDOM_KERNELS").map_or(150, |count| count.parse().unwrap());
    for seed in 0..count {
        measure(&random_kernel(&mut ChaCha8Rng::seed_from_u64(seed)), seed);
    }
}
