//! Unused slots do no harm.

use super::{checked, checked_with, cost};

#[test]
fn junk_stays_in_the_domain_of_a_function() {
    // Zero is outside each domain, and the slice leaves elements behind that break the promise.
    for body in ["ln(x)", "recip(x + sum(x))", "sqrt(bound(concat(x, 100.0)[..3] * x, 1, 81))", "sum(ln(x))"]
    {
        checked(&format!("pub fn f(#[range(1, 9)] x: Cipher<3>) {{ {body} }}"), 8);
    }
}

#[test]
fn junk_cannot_outgrow_a_promise() {
    // The elements of `x - mean(x)` stay small, but its padding holds `-mean(x)`.
    let source = "pub fn f(#[range(100, 100.5)] x: Cipher<3>) {
        let mut y = bound(x - mean(x), -0.5, 0.5);
        for i in 0..12 { y = bound(y * y + 0.25, -0.5, 0.5); }
        bootstrap(y)
    }";
    let graph = checked_with(source, 8, 2, 1.0);
    assert!(graph.values.last().unwrap().peak <= 4.0, "{graph}");
    assert_eq!(cost(&graph).depth, 13);
}

#[test]
fn noise_in_junk_is_cleared_where_zero_repels() {
    let depth = |length: usize, step: &str| {
        let source = format!(
            "pub fn f(#[range(0.5, 1)] x: Cipher<{length}>) {{
            let mut y = x;
            for i in 0..60 {{ y = bound({step}, 0, 1); }}
            y
        }}"
        );
        cost(&checked(&source, 8)).depth
    };
    assert_eq!(depth(4, "2 * y - y * y"), 60);
    assert!((62..=64).contains(&depth(3, "2 * y - y * y")));
    assert_eq!(depth(3, "0.5 * y * y + 0.25"), 60);
}
