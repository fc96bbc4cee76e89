//! What `ckks plan` says of stages, errors and stored values.

use ckks_runtime::Plan;

use crate::harness::{Folder, KERNEL};

#[test]
fn each_stage_prints_the_same_for_source_and_for_a_saved_plan() {
    let folder = Folder::with_kernel(KERNEL);
    Plan::compile(KERNEL, "f.ckks", None).unwrap().save(folder.path("f.plan")).unwrap();
    for (stage, words) in [
        ("program", "Cipher<3>"),
        ("slots", "512 slots"),
        ("steps", "rotations of"),
        ("circuit", "relinearise"),
        ("operators", "BConv"),
        ("checks", "audit"),
        ("schedule", "= routine 0("),
    ] {
        let print = |file| folder.run(&format!("plan {file} --stage {stage}")).succeeds().stdout;
        let text = print("f.ckks");
        assert!(text.contains(words), "{stage}: {text}");
        assert_eq!(text, print("f.plan"), "{stage}");
    }
    folder.run("plan f.ckks --stage packing").fails(2, &["slots", "circuit"]);
    folder.run("plan f.ckks --stage slots --format json").fails(2, &["--format"]);
}

#[test]
fn the_plan_gives_one_error_for_each_result_and_what_a_run_adds_to_a_stored_one() {
    let folder = Folder::with_kernel(
        "#[range(0.0, 1.0e4)] pub type Total = Cipher<8>;
        pub fn add(total: Total, x: Cipher<8>) -> Total { bound(total + abs(x), 0.0, 1.0e4) }
        pub fn report(total: Total) -> Cipher<1> { sum(total) }",
    );
    let plan = |flags: &str| folder.run(&format!("plan f.ckks {flags}")).succeeds().stdout;
    let json: serde_json::Value = serde_json::from_str(&plan("--kernel add --format json")).unwrap();
    let figure = |name: &str| json["precision"]["results"][0][name].as_f64().unwrap();
    let error = figure("noise") + figure("fit_error") + figure("rounding_step") / 2.0;
    assert!(figure("fit_error") > 0.0 && (figure("error") / error - 1.0).abs() < 1e-12);
    assert_eq!(json["stored"]["results"][0]["added"], figure("error"));
    assert_eq!(json["stored"]["kernels"], serde_json::json!(["add", "report"]));

    let (text, shown) = (plan("--kernel add"), ckks_ir::accuracy::rounded_up(error));
    assert!(text.contains(&format!("error within {shown} from end to end, fits included")), "{text}");
    assert!(text.contains(&format!("(`Total`): each run adds {shown} to the error of `total`")), "{text}");
    assert!(plan("--kernel report").contains("8.0e0 times the error of `total`"));
}
