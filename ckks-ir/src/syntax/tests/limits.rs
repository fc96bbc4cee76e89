//! Large programs work, and those beyond a limit are refused without exhausting the stack.

use super::{assert_close, assert_refused, program, run};

fn with_body(body: &str) -> String {
    format!("pub fn f(x: Cipher<1>) -> Cipher<1> {{ {body} }}")
}

#[test]
fn long_programs_work() {
    let looped = with_body("let mut y = x; for i in 0..100000 { y = y + x * i; } y");
    assert_close(&run(&looped, &[&[1.]])[0], &[4_999_950_001.], "a loop");
    assert_close(&run(&with_body(&["x"; 20_000].join(" + ")), &[&[1.]])[0], &[20_000.], "a sum");
    let filled = "pub fn f(x: Cipher<20000>) { let mut y = x; for i in 0..20000 { y[i] = x[i]; } y }";
    assert_eq!(program(filled).nodes.len(), 1);
}

#[test]
fn nesting_has_a_limit() {
    let nestings =
        [("(", ")"), ("[", "]"), ("{", "}"), ("-", ""), ("relu(", ")"), ("", "[0]"), ("", ".sum()")];
    for (open, close) in
        nestings.into_iter().chain([("return ", ""), ("if ", " {}"), ("", " as _"), ("x[", "]")])
    {
        assert_refused(&with_body(&format!("{}x{}", open.repeat(20_000), close.repeat(20_000))), "limit");
    }
    assert_refused(&format!("pub fn f(x: {}f64{}) {{ x }}", "(".repeat(9999), ",)".repeat(9999)), "limit");
    assert_refused(&with_body("let mut t = x; for _ in 0..99999 { t = (t, t); } x"), "limit");
    program(&with_body(&format!("{}x{}", "(".repeat(100), ")".repeat(100))));
}

#[test]
fn helpers_cannot_run_away() {
    let chain = |count: usize, body: fn(usize) -> String| {
        let helpers: String =
            (0..count).map(|i| format!("fn h{i}(x: Cipher<1>) {{ {} }}\n", body(i + 1))).collect();
        format!("{helpers} fn h{count}(x: Cipher<1>) {{ x }} {}", with_body("h0(x)"))
    };
    program(&chain(150, |next| format!("h{next}(x)")));
    assert_refused(&chain(5000, |next| format!("h{next}(x)")), "limit");
    assert_refused(&chain(60, |next| format!("h{next}(h{next}(x))")), "limit");
    assert_refused(&with_body("f(x)"), "recursion");
    assert_refused(&format!("fn a() {{ b() }} fn b() {{ a() }} {}", with_body("x")), "recursion");
    assert_refused(&format!("const A: f64 = B; const B: f64 = A; {}", with_body("x * A")), "recursion");
    assert_refused("struct S { next: S } pub fn f(s: S) { s }", "recursion");
}

#[test]
fn sizes_have_limits() {
    for body in [
        "for i in 0..1000000000000 { } x",
        "for i in 0..1e30 { } x",
        "for i in 0..99999 { for j in 0..99999 { } } x",
        "while true { } x",
        "let mut y = x; for _ in 0..99 { y = concat(y, y); } x",
        "let mut y = x * 2; for _ in 0..99 { y = y * y; } y",
        "sum(x * [1.0; 99999999999])",
        "pow(x, 1e18)",
        "pad(x, 9223372036854775807)",
    ] {
        assert_refused(&with_body(body), "limit");
    }
    assert_refused("pub fn f(x: Cipher<99999999999, 99999999999>) { x }", "limit");
    assert_refused("pub fn f(x: [Cipher<1>; 99999999999]) { x[0] }", "limit");
}
