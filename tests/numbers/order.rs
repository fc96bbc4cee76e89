//! Near ties, and what the key's holder finishes.

use ckks_runtime::{Options, Plan};

fn plan(body: &str) -> Plan {
    let source =
        format!("#[precision(12)] #[params(log_n = 10, insecure)] pub fn f(x: Cipher<4>) {{ {body} }}");
    Plan::compile(&source, "test.ckks", None).unwrap()
}

fn eval(plan: &Plan, x: &[f64]) -> Result<Vec<Vec<f64>>, String> {
    plan.eval(&[("x", x)], &Options::default()).map(|(results, _)| results).map_err(|error| error.to_string())
}

#[test]
fn a_place_is_refused_rather_than_blended() {
    let plan = plan("argmax(x, gap = 0.1)");
    assert_eq!(eval(&plan, &[0.1, 0.15, 0.12, 0.5]).unwrap(), [[3.0]]);
    assert_eq!(eval(&plan, &[0.1, 0.5, 0.12, 0.5]).unwrap(), [[1.0]]);
    assert!(eval(&plan, &[0.5, 0.0, 0.0, 0.55]).unwrap_err().contains("`gap` of 0.1"));
}

#[test]
fn revealed_values_are_finished_exactly_and_keep_their_positions() {
    let body = "let (y, z) = (reveal(x * x), reveal(x + 1)); (argmax(y), -x[0], sqrt(y[3]) + z[3], 1 / y[0])";
    let (plan, x) = (plan(body), [0.5, -0.9, 0.901, 0.0]);
    let saved = Plan::from_bytes(&plan.to_bytes().unwrap()).unwrap();
    for results in [eval(&saved, &x).unwrap(), saved.simulate(&[("x", &x)]).unwrap()] {
        assert_eq!(results, [[2.0], [-0.5], [1.0], [4.0]]);
    }
}
