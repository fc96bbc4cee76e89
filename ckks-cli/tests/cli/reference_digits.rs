//! The published LoLa network on its 100 reference digits.

use std::{fs, path::Path, process::Command};

use ckks_runtime::{Options, Plan, SecretKey, Server, numbers::Weights};
use ckks_test_support::shared_with;

use crate::harness::{Folder, rows};

const TOLERANCE: f64 = 400.0 / 65536.0;

/// Each image as the network takes it, with its logits.
fn digits(shared: &Path) -> Vec<(Vec<f64>, Vec<f64>)> {
    let data = shared.join("data");
    let logits = fs::read_to_string(data.join("lola_logits.csv")).unwrap();
    let file = Command::new("gzip").arg("-dc").arg(data.join("t10k-images-idx3-ubyte.gz")).output().unwrap();
    let pad = |pixels: &[u8]| {
        let rows = pixels.chunks(28).flat_map(|row| row.iter().chain(&[0]));
        rows.chain(&[0; 29]).map(|&pixel| f64::from(pixel) / 256.0).collect()
    };
    let digits: Vec<_> = file.stdout[16..].chunks(28 * 28).map(pad).zip(rows(&logits)).collect();
    assert_eq!(digits.len(), 100);
    digits
}

/// The cap is on address space, which is stricter than one on memory.
fn eval_in_one_gibibyte(count: usize) {
    let Some(shared) = shared_with("data/lola_logits.csv") else { return };
    let folder = Folder::new();
    std::os::unix::fs::symlink(&shared, folder.path("shared")).unwrap();
    for (image, logits) in digits(&shared).iter().take(count) {
        folder.write("digit.txt", format!("{image:?}"));
        let flags = "--threads 2 --weights shared/data/lola.safetensors --input x=digit.txt";
        let script = format!("ulimit -v 1048576; exec \"$0\" eval shared/cases/lola.ckks {flags}");
        folder.shell(&script).prints(&[logits], TOLERANCE);
    }
}

#[test]
fn eval_fits_in_one_gibibyte() {
    eval_in_one_gibibyte(1);
}

#[test]
#[ignore = "makes keys 100 times, which takes minutes"]
fn eval_gives_the_logits_of_all_digits() {
    eval_in_one_gibibyte(100);
}

/// All of them under `--release`, and otherwise every tenth.
#[test]
fn one_server_gives_the_logits_of_many_digits() {
    let Some(shared) = shared_with("data/lola_logits.csv") else { return };
    let digits = digits(&shared);
    let plan = Plan::load(shared.join("cases/lola.ckks"), None).unwrap();
    let file = Weights::open(shared.join("data/lola.safetensors")).unwrap();
    let plain = &plan.as_ir().compiled.program.arguments[1..];
    let tensors: Vec<_> = plain.iter().map(|weight| file.get(&weight.name, &weight.shape).unwrap()).collect();
    let weights: Vec<_> =
        plain.iter().zip(&tensors).map(|(weight, values)| (&*weight.name, &values[..])).collect();

    let key = SecretKey::generate(&plan).unwrap();
    let server = Server::new(&plan, key.eval_keys().unwrap(), &weights, &Options::default()).unwrap();
    let stride = if cfg!(debug_assertions) { 10 } else { 1 };
    for (index, (image, logits)) in digits.iter().enumerate().step_by(stride) {
        let (response, _) = server.run(&key.encrypt(&[("x", image)]).unwrap()).unwrap();
        let scores = &key.decrypt(&response).unwrap()[0];
        let agree = scores.iter().zip(logits).filter(|(a, b)| (*a - *b).abs() <= TOLERANCE).count();
        assert_eq!(agree, 10, "digit {index}: {scores:?}, not {logits:?}");
    }
}
