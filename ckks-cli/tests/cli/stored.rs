//! Partial requests and stored arguments.

use std::{io::Write, process::Stdio};

use crate::harness::{DECRYPT, Folder, KEYGEN, Outcome};

pub const TWO_PARTIES: &str = "
    #[params(log_n = 10, insecure)]
    pub fn f(#[range(0.0, 4.0)] x: Cipher<3>, #[range(-1.0, 1.0)] w: Cipher<3>) -> Cipher<3> { x * w + x }";
const RESULTS: &[&[f64]] = &[&[1.5, 0.0, 3.75]];
const RUN: &str = "run f.ckks --eval-keys keys --output response";

/// With `x.ct` under the secret key, `w.ct` under the public key, and both in `both.ct`.
fn two_parties() -> Folder {
    let folder = Folder::with_kernel(TWO_PARTIES);
    for line in [
        KEYGEN,
        "encrypt f.ckks --secret-key secret --partial --input x=x.csv --output x.ct",
        "encrypt f.ckks --public-key public --partial --input w=w.csv --output w.ct",
        "encrypt f.ckks --secret-key secret --input x=x.csv --input w=w.csv --output both.ct",
    ] {
        folder.run(line).succeeds();
    }
    folder
}

#[test]
fn each_argument_comes_from_the_request_or_from_a_stored_file() {
    let folder = two_parties();
    for sources in [
        "--stored w=w.ct --ciphertexts x.ct",
        "--stored x=x.ct --stored w=w.ct",
        "--stored w=both.ct --ciphertexts x.ct",
        "--stored w=both.ct#2 --stored x=both.ct#1",
    ] {
        folder.run(&format!("{RUN} {sources}")).succeeds();
        folder.run(DECRYPT).prints(RESULTS, 1e-4);
    }
    folder.shell(&format!("cat both.ct | \"$0\" {RUN} --stored x=- --stored w=-")).succeeds();
    folder.run(DECRYPT).prints(RESULTS, 1e-4);
}

#[test]
fn a_folder_and_a_pipe_of_requests_share_their_stored_argument() {
    let folder = two_parties();
    folder.run(&format!("{RUN} --stored w=w.ct --ciphertexts x.ct")).succeeds();
    let (request, response) = (folder.read("x.ct"), folder.read("response"));
    ["in/a.ct", "in/b.ct"].iter().for_each(|name| folder.write(name, &request));
    folder.run("run f.ckks --eval-keys keys --stored w=w.ct --ciphertexts in --output out").succeeds();
    assert!(folder.read("out/a.ct") == response && folder.read("out/b.ct") == response);

    for (stored, request) in [("--stored w=w.ct", &request[..]), ("--stored w=w.ct --stored x=x.ct", &[])] {
        let line = format!("serve f.ckks --eval-keys keys {stored}");
        let mut server = folder.command(&line).stdin(Stdio::piped()).spawn().unwrap();
        let message = [format!("{{\"bytes\":{}}}\n", request.len()).as_bytes(), request].concat();
        server.stdin.take().unwrap().write_all(&message).unwrap();
        let output = server.wait_with_output().unwrap();
        assert!(output.stdout.ends_with(&response), "{:?}", Outcome::of(&line, output).stderr);
    }
}

#[test]
fn an_argument_that_is_missing_doubled_or_foreign_is_refused_by_name() {
    let (folder, other) = (two_parties(), two_parties());
    folder.write("foreign.ct", other.read("w.ct"));
    folder.write("short.ct", &folder.read("w.ct")[..500]);
    let refusals: [(&str, &[&str]); 8] = [
        ("--ciphertexts x.ct", &["`w`", "missing"]),
        ("--stored w=w.ct", &["`x`", "missing"]),
        ("--stored w=w.ct --ciphertexts both.ct", &["`w`", "twice"]),
        ("--stored w=w.ct --stored w=w.ct --ciphertexts x.ct", &["`w`", "twice"]),
        ("--stored y=w.ct --ciphertexts x.ct", &["`y`"]),
        ("--stored w=foreign.ct --ciphertexts x.ct", &["`w`", "foreign.ct", "key"]),
        ("--stored w=short.ct --ciphertexts x.ct", &["`w`", "short.ct", "truncated"]),
        ("--stored w=both.ct#3 --ciphertexts x.ct", &["`w`", "#3"]),
    ];
    refusals.iter().for_each(|(sources, words)| folder.refuses(&format!("{RUN} {sources}"), words));
    folder.refuses(
        "run f.ckks --eval-keys keys --stored w=w.ct --ciphertexts x.ct --output w.ct",
        &["also an input"],
    );
    folder.refuses("serve f.ckks --eval-keys keys --stored w=short.ct --check", &["truncated"]);
    folder.refuses("encrypt f.ckks --secret-key secret --input x=x.csv --output new", &["`w`", "missing"]);
    folder.run("encrypt f.ckks --secret-key secret --partial --output new").fails(2, &["--input"]);
    folder.run(RUN).fails(2, &["--ciphertexts"]);
}

const SUMS: &str = "
    #[range(0.0, 100.0)] pub type Total = Cipher<3>;
    #[params(log_n = 10, insecure)] #[precision(12)]
    pub fn start(#[range(0.0, 4.0)] x: Cipher<3>) -> Total { x }
    #[precision(12)]
    pub fn add(total: Total, #[range(0.0, 4.0)] x: Cipher<3>) -> Total { bound(total + x, 0.0, 100.0) }";

#[test]
fn a_total_outlives_its_runs_and_an_edit_to_the_file() {
    let folder = Folder::with_kernel(SUMS);
    for line in [
        "keygen f.ckks --kernel add --secret-key secret --public-key public --eval-keys keys",
        "encrypt f.ckks --kernel start --public-key public --input x=x.csv --output a.ct",
        "run f.ckks --kernel start --eval-keys keys --ciphertexts a.ct --output 1.ct",
        "encrypt f.ckks --kernel add --public-key public --partial --input x=x.csv --output b.ct",
        "run f.ckks --kernel add --eval-keys keys --stored total=1.ct --ciphertexts b.ct --output 2.ct",
        "run f.ckks --kernel add --eval-keys keys --stored total=2.ct#1 --ciphertexts b.ct --output 3.ct",
    ] {
        folder.run(line).succeeds();
    }
    folder
        .run("decrypt f.ckks --kernel add --secret-key secret --ciphertexts 3.ct")
        .prints(&[[3.0, 6.0, 9.0]], 0.1);

    folder.write(
        "f.ckks",
        format!("{SUMS} #[precision(12)] pub fn report(total: Total) -> Cipher<1> {{ sum(total) }}"),
    );
    let report = "run f.ckks --kernel report --eval-keys keys --stored total=3.ct --output answer.ct";
    folder.refuses(report, &["report", "--extend"]);
    let (secret, extend) =
        (folder.read("secret"), "keygen f.ckks --kernel report --secret-key secret --extend");
    folder.refuses(&format!("{extend} --eval-keys secret"), &["also an input"]);
    folder.refuses(&format!("{extend} --eval-keys keys").replace("key secret", "key absent"), &["absent"]);
    folder.run(&format!("{extend} --eval-keys keys --force")).fails(2, &["--force"]);
    folder.run(&format!("{extend} --eval-keys keys")).succeeds();
    assert!(folder.read("secret") == secret);
    folder.run(report).succeeds();
    folder
        .run("decrypt f.ckks --kernel report --secret-key secret --ciphertexts answer.ct")
        .prints(&[[18.0]], 0.3);
}
