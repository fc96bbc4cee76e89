//! The published LoLa network on a real digit, through four processes.

use std::process::Command;

use crate::harness::{Folder, rows};

#[test]
#[cfg(unix)]
fn four_processes_give_the_reference_logits() {
    let Some(shared) = ckks_test_support::shared_with("data/lola.safetensors") else { return };
    let folder = Folder::new();
    std::os::unix::fs::symlink(&shared, folder.path("shared")).unwrap();
    let images =
        Command::new("gzip").arg("-dc").arg(shared.join("data/t10k-images-idx3-ubyte.gz")).output().unwrap();
    // After a header of 16 bytes. The network wants a row and a column of zeros added.
    let pixel = |row: usize, column: usize| {
        if row < 28 && column < 28 { images.stdout[16 + 28 * row + column] } else { 0 }
    };
    let row =
        |row| (0..29).map(|column| format!("{} ", f64::from(pixel(row, column)) / 256.0)).collect::<String>();
    folder.write("digit.txt", (0..29).map(row).collect::<Vec<_>>().join("\n"));

    let ckks = |command: &str, flags: &str| {
        folder.run(&format!("{command} shared/cases/lola.ckks {flags}")).succeeds()
    };
    ckks("keygen", "--secret-key secret --eval-keys keys");
    ckks("encrypt", "--secret-key secret --input x=digit.txt --output request");
    ckks(
        "run",
        "--eval-keys keys --weights shared/data/lola.safetensors --ciphertexts request --output response",
    );
    let logits = rows(&String::from_utf8(folder.read("shared/data/lola_logits.csv")).unwrap());
    ckks("decrypt", "--secret-key secret --ciphertexts response").prints(&logits[..1], 400.0 / 65536.0);
}
