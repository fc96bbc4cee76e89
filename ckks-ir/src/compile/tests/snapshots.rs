//! The text of the stages of two small kernels, so that a change of layout or of levels is seen in review.

use insta::assert_snapshot;

use crate::plan::PlannedKernel;
use crate::stage::Stage;

fn stages(source: &str) -> String {
    let plan = PlannedKernel::from_source(source, "f.ckks", None).unwrap();
    [Stage::Slots, Stage::Steps, Stage::Circuit].map(|stage| plan.stage_text(stage).unwrap()).join("\n")
}

#[test]
fn variance() {
    assert_snapshot!(stages("pub fn f(#[range(0, 10)] x: Cipher<6>) { mean(square(x)) - square(mean(x)) }"));
}

#[test]
fn layer() {
    assert_snapshot!(stages(
        "#[precision(12)]
        pub fn f(x: Cipher<4>, w: Plain<2, 4>, b: Plain<2>) { tanh(matvec(w, x * x) + b, degree = 3) }"
    ));
}
