//! `simulate`, `eval`, and how arguments reach them.

use crate::harness::{DECRYPT, ENCRYPT, Folder, KERNEL, KEYGEN, RESULTS, RUN};

const SIMULATE: &str = "simulate f.ckks --input x=x.csv --input w=w.csv";

/// A `.safetensors` file with one tensor of 64-bit floats.
fn weights(name: &str, values: &[f64]) -> Vec<u8> {
    let (count, bytes) = (values.len(), 8 * values.len());
    let header = format!(r#"{{"{name}":{{"dtype":"F64","shape":[{count}],"data_offsets":[0,{bytes}]}}}}"#);
    let data = values.iter().flat_map(|value| value.to_le_bytes());
    (header.len() as u64).to_le_bytes().into_iter().chain(header.bytes()).chain(data).collect()
}

#[test]
fn simulate_prints_one_line_a_result_and_nothing_else() {
    let outcome = Folder::with_kernel(KERNEL).run(SIMULATE).succeeds();
    assert_eq!((&outcome.stdout[..], &outcome.stderr[..]), ("-0.75\n1,4,9\n", ""));
}

#[test]
fn weights_fill_plain_arguments_by_name() {
    let folder = Folder::with_kernel(&KERNEL.replace("w:", "fc_w:").replace("w)", "fc_w)"));
    let line = "simulate f.ckks --input x=x.csv --weights model";
    folder.write("model", weights("fc.w", &[0.5, -1.0, 0.25]));
    folder.run(line).prints(RESULTS, 0.0);
    folder.write("model", weights("fc.w", &[0.5, f64::INFINITY, 0.25]));
    folder.refuses(line, &["model", "fc_w[1]", "inf"]);
    folder.write("model", weights("other", &[0.5]));
    folder.refuses(line, &["no tensor for `fc_w`", "`other` [1]"]);
    folder.run(&format!("{line} --input fc.w=w.csv")).prints(RESULTS, 0.0);
}

#[test]
fn an_index_stands_for_its_shards() {
    let folder = Folder::with_kernel(KERNEL);
    let shard = weights("embed", &[0.5, -1.0, 0.25]);
    folder.write("model/1.safetensors", &shard);
    folder.write(
        "model/index.json",
        r#"{"metadata": {"w": "embed"}, "weight_map": {"embed": "1.safetensors"}}"#,
    );
    let line = "eval f.ckks --input x=x.csv --weights model/index.json";
    folder.run(line).prints(RESULTS, 2e-5);
    folder.refuses(&format!("{line} --report model/1.safetensors"), &["1.safetensors"]);
    assert_eq!(folder.read("model/1.safetensors"), shard);
    folder.write("model/index.json", r#"{"weight_map": {"w": "../w.csv"}}"#);
    folder.refuses(line, &["index.json", "`../w.csv` is outside"]);
}

const PATIENTS: &str = "id,day,dose,share\nA1,2024-01-05,1,0.5\nA2,2024-01-06,2,-1\nA3,2024-01-07,3,0.25\n";

#[test]
fn columns_are_chosen_wherever_tables_are_read() {
    let folder = Folder::with_kernel(KERNEL);
    folder.write("x.csv", PATIENTS);
    folder.write("w.csv", PATIENTS);
    let both = format!("{SIMULATE} --columns x=dose --columns w=4");
    folder.run(&both).prints(RESULTS, 0.0);
    folder.run(&both.replace("simulate", "eval")).prints(RESULTS, 2e-5);
    let piped = both.replace("x.csv", "-").replace("w.csv", "-");
    folder.shell(&format!("cat x.csv | \"$0\" {piped}")).prints(RESULTS, 0.0);
    for line in [KEYGEN.into(), format!("{ENCRYPT} --columns x=3"), format!("{RUN} --columns w=share")] {
        folder.run(&line).succeeds();
    }
    folder.run(DECRYPT).prints(RESULTS, 2e-5);
    folder.run("serve f.ckks --eval-keys keys --input w=w.csv --columns w=share").succeeds();
}

#[test]
fn mistakes_in_columns_are_named() {
    let folder = Folder::with_kernel(KERNEL);
    folder.write("x.csv", PATIENTS);
    folder.refuses(SIMULATE, &["line 2, cell 1", "`A1`", "--columns x="]);
    folder.refuses(&format!("{SIMULATE} --columns x=dosis"), &["x.csv", "`dosis`", "`dose`, `share`"]);
    folder.refuses(&format!("{SIMULATE} --columns y=1"), &["no argument `y`"]);
    folder.refuses(&format!("{SIMULATE} --columns x=3 --columns x=4"), &["given twice"]);
    folder.refuses("simulate f.ckks --input w=w.csv --columns x=3", &["--input x=FILE"]);
    for usage in ["dose", "=dose", "x=", "x=a,,b"] {
        folder.run(&format!("{SIMULATE} --columns {usage}")).fails(2, &["--columns"]);
    }
}

#[cfg(unix)]
#[test]
fn standard_input_may_be_a_socket() {
    use std::{
        io::Write,
        os::{fd::OwnedFd, unix::net::UnixStream},
        time::Duration,
    };

    let folder = Folder::with_kernel(KERNEL);
    for (command, blocking) in [("simulate", true), ("eval", true), ("simulate", false)] {
        let line = format!("{command} f.ckks --input x=- --input w=w.csv");
        let (mut ours, theirs) = UnixStream::pair().unwrap();
        theirs.set_nonblocking(!blocking).unwrap();
        let child = folder.command(&line).stdin(OwnedFd::from(theirs)).spawn().unwrap();
        ours.write_all(b"1 2").unwrap();
        std::thread::sleep(Duration::from_millis(200));
        ours.write_all(b" 3").unwrap();
        drop(ours);
        crate::harness::Outcome::of(&line, child.wait_with_output().unwrap()).prints(RESULTS, 2e-5);
    }
}

#[test]
fn mistakes_in_arguments_are_named() {
    let folder = Folder::with_kernel(KERNEL);
    folder.refuses("eval f.ckks --input x=x.csv", &["`w` is missing", "--input w="]);
    folder.refuses(&format!("{SIMULATE} --input y=x.csv"), &["no argument `y`", "x, w"]);
    folder.refuses(&format!("{SIMULATE} --input x=x.csv"), &["`x` is given twice"]);
    folder.refuses("eval f.ckks --input x=absent --input w=w.csv", &["absent", "cannot read"]);
    folder.refuses("eval f.ckks --input x=w.csv --input w=w.csv", &["w.csv", "x[1]", "-1"]);
    folder.write("x.csv", "a;b;c\n1;;3\n");
    folder.refuses(SIMULATE, &["x.csv", "line 2, cell 2 is empty", "`x`"]);
    for usage in
        ["", "eval", "eval f.ckks --input x", "eval f.ckks --threads 0", "eval f.ckks --backend abacus"]
    {
        assert_eq!(folder.run(usage).fails(2, &[]).stderr.matches("error:").count(), 1);
    }
}

#[test]
fn an_assumption_about_a_file_is_said_once() {
    let folder = Folder::with_kernel(KERNEL);
    folder.write("w.csv", "0,5\n-1\n0,25\n");
    let outcome = folder.run(&SIMULATE.replace("simulate", "eval")).prints(RESULTS, 2e-5);
    assert_eq!(outcome.stderr.matches("for a decimal mark").count(), 1);
}

#[test]
fn pipes_serve_as_input_and_output() {
    let folder = Folder::with_kernel(KERNEL);
    let eval = r#""$0" eval f.ckks --input x=- --input w=w.csv"#;
    folder.shell(&format!("echo 1 2 3 | {eval}")).prints(RESULTS, 2e-5);
    folder.shell(&format!("echo 1 2 9 | {eval}")).fails(1, &["x[2]", "9"]);
    folder.shell(&format!("{eval} < x.csv >> log && cat log")).prints(RESULTS, 2e-5);
    folder.shell(&format!("{eval} < x.csv 2>&-")).prints(RESULTS, 2e-5);
    if cfg!(target_os = "linux") {
        folder.shell(&format!("{eval} < x.csv > /dev/full")).fails(1, &["standard output", "space"]);
    }
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    for line in [SIMULATE.into(), SIMULATE.replace("simulate", "eval")] {
        assert!(folder.command(&line).stdout(writer.try_clone().unwrap()).output().unwrap().status.success());
    }
}

#[test]
fn eval_checks_bounds_and_reports_its_error() {
    let folder = Folder::with_kernel(
        "pub fn f(#[range(0.0, 4.0)] x: Cipher<3>) -> Cipher<3> {\n square(bound(x, 0.0, 3.5)) / 3.0 }",
    );
    let line = "eval f.ckks --input x=x.csv --report report.json";
    let outcome = folder.run(line).succeeds().says(&["difference from the plain result"]);
    let printed = &crate::harness::rows(&outcome.stdout)[0];
    let error = printed.iter().zip([1.0, 4.0, 9.0]).map(|(a, b)| (a - b / 3.0).abs()).fold(0.0, f64::max);
    let reported = &folder.json("report.json")["results"][0];
    assert!((reported["largest_error"].as_f64().unwrap() - error).abs() < 1e-14);
    assert!(0.0 < error && error < reported["allowed_error"].as_f64().unwrap());
    folder.write("x.csv", "1 2 3.75");
    folder.refuses(line, &["bound", "3.75", "f.ckks:2"]);
}

#[test]
fn simulate_shows_approximations_and_ranges_over_samples() {
    let folder = Folder::with_kernel(
        "#[precision(8)] pub fn f(#[range(-9.0, 9.0)] x: Cipher<2>) -> Cipher<2> {\n tanh(bound(x, -3.0, 3.0)) }",
    );
    folder.write("x.csv", "1,2\n-0.5,0\n");
    let (line, exact) = (
        "simulate f.ckks --input x=x.csv --samples 2",
        [[1.0, 2.0], [-0.5, 0.0]].map(|row| row.map(f64::tanh)),
    );
    let plain = folder.run(line).prints(&exact, 1e-15);
    assert_ne!(folder.run(&format!("{line} --approximate")).prints(&exact, 1.0 / 256.0).stdout, plain.stdout);
    folder.write("x.csv", "1,2\n-4,0\n");
    folder.refuses(line, &["sample 1", "bound"]);
    folder.run(&format!("{line} --ranges")).succeeds().says(&["bound(x, -4, 2)", "line 2"]);
}

#[test]
fn every_command_has_help_with_an_example() {
    for command in ["", "simulate", "eval", "keygen", "encrypt", "run", "decrypt", "serve"] {
        let help = Folder::new().run(&format!("{command} --help")).succeeds().stdout;
        assert_eq!(help.matches("\nExample").count(), 1, "{help}");
    }
}
