//! A kernel that is picked by name, among neighbours with mistakes.

use super::kernel;
use crate::syntax::{parse_named, parse_str};

const GOOD: &str = "const N = 2; fn twice(x) { 2 * x } pub fn good(x: Cipher<N>) { tanh(twice(x)) }";

#[test]
fn mistakes_in_what_a_kernel_does_not_use_leave_it_as_it_is() {
    let alone = kernel(GOOD);
    for neighbour in [
        "pub fn bad(x: Cipher<2>, y: Cipher<3>) { x + y }",
        "pub fn bad(x: Cipher<2>) { missing(x) }",
        "pub fn bad(x: Cipher<2>) { x ^ 2 }",
        "pub fn bad(x: Cipher<2>) { x = 2; x }",
        "#[fast(1)] pub fn bad(x: Cipher<2>) { x }",
        "fn spin(x) { spin(x) } pub fn bad(x: Cipher<2>) { spin(x) }",
        "const M = 1; const M = 2;",
    ] {
        for source in [format!("{neighbour} {GOOD}"), format!("{GOOD} {neighbour}")] {
            assert!(parse_str(&source).is_err() && parse_named(&source, "bad").is_err(), "{source}");
            let picked = parse_named(&source, "good").unwrap().remove(0);
            assert_eq!((picked.program, picked.fingerprint), (alone.program.clone(), alone.fingerprint));
        }
    }
}

#[test]
fn mistakes_that_could_change_its_meaning_count() {
    for neighbour in ["fn tanh(x) { x ^ 2 }", "const N = 3;", "pub fn good(x: Cipher<1>) { x }", "what;"] {
        assert!(parse_named(&format!("{GOOD} {neighbour}"), "good").is_err(), "{neighbour}");
    }
}
