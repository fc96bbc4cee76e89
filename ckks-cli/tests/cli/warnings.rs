//! Warnings go to standard error, once, and change no exit code.

use crate::harness::{DECRYPT, ENCRYPT, Folder, KEYGEN, RUN, rows};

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

#[test]
fn keys_and_plans_that_were_compiled_wrongly_are_named_by_every_command() {
    let (folder, fixture) =
        (Folder::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures/format-1/slice"));
    for entry in std::fs::read_dir(fixture).unwrap().map(Result::unwrap) {
        std::fs::copy(entry.path(), folder.path(entry.file_name().to_str().unwrap())).unwrap();
    }
    for line in [
        "plan kernel.plan",
        "keygen kernel.plan --secret-key new --eval-keys new.keys",
        "run kernel.ckks --eval-keys eval.keys --ciphertexts request.ct --output new.ct",
        "serve kernel.ckks --eval-keys eval.keys",
        "decrypt kernel.ckks --secret-key secret.key --ciphertexts response.ct",
    ] {
        folder.run(line).succeeds().says(&["warning", "earlier release"]);
    }
}

#[test]
fn garbled_results_are_refused_or_printed_as_nan() {
    let folder = Folder::with_kernel(
        "#[params(log_n = 10, insecure)]
        pub fn f(#[range(-30.0, 30.0)] x: Cipher<3>, w: Plain<3>) -> (Cipher<3>, Cipher<3>) {
            (sigmoid(bound(x, -8.0, 8.0)), bound(x, -8.0, 8.0) * w)
        }",
    );
    folder.write("x.csv", "1,20,3");
    [KEYGEN, ENCRYPT, RUN].iter().for_each(|line| _ = folder.run(line).succeeds());
    folder.refuses(DECRYPT, &["result 1", "bound", "--allow-garbled"]);
    let outcome = folder.run(&format!("{DECRYPT} --allow-garbled")).succeeds().says(&["warning", "result 1"]);
    assert!(rows(&outcome.stdout)[0][1].is_nan(), "{outcome:?}");
}
