//! Outputs that are links, descriptors or other names of a file: nothing of the user's is lost.

use std::{fs, os::unix::fs::PermissionsExt};

use crate::harness::{DECRYPT, ENCRYPT, EVAL, Folder, KERNEL, KEYGEN, RESULTS, RUN, RUN_FOLDER};

/// `out` and `third` lead to descriptors 1 and 3 of whichever process opens them.
fn with_links(folder: Folder) -> Folder {
    folder.link("out", "/proc/self/fd/1");
    folder.link("third", "/proc/self/fd/3");
    folder
}

#[test]
fn dangling_links_are_written_through() {
    let folder = Folder::with_kernel(KERNEL);
    let names = ["secret", "public", "keys", "request", "response", "report"];
    names.iter().chain(&["state"]).for_each(|name| folder.link(name, &format!("real.{name}")));
    for line in [KEYGEN, ENCRYPT, &format!("{RUN} --report report --checkpoint state")] {
        folder.run(line).succeeds();
    }
    folder.run(DECRYPT).prints(RESULTS, 2e-5);
    for name in names {
        assert!(folder.path(name).is_symlink() && folder.path(&format!("real.{name}")).is_file(), "{name}");
    }
    assert!(folder.path("state").is_symlink() && !folder.path("real.state").exists());
    folder.refuses(KEYGEN, &["--force"]);

    folder.write("in/a.ct", folder.read("request"));
    folder.link("answers", "real.answers");
    folder.run(RUN_FOLDER).succeeds();
    assert!(folder.read("real.answers/a.ct") == folder.read("response"));
}

#[test]
fn a_report_to_standard_output_joins_the_log() {
    let folder = with_links(Folder::with_kernel(KERNEL));
    for supervised in ["0", "1"] {
        folder.write("log", "earlier\n");
        folder.shell(&format!("CKKS_SUPERVISE={supervised} \"$0\" {EVAL} --report out >> log")).succeeds();
        let log = String::from_utf8(folder.read("log")).unwrap();
        let (report, results) = log.strip_prefix("earlier\n").unwrap().rsplit_once("}\n").unwrap();
        assert!(report.contains("\"checks\"") && results.lines().count() == RESULTS.len(), "{log}");
    }
}

#[test]
fn keys_and_ciphertexts_through_descriptors_belong_together() {
    let folder = with_links(Folder::with_kernel(KERNEL));
    for force in ["", "--force"] {
        let script = format!(
            "\"$0\" keygen f.ckks {force} --secret-key third --eval-keys out > keys 3> secret \
             && \"$0\" {} > request && \"$0\" {} > response",
            ENCRYPT.replace("request", "out"),
            RUN.replace("response", "out")
        );
        folder.shell(&script).succeeds();
        folder.run(DECRYPT).prints(RESULTS, 2e-5);
    }
    assert_eq!(folder.path("secret").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    folder.refuses("keygen f.ckks --secret-key third --eval-keys new 3>> secret", &["--force"]);
    folder.refuses(&format!("{EVAL} --report third 3>> secret"), &["secret key"]);
    folder.refuses(&format!("{EVAL} --report third 3>&-"), &["not open"]);
}

#[test]
fn one_file_under_two_names_is_refused() {
    let folder = with_links(Folder::with_files());
    folder.link("alias", "new");
    folder.write("log", "earlier\n");
    folder.refuses(&format!("{} --report alias", RUN.replace("response", "new")), &["two outputs"]);
    folder.refuses("keygen f.ckks --secret-key new --eval-keys alias", &["two outputs"]);
    folder.refuses(&format!("{RUN} --report out >> response"), &["two outputs"]);
    folder.refuses(&format!("{RUN} --report out >> request"), &["also an input"]);
    folder.refuses(&format!("{EVAL} --report log >> log"), &["standard output"]);
    folder.refuses(&format!("{RUN} --checkpoint out >> log"), &["must be a file"]);
}

#[test]
fn a_folder_run_overwrites_no_request_and_no_response() {
    let folder = Folder::with_files();
    let (request, response) = (folder.read("request"), folder.read("response"));
    ["in/a.ct", "in/b.ct", "in/UP.CT"].iter().for_each(|name| folder.write(name, &request));
    folder.refuses(&format!("{RUN_FOLDER} --report in/b.ct"), &["also an input"]);
    folder.refuses(&format!("{RUN_FOLDER} --report answers/b.ct"), &["two outputs"]);

    fs::create_dir(folder.path("answers")).unwrap();
    folder.refuses(&RUN_FOLDER.replace("keys keys", "keys public"), &["evaluation keys"]);
    folder.link("answers/a.ct", "../in/b.ct");
    folder.run(RUN_FOLDER).fails(1, &["a.ct", "also an input", "2 of 3"]);
    assert!(folder.read("in/b.ct") == request);
    assert!(folder.read("answers/b.ct") == response && folder.read("answers/UP.CT") == response);
}

#[test]
fn no_report_is_left_if_the_results_cannot_be_printed() {
    let folder = Folder::with_kernel(KERNEL);
    folder.write("old", "an earlier report");
    // Larger than any file may be under the limit, so that nothing can be added to it.
    folder.write("full", vec![0; 1 << 17]);
    let before = folder.contents();
    for (supervised, report) in [("0", "new"), ("1", "new"), ("1", "old")] {
        let script =
            format!("ulimit -f 64; CKKS_SUPERVISE={supervised} \"$0\" {EVAL} --report {report} >> full");
        folder.shell(&script).fails(1, &["cannot write to standard output"]);
        assert!(folder.contents() == before, "{script}");
    }
}
