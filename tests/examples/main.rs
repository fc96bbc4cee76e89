//! Runs each example as its user would, and reads what it prints.

#[path = "../../examples/lola/model.rs"]
mod model;

use std::process::Command;

use ckks_runtime::Protection;

use self::model::{SIDE, lola};

fn run(example: &str) -> String {
    let output = Command::new(env!("CARGO"))
        .args(["run", "--quiet", "--offline", "--example", example])
        .args((!cfg!(debug_assertions)).then_some("--release"))
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The word that follows each occurrence of a label, as a number.
fn after(text: &str, label: &str) -> Vec<f64> {
    let words: Vec<&str> = text.split_whitespace().collect();
    words.windows(2).filter(|pair| pair[0] == label).filter_map(|pair| pair[1].parse().ok()).collect()
}

#[test]
fn the_first_kernel_is_ten_lines_and_prints_the_variance() {
    assert_eq!(include_str!("../../examples/first.rs").lines().count(), 10);
    assert_eq!(run("first"), "600.00\n");
}

#[test]
fn statistics_match_those_of_two_cosines() {
    let text = run("statistics");
    let covariance = 9.0 * 3.0 / 2.0 * (std::f64::consts::TAU * 30.0 / 365.0).cos();
    for (name, expected) in [("mean", 11.0), ("variance", 9.0 * 9.0 / 2.0), ("covariance", covariance)] {
        assert!((after(&text, name)[0] - expected).abs() < 2e-3, "{text}");
    }
}

#[test]
fn logistic_regression_ranks_the_machines_as_plain_numbers_do() {
    let text = run("logistic_regression");
    let [healthy, worn, failing] = ["healthy", "worn", "failing"].map(|name| after(&text, name)[0]);
    assert!(healthy < 0.1 && (0.3..0.7).contains(&worn) && failing > 0.9, "{text}");
    for (line, encrypted) in text.lines().skip(1).zip([healthy, worn, failing]) {
        let plain: f64 = line.split_whitespace().last().unwrap().parse().unwrap();
        assert!((encrypted - plain).abs() < 1.5e-3, "{text}");
    }
}

#[test]
fn a_server_in_another_process_answers_each_request() {
    assert_eq!(after(&run("client_server"), "costs"), [40.0, 716.0]);
}

#[test]
fn pooled_statistics_are_those_of_all_the_rows() {
    let text = run("pooled_statistics");
    let encrypted = after(&text, "mean").into_iter().zip(after(&text, "variance")).flat_map(<[f64; 2]>::from);
    let errors: Vec<f64> = encrypted.zip(after(&text, "plain")).map(|(found, plain)| found - plain).collect();
    assert!(errors.len() == 6 && errors.iter().all(|error| error.abs() < 2e-4), "{text}");
}

#[test]
fn lola_reads_ten_encrypted_digits() {
    let text = run("lola");
    let digits: Vec<f64> = (0..10).map(f64::from).collect();
    for label in ["label", "encrypted", "plain"] {
        assert_eq!(after(&text, label), digits, "{text}");
    }
    let differences = after(&text, "difference");
    assert!(differences.len() == 10 && differences.iter().all(|&error| error <= 128.0 / 65536.0), "{text}");
    assert!(text.contains('█') && text.contains("10 of 10"), "{text}");
}

#[test]
#[ignore = "simulates 10,000 images, which wants --release"]
fn lola_keeps_its_accuracy_and_its_bounds_on_the_test_set() {
    let Some(shared) = ckks_test_support::shared_with("data/t10k-images-idx3-ubyte.gz") else { return };
    let folder = shared.join("data");
    let unzip = |name: &str| Command::new("gzip").arg("-dc").arg(folder.join(name)).output().unwrap().stdout;
    let (images, labels) = (unzip("t10k-images-idx3-ubyte.gz"), unzip("t10k-labels-idx1-ubyte.gz"));
    let [kernels, b0, w1, b1, w2, b2] = &model::weights().unwrap();
    let is_right = |&(pixels, &label): &(&[u8], &u8)| {
        let scores = lola::simulate(&model::image(pixels), kernels, b0, w1, b1, w2, b2).unwrap();
        model::answer(&scores) == usize::from(label)
    };
    let right = images[16..].chunks(SIDE * SIDE).zip(&labels[8..]).filter(is_right).count();
    assert!(right >= 9850, "{right} of 10,000");
}

#[test]
fn fusion_decisions_of_lola() {
    let summary = |mode| {
        let plan = lola::plan().unwrap().with_protection(mode).unwrap();
        format!("== {mode}\n{}", plan.as_ir().schedule().summary())
    };
    insta::assert_snapshot!([Protection::Sealed, Protection::Paper].map(summary).concat());
}
