//! Keys, messages and servers, through the public interface.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use ckks_ir::circuit::Towers;
use ckks_ir::plan as ir;

use super::budget::Room;
use super::*;
use crate::Protection;
use crate::error::{ErrorKind, Result};
use crate::files::{Carried, Id};

const KERNEL: &str = "#[precision(12)] #[params(log_n = 10, insecure)]
    pub fn f(x: Cipher<4>, w: Plain<2, 4>) -> (Cipher<2>, Cipher<1>) { (square(matvec(w, x)), sum(x)) }";
const X: Values = &[("x", &[0.5, -0.25, 1.0, 0.0])];
const W: Values = &[("w", &[1.0, 0.0, 0.5, 0.25, -1.0, 1.0, 0.0, 0.5])];

fn plan(source: &str) -> Plan {
    Plan::compile(source, "test.ckks", None).unwrap()
}

fn serve(plan: &Plan, key: &SecretKey) -> Server {
    Server::new(plan, key.eval_keys().unwrap(), W, &Options::default()).unwrap()
}

fn bytes(write: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Vec<u8> {
    let mut bytes = Vec::new();
    write(&mut bytes).unwrap();
    bytes
}

#[track_caller]
fn assert_right(key: &SecretKey, response: &Response) {
    let results = key.decrypt(response).unwrap().concat();
    let close = results.iter().zip([1.0, 0.5625, 1.25]).all(|(found, exact)| (found - exact).abs() < 1e-3);
    assert!(close && results.len() == 3, "{results:?}");
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T>, kind: ErrorKind, cause: &str) {
    let Err(error) = outcome else { panic!("accepted, rather than refused for `{cause}`") };
    assert!(error.kind() == kind && error.to_string().contains(cause), "{:?}: {error}", error.kind());
}

#[test]
fn every_object_survives_one_stream_and_every_mode_gives_the_same_bytes() {
    let plan = Plan::from_bytes(&plan(KERNEL).to_bytes().unwrap()).unwrap();
    let key = SecretKey::generate(&plan).unwrap();
    let stream = bytes(|out| {
        key.write_to(&mut *out)?;
        key.public_key()?.write_to(&mut *out)?;
        key.write_eval_keys(&mut *out, &Options::default())?;
        key.encrypt(X)?.write_to(out)
    });
    let mut input = &stream[..];
    let key = SecretKey::read_from(&plan, &mut input).unwrap();
    let public = PublicKey::read_from(&plan, &mut input).unwrap();
    let keys = bytes(|out| EvalKeys::read_from(&plan, &mut input)?.write_to(out));
    let requests = [Request::read_from(&mut input).unwrap(), public.encrypt(X).unwrap()];
    assert!(input.is_empty() && keys.len() as u64 == plan.eval_keys_size());
    let run = |mode: Protection, options: Options| {
        let keys = EvalKeys::read_from(&plan, &keys[..]).unwrap();
        let server = Server::new(&plan.with_protection(mode).unwrap(), keys, W, &options).unwrap();
        requests.each_ref().map(|request| server.run(request).unwrap().0)
    };
    let responses = run(Protection::Sealed, Options::default().threads(1).backend(crate::Backend::Scalar));
    responses.iter().for_each(|response| assert_right(&key, response));
    let (sizes, public) = (plan.sizes(), bytes(|out| public.write_to(out)));
    let files = [&public, requests[0].as_bytes(), responses[0].as_bytes()];
    assert_eq!(files.map(|file| file.len() as u64), [sizes.public_key, sizes.request, sizes.response]);
    for &mode in Protection::ALL {
        assert_eq!(run(mode, Options::default()), responses, "{mode}");
    }
}

#[test]
fn files_are_within_five_percent_of_their_modulus_bits() {
    let plan = plan("pub fn f(x: Cipher<4>) -> Cipher<1> { dot(x, x) }");
    let (key, circuit) = (SecretKey::generate(&plan).unwrap(), &plan.ir().compiled.circuit);
    let bound = |basis: Towers| {
        let bits: f64 = basis.iter().map(|tower| (circuit.parameters.primes[tower] as f64).log2()).sum();
        1.05 * circuit.parameters.degree() as f64 * bits / 8.0
    };
    let inputs = circuit.inputs.iter().map(|id| bound(Towers::first(circuit.values[id.index()].towers)));
    assert!(key.encrypt(X).unwrap().as_bytes().len() as f64 <= inputs.sum());
    let digits = circuit.keys.iter().flat_map(|key| key.digits(key.towers).map(|_| bound(key.basis())));
    let carried = Carried::new(plan.ir(), Id::default()).keyring.bytes.len();
    assert!(
        (bytes(|out| key.write_eval_keys(out, &Options::default())).len() - carried) as f64 <= digits.sum()
    );
}

#[test]
fn results_are_rounded_and_secrets_not_printed() {
    let plan = plan("#[precision(10)] pub fn f(x: Cipher<4>) -> Cipher<4> { x / 3.0 }");
    let results = plan.eval(X, &Options::default()).unwrap().0.concat();
    assert!(
        results.iter().all(|x| (x * 8192.0).fract() == 0.0 && x.to_bits() != (-0f64).to_bits()),
        "{results:?}"
    );
    assert!(format!("{:#?}", SecretKey::generate(&plan).unwrap()).len() < 32);
}

#[test]
fn whatever_does_not_belong_together_is_refused() {
    let (own, edited, other) =
        (plan(KERNEL), plan(&KERNEL.replace("sum", "mean")), plan(&KERNEL.replace("fn f", "fn g")));
    let [key, stranger, foreign] = [&own, &own, &other].map(|plan| SecretKey::generate(plan).unwrap());
    let (server, request) = (serve(&own, &key), key.encrypt(X).unwrap());
    let (response, secret) = (server.run(&request).unwrap().0, bytes(|out| key.write_to(out)));
    let file = ErrorKind::File;
    assert_refused(stranger.decrypt(&response), file, "another secret key");
    assert_refused(serve(&own, &stranger).run(&request), file, "do not match these evaluation keys");
    assert_refused(server.run(&foreign.encrypt(X).unwrap()), file, "another kernel");
    assert_refused(SecretKey::read_from(&other, &secret[..]), file, "another kernel: `f`, not `g`");
    assert_refused(SecretKey::read_from(&edited, &secret[..]), file, "the source of `f` differs");
    assert_refused(
        Server::new(&other, key.eval_keys().unwrap(), W, &Options::default()),
        file,
        "another kernel",
    );
    assert_refused(EvalKeys::read_from(&own, &secret[..]), file, "this is a secret key");
    assert_refused(Response::from_bytes(request.as_bytes()), file, "found input ciphertexts");
    let input = ErrorKind::Input;
    assert_refused(key.encrypt(&[]), input, "`x` is missing");
    assert_refused(key.encrypt(&[X[0], X[0]]), input, "twice");
    assert_refused(key.encrypt(&[X[0], W[0]]), input, "the server supplies it");
    assert_refused(key.encrypt(&[("y", &[])]), input, "no argument `y`; it has x, w");
    assert_refused(key.encrypt(&[("x", &[0.0, 0.0, 7.5, 0.0])]), input, "7.5");
    let tight = Options::default().memory(1000);
    assert_refused(
        Server::new(&own, key.eval_keys().unwrap(), W, &tight),
        ErrorKind::Memory,
        "memory budget",
    );
}

#[test]
fn keys_outlive_comments_modes_and_the_compiler_that_planned_them() {
    let today = plan(&format!("/// Reworded.\n#[protection(dmr)] {KERNEL} // Moved."));
    let other_choices = plan(&KERNEL.replace("log_n = 10", "log_n = 11"));
    let earlier = Plan::new(Arc::new(ir::PlannedKernel {
        fingerprint: today.ir().fingerprint,
        ..other_choices.ir().clone()
    }));
    for made_with in [plan(KERNEL), earlier] {
        let old = SecretKey::generate(&made_with).unwrap();
        let key = SecretKey::read_from(&today, &bytes(|out| old.write_to(out))[..]).unwrap();
        let keys = EvalKeys::read_from(&today, &bytes(|out| old.eval_keys()?.write_to(out))[..]).unwrap();
        let server = Server::new(&today, keys, W, &Options::default()).unwrap();
        for request in [old.encrypt(X), key.encrypt(X)] {
            assert_right(&key, &server.run(&request.unwrap()).unwrap().0);
        }
    }
}

#[test]
fn a_set_of_keys_is_saved_whole_or_not_at_all() {
    let (folder, plan) = (tempfile::tempdir().unwrap(), plan(KERNEL));
    let [secret, public, eval, lost] =
        ["secret", "public", "eval", "no/eval"].map(|name| folder.path().join(name));
    let key = SecretKey::generate(&plan).unwrap();
    let save = |eval| key.save_all(KeyFiles::new(&secret, eval).public_key(&public), &Options::default());
    assert_refused(save(&lost), ErrorKind::File, "cannot write");
    assert_refused(save(&secret), ErrorKind::File, "two outputs");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
    save(&eval).unwrap();
    assert_refused(save(&eval), ErrorKind::File, "already exists");
    assert_refused(
        Plan::load(&eval, None),
        ErrorKind::File,
        "expected a saved plan, but found evaluation keys",
    );
    let server = Server::load(&plan, &eval, W, &Options::default()).unwrap();
    let request = PublicKey::load(&plan, &public).unwrap().encrypt(X).unwrap();
    assert_right(&SecretKey::load(&plan, &secret).unwrap(), &server.run(&request).unwrap().0);
}

#[test]
fn a_stored_argument_that_is_damaged_in_memory_is_unpacked_again() {
    let plan = plan(KERNEL);
    let key = SecretKey::generate(&plan).unwrap();
    let server = serve(&plan, &key).with_stored("x", &key.encrypt(X).unwrap().into()).unwrap();
    let damage = |change: fn(&mut crate::files::messages::Value)| {
        change(&mut Arc::get_mut(&mut server.stored.lock().unwrap()[0]).unwrap().value);
        server.run(&Request::empty())
    };
    let (clean, _) = damage(|_| ()).unwrap();
    let (response, report) = damage(|value| value.ciphertexts[0][1].towers[0][5] ^= 4).unwrap();
    assert!(
        response == clean && report.faults().iter().any(|fault| fault.cure() == Some(crate::Cure::Reload))
    );
    assert!(damage(|_| ()).unwrap().1.faults().is_empty(), "the repair lasts");
    assert_refused(damage(|value| value.entry.drift.noise = 1.0), ErrorKind::Fault, "hardware fault");
}

#[test]
fn a_run_resumes_from_its_own_checkpoint_only() {
    let (folder, plan) =
        (tempfile::tempdir().unwrap(), plan(&format!("#[checkpoints(faults_per_hour = 1e12)] {KERNEL}")));
    let (path, key) = (folder.path().join("checkpoint"), SecretKey::generate(&plan).unwrap());
    let (keys, request) = (bytes(|out| key.eval_keys()?.write_to(out)), key.encrypt(X).unwrap());
    let start = |weights| {
        Server::new(&plan, EvalKeys::read_from(&plan, &keys[..]).unwrap(), weights, &Options::default())
            .unwrap()
    };
    let run = |server: &Server, request, progress: &(dyn Fn(u64, u64) + Sync)| {
        server.job(request).checkpoint(&path, Duration::ZERO).progress(progress).run()
    };
    // What a process that died halfway would have left.
    let halfway = folder.path().join("halfway");
    run(&start(W), &request, &|done, total| _ = (done == total / 2).then(|| fs::copy(&path, &halfway)))
        .unwrap();
    fs::rename(&halfway, &path).unwrap();
    let (server, another) = (start(W), key.encrypt(X).unwrap());
    assert_refused(run(&server, &another, &|_, _| ()), ErrorKind::File, "another request");
    assert_refused(run(&start(&[("w", &[0.0; 8])]), &request, &|_, _| ()), ErrorKind::File, "other weights");
    let steps = AtomicU64::new(0);
    let count = |_, _| _ = steps.fetch_add(1, Ordering::Relaxed);
    let (clean, _) = server.job(&request).progress(&count).run().unwrap();
    let all = steps.swap(0, Ordering::Relaxed);
    assert_eq!(run(&server, &request, &count).unwrap().0, clean);
    assert!(steps.into_inner() < all);
}

#[test]
fn the_tightest_limit_of_the_system_counts() {
    let room = |files: &[(&str, &str)]| {
        let base = [
            ("/proc/meminfo", "MemAvailable: 8000 kB\nSwapFree: 0 kB"),
            ("/proc/self/status", "VmSize:\t1 kB"),
        ];
        let find = |path: &Path| files.iter().chain(&base).find(|file| Path::new(file.0) == path);
        Room::from_system(&|path| Some(find(path)?.1.to_owned()), 0).bytes
    };
    assert_eq!(room(&[("/proc/self/limits", "Max address space  unlimited  unlimited  bytes")]), 8_192_000);
    assert_eq!(room(&[("/proc/self/limits", "Max address space  5024  unlimited  bytes")]), 4000);
    let second_version = [
        ("/proc/self/cgroup", "0::/a/b"),
        ("/sys/fs/cgroup/a/b/memory.max", "max"),
        ("/sys/fs/cgroup/a/memory.max", "900"),
        ("/sys/fs/cgroup/a/memory.current", "500"),
        ("/sys/fs/cgroup/a/memory.stat", "anon 200\ninactive_file 100\nactive_file 200"),
    ];
    assert_eq!(room(&second_version), 700);
    let first_version = [
        ("/proc/self/cgroup", "5:cpu:/\n4:memory:/outside"),
        ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "600"),
        ("/sys/fs/cgroup/memory/memory.usage_in_bytes", "50"),
    ];
    assert_eq!(room(&first_version), 550);
}
