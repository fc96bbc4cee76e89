//! The library as its users see it: the macro and its errors.

mod kernels;

/// `TRYBUILD=overwrite` renews the expected messages.
#[test]
fn mistakes_are_compile_errors_on_their_tokens() {
    trybuild::TestCases::new().compile_fail("tests/library/ui/*.rs");
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], within: f64) {
    let close = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() <= within);
    assert!(close && found.len() == expected.len(), "{found:?} is not {expected:?}");
}
