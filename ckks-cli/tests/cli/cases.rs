//! Mistakes that users of other CKKS libraries have reported, through `ckks eval`.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::harness::Folder;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    program: String,
    inputs: BTreeMap<String, Input>,
    #[serde(default)]
    expect: Vec<Vec<f64>>,
    #[serde(default)]
    within: f64,
    /// Words that the error must hold.
    refuse: Option<Vec<String>>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Input {
    Numbers(Vec<f64>),
    Text(String),
    Repeated { repeat: Vec<f64>, times: usize },
}

impl Input {
    fn text(&self) -> String {
        let column =
            |numbers: &[f64]| numbers.iter().map(|number| format!("{number:?}\n")).collect::<String>();
        match self {
            Self::Numbers(numbers) => column(numbers),
            Self::Text(text) => text.clone(),
            Self::Repeated { repeat, times } => column(repeat).repeat(*times),
        }
    }
}

/// Runs every case, with `attributes` before its kernel, and names all that fail.
fn check(cases: &str, attributes: &str) {
    let cases: BTreeMap<String, Case> = toml::from_str(cases).unwrap();
    let fails = |case: &Case| std::panic::catch_unwind(|| check_one(case, attributes)).is_err();
    let failed: Vec<_> = cases.iter().filter(|(_, case)| fails(case)).map(|(name, _)| name).collect();
    assert!(!cases.is_empty() && failed.is_empty(), "{failed:?}");
}

fn check_one(case: &Case, attributes: &str) {
    let folder = Folder::new();
    folder.write("case.ckks", case.program.replace("pub fn", &format!("{attributes} pub fn")));
    let mut line = "eval case.ckks".to_string();
    for (position, (name, input)) in case.inputs.iter().enumerate() {
        folder.write(&format!("{position}.csv"), input.text());
        line += &format!(" --input {name}={position}.csv");
    }
    match &case.refuse {
        Some(words) => folder.run(&line).fails(1, &words.iter().map(String::as_str).collect::<Vec<_>>()),
        None => folder.run(&line).prints(&case.expect, case.within),
    };
}

#[test]
fn shallow() {
    check(include_str!("cases/shallow.toml"), "");
}

#[test]
fn corners() {
    check(include_str!("cases/corners.toml"), "");
}

#[test]
fn deep_on_a_small_ring() {
    check(include_str!("cases/deep.toml"), "#[params(log_n = 10, insecure)]");
}

#[test]
#[ignore = "bootstraps at 128 bits: minutes, and several GiB"]
fn deep() {
    check(include_str!("cases/deep.toml"), "");
}
