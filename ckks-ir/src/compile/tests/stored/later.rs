//! Kernels that come after the keys, and contexts that come from a file.

use super::Given::{Fresh, Stored};
use super::{SMALL, distance, error, group, programs, run, values};
use crate::compile::{Compiled, linked, within};
use crate::diagnostic::Diagnostic;
use crate::plan::PlannedKernel;
use crate::stored::Context;

fn search(rows: usize, pins: &str) -> String {
    format!(
        "pub type Vectors = Cipher<{rows}, 128>;
        {pins} pub fn load(v: Cipher<{rows}, 128>) -> Vectors {{ v }}
        pub fn search(v: Vectors, q: Cipher<128>) {{ sum(v * q, axis = 1) }}"
    )
}

/// Compiles the last kernel of a file for the keys of another.
fn later(source: &str, earlier: &Compiled) -> Result<Compiled, Diagnostic> {
    within(programs(source).last().unwrap(), earlier.context.as_ref().unwrap())
}

#[test]
fn a_kernel_that_comes_later_reads_the_same_stored_vectors() {
    let source = search(9, SMALL);
    let [load, search] = group(&source);
    let (v, q) = (values(9 * 128, 0), values(128, 1));
    let held = run(&load, &[Fresh(&v)], 0).0;
    let by_row = |f: fn(f64, f64) -> f64| -> Vec<f64> {
        v.chunks(128).map(|row| row.iter().zip(&q).map(|(&v, &q)| f(v, q)).sum()).collect()
    };
    let check = |kernel: &Compiled, exact: &[f64]| {
        let found = run(kernel, &[Stored(&held), Fresh(&q)], 1).1;
        assert!(distance(&found, exact) <= error(kernel) + kernel.gains()[0][0] * error(&load), "{found:?}");
    };
    check(&search, &by_row(|v, q| v * q));
    let added = |body| {
        later(&format!("{source} pub fn new(v: Vectors, q: Cipher<128>) {{ {body} }}"), &load).unwrap()
    };
    check(&added("sum(pow(v - q, 4), axis = 1)"), &by_row(|v, q| libm::pow(v - q, 4.0)));
    // It reads one part of three.
    check(&added("dot(v[8], q)"), &by_row(|v, q| v * q)[8..]);
}

#[test]
fn a_query_of_ten_thousand_vectors_is_small() {
    let [load, search] = group(&search(10_000, ""));
    let circuit = &search.circuit;
    let query = circuit.values[circuit.inputs.last().unwrap().index()];
    assert!(search.estimate.secure && load.circuit.keys.is_empty());
    assert_eq!(circuit.inputs.len(), load.circuit.outputs.len() + 1);
    assert!(16 * query.towers * circuit.parameters.degree() <= 1 << 20, "{query:?}");
}

const SUMS: &str = "#[range(0, 1e4)] pub type Total = Cipher<8>;
    pub fn start(#[range(0, 100)] x: Cipher<8>) -> Total { x }
    pub fn add(total: Total, #[range(0, 100)] x: Cipher<8>) -> Total { bound(total + x, 0, 1e4) }";

#[test]
fn keys_for_sums_alone_leave_room_for_products_and_for_new_types() {
    let [start, _] = group(SUMS);
    let x = [3.0, 100.0, 0.0, 7.5, 1.0, 2.0, 50.0, 99.0];
    let total = run(&start, &[Fresh(&x)], 0).0;
    let source = format!("{SUMS} #[range(0, 1e8)] pub type Squares = Cipher<8>;");
    let scale = later(&format!("{source} pub fn double(t: Total) -> Squares {{ 2 * t }}"), &start).unwrap();
    let read = later(&format!("{source} pub fn read(s: Squares) {{ sum(s) }}"), &start).unwrap();
    let found = run(&read, &[Stored(&run(&scale, &[Stored(&total)], 1).0)], 2).1;
    assert!(distance(&found, &[525.0]) < 0.1, "{found:?}");
    let report = later(&format!("{SUMS} pub fn report(t: Total) {{ sum(square(t)) }}"), &start).unwrap();
    assert!(
        distance(&run(&report, &[Stored(&total)], 3).1, &[x.iter().map(|x| x * x).sum()]) <= error(&report)
    );
}

#[test]
fn a_kernel_that_does_not_fit_the_keys_is_refused_with_the_reason() {
    let [start, _] = group(SUMS);
    for (source, words) in [
        (format!("{SUMS} pub fn f(t: Total) {{ pow(t / 1e4, 64) }}"), "more levels"),
        (format!("{SUMS} pub fn f(t: Total) -> Total {{ 0.3 * t }}"), "1 more level "),
        (format!("{SUMS} #[precision(40)] pub fn f(t: Total) {{ t }}"), "`Total` held"),
        (format!("{SUMS} pub fn f(t: Total) {{ bootstrap(t) }}"), "bootstraps"),
        (format!("{SUMS} #[params(log_n = 15)] pub fn f(t: Total) {{ t }}"), "`log_n = 14`"),
        (format!("{SUMS} pub fn f(x: Cipher<8>) {{ x }}"), "no `pub type`"),
        (SUMS.replace("<8>", "<9>"), "Cipher<8>"),
        (SUMS.replace("1e4", "1e5"), "[0, 10000]"),
    ] {
        let refusal = later(&source, &start).map(drop).unwrap_err();
        assert!(refusal.message.contains(words), "{refusal}\n{source}");
    }
    let [weak, _] = group(&search(2, SMALL));
    assert!(later(&search(2, ""), &weak).map(drop).unwrap_err().message.contains("128-bit"));
}

#[test]
fn pins_hold_for_all_and_those_that_cannot_work_are_refused() {
    let pinned = |pins: &str| format!("{SUMS} #[params({pins})] pub fn f(t: Total) {{ t * t }}");
    let [start, ..] = group::<3>(&pinned("log_n = 15, levels = 6, scale_bits = 40, first_bits = 60"));
    let bits: Vec<u32> = start.circuit.parameters.primes.iter().map(|prime| prime.ilog2() + 1).collect();
    assert_eq!(
        (start.circuit.parameters.log_n, bits[0], bits[6], start.context.unwrap().top),
        (15, 60, 40, 7)
    );

    let ema = format!("{SUMS} #[params(log_n = 14)] pub fn f(t: Total) -> Total {{ 0.3 * t }}");
    for (source, blamed, words) in [(ema, 0, "round trip"), (pinned("levels = 0"), 2, "too few levels")] {
        let (index, refusal) = linked(&programs(&source).iter().collect::<Vec<_>>()).map(drop).unwrap_err();
        assert!(index == blamed && refusal.message.contains(words), "{index}: {refusal}");
    }
}

#[test]
fn any_kernel_of_a_file_gets_the_same_group() {
    let source = format!("{SUMS} pub fn other(x: Cipher<2>) {{ x }}");
    let [start, add, other] =
        ["start", "add", "other"].map(|name| PlannedKernel::from_source(&source, "f", Some(name)).unwrap());
    assert!(start.linked == add.linked && add.linked.len() == 2 && add.linked[1].compiled == add.compiled);
    assert!(other.linked.is_empty() && other.compiled.context.is_none());
}

#[test]
fn damage_to_a_context_or_to_a_stored_value_is_refused() {
    let source = format!("pub type T = Cipher<3>; #[precision(10)] {SMALL} pub fn f(t: T) -> T {{ t * t }}");
    let [step] = group(&source);
    let damages: [fn(&mut Context); 10] = [
        |context| context.floor = 0,
        |context| context.top = usize::MAX,
        |context| context.top -= 1,
        |context| context.level_bits = 60,
        |context| context.formats[0].scale *= 1.5,
        |context| context.formats[0].scale = f64::NAN,
        |context| context.formats[0].towers = 200,
        |context| context.bootstrap.as_mut().unwrap().precision_bits += 8.0,
        |context| context.bootstrap.as_mut().unwrap().period = 0,
        |context| context.parameters.primes.truncate(context.top + 1),
    ];
    for (index, damage) in damages.into_iter().enumerate() {
        let mut damaged = step.clone();
        damage(damaged.context.as_mut().unwrap());
        assert!(damaged.verify().is_err() && later(&source, &damaged).is_err(), "{index}");
    }
    for end in [step.circuit.inputs[0], step.circuit.outputs[0]] {
        let mut damaged = step.clone();
        damaged.circuit.values[end.index()].scale *= 2.0;
        assert!(damaged.verify().unwrap_err().0.contains("format"));
    }
    assert!(Compiled { context: None, ..step }.verify().is_err());
}
