//! The library as its users see it: the macro and its errors.

mod decryption;
mod kernels;
mod partial;
mod stored;

/// `TRYBUILD=overwrite` renews the expected messages.
#[test]
fn mistakes_are_compile_errors_on_their_tokens() {
    trybuild::TestCases::new().compile_fail("tests/library/ui/*.rs");
}

/// On a tiny ring, so that it is quick.
fn insecure(kernel: &str) -> ckks_runtime::Plan {
    let source = format!("#[params(log_n = 10, insecure)] {kernel}");
    ckks_runtime::Plan::compile(&source, "test.ckks", None).unwrap()
}

#[track_caller]
fn assert_refused<T>(outcome: ckks_runtime::Result<T>, names: &[&str]) {
    let Err(error) = outcome else { panic!("accepted, rather than refused for {names:?}") };
    assert!(error.exit_code() == 1 && names.iter().all(|name| error.to_string().contains(name)), "{error}");
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], within: f64) {
    let close = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() <= within);
    assert!(close && found.len() == expected.len(), "{found:?} is not {expected:?}");
}
