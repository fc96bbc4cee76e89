//! The examples that drive the command, at their small sizes. Each fails unless it agrees with NumPy.

use std::{path::Path, process::Command};

use crate::harness::CKKS;

fn run(script: &str) -> Option<String> {
    if !Command::new("python3")
        .args(["-c", "import numpy"])
        .output()
        .is_ok_and(|output| output.status.success())
    {
        ckks_test_support::missing_tool("python3 with NumPy");
        return None;
    }
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples").join(script);
    let output = Command::new("python3").arg("-B").arg(script).args([CKKS, "--small"]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Some(String::from_utf8(output.stdout).unwrap())
}

#[test]
fn private_search_finds_the_nearest_vectors_with_both_kernels() {
    let Some(text) = run("private_search.py") else { return };
    assert_eq!(text.matches("nearest [7, 42]").count(), 2, "{text}");
}

#[test]
fn training_goes_on_from_stored_weights() {
    let Some(text) = run("training.py") else { return };
    let error: f64 = text.split_whitespace().last().unwrap().parse().unwrap();
    assert!(error < 0.01, "{text}");
}
