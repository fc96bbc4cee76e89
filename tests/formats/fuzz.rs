//! Damage behind valid digests, so that it reaches the decoders, the verifiers and whatever they let through.
//!
//! `CKKS_FUZZ_SECONDS=600` runs each test for that long.

use std::panic::{self, AssertUnwindSafe};
use std::time::{Duration, Instant};
use std::{env, fs};

use ckks_runtime::{
    ErrorKind, EvalKeys, Options, Plan, PublicKey, Request, Response, Result, SecretKey, Server,
};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::allocations::largest_of;
use crate::container::{body, rewrap, section, split_section, version};
use crate::samples::{self, Sample, by_name, bytes};

const QUICK_ROUNDS: u64 = 1500;
/// Opening a file may take this much at once, or a few times the file's own size.
const MODEST_BYTES: usize = 2 << 20;

/// The files of one kernel.
#[derive(Clone)]
struct Files {
    plan: Vec<u8>,
    /// Secret, public and evaluation keys; then a request and its response.
    keyed: [Vec<u8>; 5],
}

impl Files {
    fn format_1(sample: &Sample) -> Self {
        let read = |name| fs::read(sample.file(name)).unwrap();
        let keyed = ["secret.key", "public.key", "eval.keys", "request.ct", "response.ct"].map(read);
        Self { plan: read("kernel.plan"), keyed }
    }

    fn format_2(plan: &Plan, sample: &Sample) -> Result<Self> {
        let key = SecretKey::generate(plan)?;
        let (keys, request) = (key.eval_keys()?, key.encrypt(&by_name(&sample.ciphers))?);
        let eval = bytes(|out| keys.write_to(out));
        let (response, _) = Server::new(plan, keys, &by_name(&sample.weights), &options())?.run(&request)?;
        let [secret, public] = [bytes(|out| key.write_to(out)), bytes(|out| key.public_key()?.write_to(out))];
        let keyed = [secret, public, eval, request.as_bytes().into(), response.as_bytes().into()];
        Ok(Self { plan: plan.to_bytes()?, keyed })
    }

    fn compiled(&self) -> &[u8] {
        split_section(body(&self.keyed[0])).0
    }

    /// The plan, with the bytes of its compiled kernel replaced.
    fn plan_with(&self, compiled: &[u8]) -> Vec<u8> {
        let (own, all) = (self.compiled(), body(&self.plan));
        let start = all.windows(own.len()).position(|bytes| bytes == own).unwrap();
        let head =
            if version(&self.plan) == 1 { [&all[..start], compiled].concat() } else { section(compiled) };
        rewrap(&self.plan, &[&head, &all[start + own.len()..]].concat(), Some(compiled))
    }

    /// A keyed file, as if its keys had been made for another compiled kernel.
    fn keyed_with(&self, index: usize, compiled: &[u8]) -> Vec<u8> {
        let file = &self.keyed[index];
        let carried = || [&section(compiled), split_section(body(file)).1].concat();
        rewrap(file, &if index < 3 { carried() } else { body(file).to_vec() }, Some(compiled))
    }
}

fn options() -> Options {
    Options::default().memory(64 << 20).threads(1)
}

/// Changes a few bytes, with a liking for those that make a count, an index or a float extreme.
fn mutate(bytes: &[u8], rng: &mut impl Rng) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..rng.random_range(1..3) {
        // The start of a body has the most structure.
        let at = rng.random_range(0..bytes.len()) % if rng.random() { bytes.len() } else { 256 };
        let float = *[f64::NAN, f64::INFINITY, f64::MAX, f64::MIN_POSITIVE, 0.0].choose(rng).unwrap();
        let end = bytes.len().min(at + 8);
        match rng.random_range(0..9) {
            0 => bytes[at] = rng.random(),
            1 => bytes[at] = rng.random_range(0..5),
            2 => bytes[at] ^= 1 << rng.random_range(0..8),
            3 => bytes[at] = bytes[at].wrapping_add(1),
            // A long number in postcard, and in CBOR a long number, string or array.
            4 => drop(bytes.splice(at..=at, vec![0xff; rng.random_range(1..10)].into_iter().chain([1]))),
            5 => {
                let long = (rng.random::<u64>() >> rng.random_range(0..60)).to_be_bytes();
                drop(bytes.splice(at..=at, [bytes[at] & 0xe0 | 27].into_iter().chain(long)));
            }
            6 => drop(bytes.splice(at..end, float.to_le_bytes())),
            7 => drop(bytes.splice(at..end, float.to_be_bytes())),
            _ => drop(bytes.remove(at)),
        }
    }
    bytes
}

/// Opens a file, which must not make it allocate on the file's word.
fn open<T>(file: &[u8], read: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    let (outcome, largest) = largest_of(|| read(file));
    assert!(largest <= MODEST_BYTES.max(4 * file.len()), "{largest} bytes for a file of {}", file.len());
    outcome
}

/// Uses one of the keyed files, with those that it needs.
fn use_keyed(sample: &Sample, plan: &Plan, index: usize, file: impl Fn(usize) -> Vec<u8>) -> Result<()> {
    let ciphers = by_name(&sample.ciphers);
    let secret = || open(&file(0), |file| SecretKey::read_from(plan, file));
    match index {
        0 => secret()?.encrypt(&ciphers).map(drop),
        1 => open(&file(1), |file| PublicKey::read_from(plan, file))?.encrypt(&ciphers).map(drop),
        2 | 3 => {
            let request = open(&file(3), |file| Request::read_from(file))?;
            let keys = open(&file(2), |file| EvalKeys::read_from(plan, file))?;
            Server::new(plan, keys, &by_name(&sample.weights), &options())?.run(&request).map(drop)
        }
        _ => secret()?.decrypt(&open(&file(4), Response::from_bytes)?).map(drop),
    }
}

fn damage_and_use(sample: &Sample, files: &Files, plan: &Plan, rng: &mut ChaCha8Rng) -> Result<()> {
    let run = |file: &[u8]| {
        let arguments = [by_name(&sample.ciphers), by_name(&sample.weights)].concat();
        let plan = open(file, Plan::from_bytes)?;
        plan.to_bytes().and_then(|_| plan.eval(&arguments, &options())).map(drop)
    };
    let index = rng.random_range(0..5);
    match rng.random_range(0..10) {
        0 => run(&rewrap(&files.plan, &mutate(body(&files.plan), rng), None)),
        1..5 => run(&files.plan_with(&mutate(files.compiled(), rng))),
        5..9 => {
            let compiled = mutate(files.compiled(), rng);
            use_keyed(sample, plan, index, |index| files.keyed_with(index, &compiled))
        }
        _ => {
            let damaged = rewrap(&files.keyed[index], &mutate(body(&files.keyed[index]), rng), None);
            let file = |other| if other == index { &damaged } else { &files.keyed[other] }.clone();
            let outcome = use_keyed(sample, plan, index, file);
            // No seal covers the list of values that starts a message of format 2.
            let sealed = |file| match version(file) == 2 && index >= 3 {
                true => split_section(body(file)).1,
                false => body(file),
            };
            assert!(
                outcome.is_err() || sealed(&damaged) == sealed(&files.keyed[index]),
                "file {index} got through"
            );
            outcome
        }
    }
}

fn fuzz(files_of: fn(&Sample) -> Files, more: Option<(Plan, Files, Sample)>) {
    let budget =
        env::var("CKKS_FUZZ_SECONDS").ok().map(|seconds| Duration::from_secs(seconds.parse().unwrap()));
    // A bootstrap takes a thousand times as long as a refusal.
    let samples =
        samples::all().into_iter().filter(|sample| budget.is_some() || sample.folder != "bootstrap");
    let with_files = |sample: Sample| {
        let files = files_of(&sample);
        (Plan::from_bytes(&files.plan).unwrap(), files, sample)
    };
    let (corpus, start): (Vec<_>, _) = (samples.map(with_files).chain(more).collect(), Instant::now());
    let goes_on = |&seed: &u64| budget.map_or(seed < QUICK_ROUNDS, |budget| start.elapsed() < budget);
    let (mut ran, mut refused) = (0, 0);
    for seed in (0..).take_while(goes_on) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (plan, files, sample) = corpus.choose(&mut rng).unwrap();
        match panic::catch_unwind(AssertUnwindSafe(|| damage_and_use(sample, files, plan, &mut rng))) {
            Ok(Ok(())) => ran += 1,
            Ok(Err(error)) if error.kind() != ErrorKind::Fault => refused += 1,
            Ok(Err(error)) => panic!("seed {seed} blames the hardware: {error}"),
            Err(_) => panic!("seed {seed} panics"),
        }
    }
    println!("{ran} damaged files ran, and {refused} were refused");
    assert!(ran > 0 && refused > ran);
}

#[test]
fn damaged_files_of_format_1_are_refused_or_run() {
    fuzz(Files::format_1, None);
}

#[test]
fn damaged_files_of_format_2_are_refused_or_run() {
    let plan = Plan::compile(samples::LINKED, "linked.ckks", Some("add")).unwrap();
    let ciphers = vec![("total", vec![1.0, 2.0]), ("x", vec![0.5, -0.5])];
    let sample = Sample { folder: "", ciphers, weights: Vec::new(), results: vec![1.5, 1.5], within: 0.01 };
    let files = Files::format_2(&plan, &sample).unwrap();
    let of_fixture = |sample: &Sample| {
        Files::format_2(&Plan::load(sample.file("kernel.ckks"), None).unwrap(), sample).unwrap()
    };
    fuzz(of_fixture, Some((plan, files, sample)));
}
