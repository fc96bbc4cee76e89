//! Follows `docs/tutorial.md` as its reader would. The page's Rust runs as a doctest.

use std::path::Path;

use crate::harness::{CKKS, Folder, Outcome, rows};

/// The page shows results to three places.
const SHOWN: f64 = 1e-3;

#[test]
fn the_tutorial_does_what_it_says() {
    let page = include_str!("../../../docs/tutorial.md");
    let (folder, mut commands) = (Folder::new(), 0);
    let parts: Vec<&str> = page.split("```").collect();
    for pair in parts.chunks_exact(2) {
        let (language, code) = pair[1].split_once('\n').unwrap();
        if let Some((_, name)) = pair[0].rsplit_once("Save this as `") {
            folder.write(name.split('`').next().unwrap(), code);
        } else if language == "console" {
            for exchange in code.split("$ ").skip(1) {
                let (command, shown) = exchange.split_once('\n').unwrap();
                let path = Path::new(CKKS).parent().unwrap().display();
                compare(folder.shell(&format!("PATH=\"{path}:$PATH\"; {command}")).succeeds(), shown);
                commands += 1;
            }
        }
    }
    assert_eq!(commands, page.matches("\n$ ckks ").count());
    assert!(commands >= 10);
}

/// Numbers must be the results. Other text must appear in its order, where `…` stands for anything.
fn compare(outcome: Outcome, shown: &str) {
    assert!(!outcome.stderr.contains("warning"), "{outcome:?}");
    if shown.starts_with(|c: char| c.is_ascii_digit()) {
        outcome.prints(&rows(shown), SHOWN);
        return;
    }
    let said = format!("{}{}", outcome.stdout, outcome.stderr);
    let mut rest = &said[..];
    for piece in shown.split(['…', '\n']).map(str::trim) {
        rest = rest.split_once(piece).unwrap_or_else(|| panic!("no `{piece}` in its place in\n{said}")).1;
    }
}
