//! `ckks plan --stage`.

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
        ("checks", "segment"),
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
