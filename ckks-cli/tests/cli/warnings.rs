//! Warnings go to standard error, once, and change no exit code.

use crate::harness::Folder;

#[test]
fn plan_simulate_and_eval_warn_of_a_promise_that_says_nothing() {
    let kernel = |range: &str| {
        format!(
            "#[params(log_n = 10, insecure)]\npub fn f(#[range(0.0, {range})] x: Cipher<3>) -> Cipher<3> {{ x * x }}"
        )
    };
    let warnings = |folder: &Folder, line: &str| {
        let said = folder.run(line).succeeds().stderr;
        said.lines().filter(|line| line.starts_with("warning")).map(String::from).collect::<Vec<_>>()
    };
    let (wide, narrow) = (Folder::with_kernel(&kernel("1.0e6")), Folder::with_kernel(&kernel("4.0")));
    for line in ["simulate f.ckks --input x=x.csv", "eval f.ckks --input x=x.csv"] {
        let said = warnings(&wide, line);
        assert!(matches!(&said[..], [one] if one.contains("f.ckks:2") && one.contains("bound")), "{said:?}");
        assert_eq!(warnings(&narrow, line), [""; 0]);
    }
    let ambiguous = "pub fn f(x: Cipher<2, 2>, w: Plain<2, 2>) -> Cipher<1> { sum(dot(x, w)) }";
    assert!(warnings(&Folder::with_kernel(ambiguous), "plan f.ckks").concat().contains("matmul"));
}
