//! Wrong and damaged files: exit 1, the cause, no numbers, and nothing changed.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::harness::{DECRYPT, ENCRYPT, Folder, KERNEL, KEYGEN, RESULTS, RUN};

const ENCRYPT_FOR_OTHERS: &str = "encrypt f.ckks --public-key public --input x=x.csv --output request";

/// Each kind of file, with a command that reads it.
const READERS: [(&str, &str); 6] = [
    ("secret", DECRYPT),
    ("public", ENCRYPT_FOR_OTHERS),
    ("keys", RUN),
    ("request", RUN),
    ("response", DECRYPT),
    ("plan", "decrypt plan --secret-key secret --ciphertexts response"),
];

/// Every file, spoilt in each of the ways that `spoil` gives, is refused by name and for `cause`.
fn each_spoilt(spoil: impl Fn(&[u8]) -> Vec<Vec<u8>>, cause: &str) {
    let folder = Folder::with_files();
    ckks_runtime::Plan::compile(KERNEL, "f.ckks", None).unwrap().save(folder.path("plan")).unwrap();
    for (name, line) in READERS {
        let intact = folder.read(name);
        for spoilt in spoil(&intact) {
            folder.write(name, spoilt);
            folder.refuses(line, &[name, cause]);
        }
        folder.write(name, intact);
        folder.run(line).succeeds();
    }
}

/// The file with `bytes` in place of those at `offset`.
fn patched(file: &[u8], offset: usize, bytes: &[u8]) -> Vec<u8> {
    [&file[..offset], bytes, &file[offset + bytes.len()..]].concat()
}

#[test]
fn any_truncation() {
    each_spoilt(
        |file| {
            [1, 9, 71, 72, file.len() / 2, file.len() - 32, file.len() - 1]
                .map(|length| file[..length].into())
                .into()
        },
        "truncated",
    );
}

#[test]
fn any_flipped_bit() {
    let flips = |file: &[u8]| {
        let mut rng = ChaCha8Rng::seed_from_u64(file.len() as u64);
        let anywhere: Vec<usize> = (0..6).map(|_| rng.random_range(0..file.len())).collect();
        let offsets = [3, 8, 10, 14, 20, 40, 60, 70, 80, file.len() - 1].into_iter().chain(anywhere);
        offsets.map(|offset| patched(file, offset, &[file[offset] ^ 1 << rng.random_range(0..8)])).collect()
    };
    each_spoilt(flips, "damaged");
}

#[test]
fn a_newer_format() {
    each_spoilt(|file| vec![patched(file, 8, &999u16.to_le_bytes())], "newer");
}

#[test]
fn a_header_that_claims_a_huge_size() {
    each_spoilt(
        |file| [1 << 40, u64::MAX].map(|size| patched(file, 12, &size.to_le_bytes())).into(),
        "header",
    );
}

#[test]
fn another_clients_keys() {
    let (folder, other) = (Folder::with_files(), Folder::with_files());
    folder.write("secret", other.read("secret"));
    folder.refuses(DECRYPT, &["response", "another secret key"]);
    folder.write("keys", other.read("keys"));
    folder.refuses(RUN, &["request", "evaluation keys"]);
}

#[test]
fn another_kernel_but_not_another_comment() {
    let folder = Folder::with_files();
    folder.write("f.ckks", format!("// Edited.\n#[protection(dmr)]{KERNEL}"));
    folder.run(RUN).succeeds();
    folder.run(DECRYPT).prints(RESULTS, 2e-5);
    folder.write("f.ckks", KERNEL.replace("x * x", "x + x"));
    for line in [ENCRYPT, ENCRYPT_FOR_OTHERS, RUN, DECRYPT] {
        folder.refuses(line, &["another kernel"]);
    }
}

#[test]
fn files_swapped() {
    let folder = Folder::with_files();
    let server = "run f.ckks --input w=w.csv --output new";
    folder.refuses(
        &format!("{server} --eval-keys request --ciphertexts keys"),
        &["expected", "evaluation keys"],
    );
    folder.refuses(&format!("{server} --eval-keys keys --ciphertexts response"), &["expected", "request"]);
    folder.refuses(
        &format!("{server} --eval-keys secret --ciphertexts request"),
        &["secret key", "stay with the client"],
    );
    folder.refuses("serve f.ckks --input w=w.csv --eval-keys secret --check", &["secret key"]);
    folder.refuses(
        "run f.ckks --input w=secret --eval-keys keys --ciphertexts request --output new",
        &["secret key"],
    );
    folder.refuses("decrypt f.ckks --secret-key secret --ciphertexts request", &["expected", "response"]);
    folder.refuses("decrypt f.ckks --secret-key public --ciphertexts response", &["expected", "public key"]);
    folder.refuses("decrypt keys --secret-key secret --ciphertexts response", &["evaluation keys"]);
    folder.refuses(&format!("{RUN} --input x=x.csv"), &["`x` is a Cipher", "encrypt"]);
    folder.refuses(&format!("{ENCRYPT} --input w=w.csv"), &["`w` is a Plain", "run"]);
}

#[test]
fn an_output_never_takes_the_place_of_an_input_or_a_secret_key() {
    let folder = Folder::with_files();
    for input in ["./request", "keys", "f.ckks", "w.csv"] {
        folder.refuses(&RUN.replace("response", input), &["also an input"]);
    }
    folder.refuses(&ENCRYPT.replace("request", "secret"), &["also an input"]);
    folder.refuses(&RUN.replace("response", "secret"), &["secret key", "--force"]);
    folder.refuses(&format!("{RUN} --report response"), &["two outputs"]);
    folder.refuses(&RUN.replace("response", "absent/response"), &["folder does not exist"]);
    folder.refuses(&RUN.replace("response", "."), &["folder"]);
    folder.refuses("keygen f.ckks --secret-key new --eval-keys ./new", &["two outputs"]);
    folder.refuses("keygen f.ckks --secret-key new --eval-keys secret", &["secret key", "--force"]);
}

#[test]
#[cfg(unix)]
fn a_secret_key_is_private_and_overwritten_only_by_force() {
    use std::os::unix::fs::PermissionsExt;

    let folder = Folder::with_files();
    let old = folder.read("secret");
    folder.refuses(KEYGEN, &["secret", "--force"]);
    folder.shell(&format!("umask 0; \"$0\" {KEYGEN} --force")).succeeds();
    assert_ne!(folder.read("secret"), old);
    assert_eq!(folder.path("secret").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk() {
    let folder = Folder::with_files();
    let before = folder.contents();
    // Room for the secret key, so that `keygen` fails with some of its files complete.
    let blocks = folder.read("secret").len().div_ceil(512);
    for line in [&format!("{KEYGEN} --force"), "keygen f.ckks --secret-key a --eval-keys b", ENCRYPT, RUN] {
        folder.shell(&format!("ulimit -f {blocks}; \"$0\" {line}")).fails(1, &["cannot write"]);
        assert!(folder.contents() == before, "{line}");
    }
    // A descriptor that takes nothing stands for a full device.
    folder.link("stuck", "/proc/self/fd/3");
    folder.write("other", "");
    folder.refuses(&format!("{} 3< other", RUN.replace("response", "stuck")), &["cannot write"]);
    folder.refuses(&format!("{} --report stuck 3< other", RUN.replace("response", "new")), &["cannot write"]);
}

#[test]
fn small_kernels_run_under_a_cap_on_address_space_and_large_ones_are_refused() {
    let folder = Folder::with_kernel(&KERNEL.replace("#[params(log_n = 10, insecure)]", ""));
    let script = [KEYGEN, ENCRYPT, &format!("{RUN} --threads 64"), DECRYPT]
        .map(|line| format!("\"$0\" {line}"))
        .join(" && ");
    folder.shell(&format!("ulimit -v 4194304; {script}")).prints(RESULTS, 2e-5);
    folder.refuses(&format!("{RUN} --memory 100K"), &["memory"]);
}
