//! The client and the server as separate processes.

use std::{
    io::{BufRead, BufReader, Read, Write},
    process::Stdio,
};

use ckks_runtime::{Backend, Plan, Protection};
use serde_json::Value;

use crate::harness::{DECRYPT, ENCRYPT, Folder, KERNEL, KEYGEN, RESULTS, RUN};

#[test]
fn either_key_encrypts_and_a_saved_plan_stands_for_the_source() {
    let folder = Folder::with_kernel(KERNEL);
    Plan::compile(KERNEL, "f.ckks", None).unwrap().save(folder.path("f.plan")).unwrap();
    let announced = folder.run(KEYGEN).succeeds().stderr;
    assert!(
        announced.contains(&format!("{:.1} KiB", folder.read("keys").len() as f64 / 1024.0)),
        "{announced}"
    );
    for encrypt in [ENCRYPT, &ENCRYPT.replace("secret", "public")] {
        assert_eq!(folder.run(encrypt).succeeds().stdout, "");
        assert_eq!(folder.run(&RUN.replace("f.ckks", "f.plan")).succeeds().stdout, "");
        folder.run(DECRYPT).prints(RESULTS, 2e-5);
    }
    folder.run("simulate f.plan --input x=x.csv --input w=w.csv").prints(RESULTS, 0.0);
}

#[test]
fn run_gives_the_same_bytes_however_it_is_set_up() {
    let folder = Folder::with_files();
    let expected = folder.read("response");
    let machines = Backend::available()
        .flat_map(|name| [1, 2, 5].map(|count| format!("--backend {name} --threads {count}")));
    let modes = Protection::ALL.iter().map(|mode| format!("--protection {mode}"));
    let checkpoints =
        ["--checkpoint-memory 0", "--fault-rate 1e9", "--checkpoint state --checkpoint-every 0"];
    for flags in machines.chain(modes).chain(checkpoints.map(String::from)) {
        folder.write("response", "stale");
        folder.run(&format!("{RUN} {flags}")).succeeds();
        assert!(folder.read("response") == expected && !folder.path("state").exists(), "{flags}");
    }
    Backend::ALL
        .iter()
        .filter(|name| !name.is_available())
        .for_each(|name| ckks_test_support::skip(&format!("this CPU has no {name}")));
}

#[test]
fn the_report_comes_as_json_on_request() {
    let folder = Folder::with_files();
    let checks = |mode: &str| {
        folder.run(&format!("{RUN} --report report.json --protection {mode}")).succeeds().says(&["checks"]);
        let report = folder.json("report.json");
        assert_eq!((&report["faults"], &report["restarts"]), (&Value::Array(vec![]), &Value::from(0)));
        report["checks"].as_u64().unwrap()
    };
    assert!(checks("sealed") > 0 && checks("none") == 0);
}

#[test]
fn a_damaged_request_in_a_folder_fails_alone() {
    let folder = Folder::with_files();
    let line =
        "run f.ckks --eval-keys keys --input w=w.csv --ciphertexts in --output out/new --report report.json";
    folder.write("in/notes.txt", "not a request");
    folder.refuses(line, &["NAME.ct"]);
    folder.write("in/a.ct", folder.read("request"));
    folder.write("in/b.ct", &folder.read("request")[..500]);
    folder.run(&ENCRYPT.replace("request", "in/c.ct")).succeeds();
    folder.refuses(&line.replace("out/new", "./in"), &["folder of requests"]);

    folder.run(line).fails(1, &["b.ct", "truncated", "2 of 3"]);
    assert!(folder.read("out/new/a.ct") == folder.read("response") && !folder.path("out/new/b.ct").exists());
    folder.run(&DECRYPT.replace("response", "out/new/c.ct")).prints(RESULTS, 2e-5);
    let report = folder.json("report.json");
    assert!(report["a.ct"]["checks"].is_u64() && report["b.ct"]["error"].is_string(), "{report}");

    folder.write("in/b.ct", folder.read("request"));
    folder.run(line).succeeds().says(&["3 of 3"]);
    assert!(folder.read("out/new/b.ct") == folder.read("response"));
}

#[test]
fn serve_passes_over_blank_lines_and_answers_until_its_input_closes() {
    let folder = Folder::with_files();
    let mut server = folder
        .command("serve f.ckks --eval-keys keys --input w=w.csv")
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut input, mut output) =
        (server.stdin.take().unwrap(), BufReader::new(server.stdout.take().unwrap()));
    let mut receive = || {
        let header: Value = serde_json::from_str(&(&mut output).lines().next().unwrap().unwrap()).unwrap();
        let mut payload = vec![0; header["bytes"].as_u64().unwrap() as usize];
        output.read_exact(&mut payload).unwrap();
        (header, payload)
    };
    assert_eq!(receive().0["exit_code"], 0);
    let request = folder.read("request");
    for (bytes, code) in [(&request[..], 0), (&request[..100], 1), (&request[..], 0)] {
        input
            .write_all(&[format!("{{\"bytes\":{}}}\n", bytes.len()).as_bytes(), bytes, b"\r\n \n"].concat())
            .unwrap();
        let (header, payload) = receive();
        assert_eq!(header["exit_code"], code);
        match code {
            0 => assert!(
                payload == folder.read("response") && header["blake3"] == blake3::hash(&payload).to_string()
            ),
            _ => assert!(header["error"].as_str().unwrap().contains("truncated")),
        }
    }
    drop(input);
    assert!(server.wait().unwrap().success());
}

#[test]
#[cfg(target_os = "linux")]
fn serve_ends_once_its_output_has_closed() {
    let folder = Folder::with_files();
    let mut command = folder.command("serve f.ckks --eval-keys keys --input w=w.csv");
    for has_started in [false, true] {
        let mut server = command.stdin(Stdio::piped()).spawn().unwrap();
        let (_still_open, mut output) = (server.stdin.take(), server.stdout.take().unwrap());
        if has_started {
            output.read_exact(&mut [0]).unwrap();
        }
        drop(output);
        assert!(crate::processes::wait_for(|| server.try_wait().unwrap()).success());
    }
}
