//! Values that outlive a run: `pub type`, keys that kernels share, and keys for kernels that come later.

#![deny(warnings)]

use ckks_runtime::{
    EvalKeys, Options, Plan, PublicKey, Request, Response, Result, SecretKey, Server, Stored, ckks,
};

use crate::{assert_close, assert_refused};

ckks! {
    #[range(0.0, 1.0e4)] pub type Total = Cipher<3>;
    pub type Share = Cipher<3>;

    #[params(log_n = 10, insecure)]
    pub fn start(#[range(0.0, 10.0)] x: Cipher<3>) -> Total { x }
    pub fn add(total: Total, #[range(0.0, 10.0)] x: Cipher<3>) -> Total { bound(total + x, 0.0, 1.0e4) }
    pub fn report(request: Total) -> (Cipher<1>, Share, Share) { (sum(request), request / 1.0e4, -request / 1.0e4) }
    pub fn negate(share: Share) -> Cipher<3> { -share }
}

const SUMS: &str = "#[range(0.0, 100.0)] pub type Total = Cipher<3>;
    #[params(log_n = 10, insecure)]
    pub fn start(#[range(0.0, 10.0)] x: Cipher<3>) -> Total { x }
    pub fn report(total: Total) -> Cipher<1> { sum(square(total)) }";

fn kernel(source: &str, name: &str) -> Plan {
    Plan::compile(source, "sums.ckks", Some(name)).unwrap()
}

fn bytes(write: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Vec<u8> {
    let mut bytes = Vec::new();
    write(&mut bytes).map(|()| bytes).unwrap()
}

fn serve(plan: &Plan, keys: &[u8]) -> Result<Server> {
    Server::new(plan, EvalKeys::read_from(plan, keys)?, &[], &Options::default())
}

fn run_on(plan: &Plan, keys: &[u8], total: &Stored) -> Result<Response> {
    Ok(serve(plan, keys)?.with_stored("total", total)?.run(&Request::empty())?.0)
}

#[test]
fn a_total_of_a_thousand_runs_stays_within_a_thousand_times_the_error_of_one() -> Result<()> {
    let client = add::Client::new()?;
    let (server, public) = (add::Server::new(client.eval_keys()?)?, client.public_key()?);
    let first = start::Server::new(client.eval_keys()?)?.run(&start::encrypt(&public, &[0.0; 3])?)?.0;
    let (mut last, mut exact) = (first, [0.0; 3]);
    for day in 1..=1000 {
        let x = [f64::from(day % 7) * 1.1, 9.7, 1.0 / f64::from(day)];
        last = server.run_on(&last.try_into()?, &add::encrypt_rest(&public, &x)?)?.0;
        exact = [0, 1, 2].map(|index| exact[index] + x[index]);
    }
    let one_run = add::plan()?.as_ir().compiled.accuracy()[0];
    let decryption = client.examine(&last)?;
    let found = &decryption.results()?[0];
    assert_close(found, &exact, 1000.0 * one_run.error.unwrap());
    assert_eq!(decryption.warnings(), [""; 0]);
    let step = 2f64.powi((1000.0 * one_run.noise.unwrap()).log2().floor() as i32);
    assert!(found.iter().all(|x| (x / step).fract() == 0.0), "{found:?} shows the noise below {step}");
    Ok(())
}

#[test]
fn types_are_saved_loaded_and_told_apart() -> Result<()> {
    let (client, folder) = (add::Client::new()?, tempfile::tempdir().unwrap());
    let path = folder.path().join("total.ct");
    Total::try_from(client.encrypt_partial(&[("total", &[100.0, 2000.0, 0.0])])?)?.save(&path)?;
    assert_refused(Share::load(&path), &["total.ct", "`Share`"]);
    let (response, _) = report::Server::new(client.eval_keys()?)?.run_on(&Total::load(&path)?)?;
    assert_close(&report::Client::linked(&client)?.decrypt(&response)?.0, &[2100.0], 0.1);

    let (server, both) = (negate::Server::new(client.eval_keys()?)?, Stored::from(response));
    let run = |stored: &Stored| server.job(&Request::empty()).stored("share", stored).run();
    assert_refused(run(&both), &["`share`", "FILE#2"]);
    assert_refused(run(&both.clone().number(1)), &["`share`", "expected the type `Share`"]);
    assert_refused(run(&Stored::load(&path)?), &["`share`", "total.ct", "`Total`"]);
    let (third, _) = server.run_on(&both.number(3).try_into()?)?;
    assert_close(&negate::Client::linked(&client)?.decrypt(&third)?, &[0.01, 0.2, 0.0], 1e-4);
    assert_close(&report::eval(&[1.0, 2.0, 3.0])?.0, &[6.0], 0.1);
    Ok(())
}

#[test]
fn stored_values_outlive_edits_to_their_file() -> Result<()> {
    let start = kernel(SUMS, "start");
    let key = SecretKey::generate(&Plan::from_bytes(&start.to_bytes()?)?)?;
    let [secret, public] = [bytes(|out| key.write_to(out)), bytes(|out| key.public_key()?.write_to(out))];
    let keys = bytes(|out| key.write_eval_keys(out, &Options::default()));
    assert_eq!([keys.len() as u64; 2], [key.eval_keys_size()?, start.eval_keys_size()]);
    let total = Stored::from(serve(&start, &keys)?.run(&key.encrypt(&[("x", &[1.0, 2.0, 4.0])])?)?.0);

    let edited = SUMS.replace("sum(square(total))", "sum(total)")
        + "pub fn weigh(total: Total, w: Cipher<3>) -> Cipher<3> { rotate(total, 1) * w }";
    let [start, report, weigh] = ["start", "report", "weigh"].map(|name| kernel(&edited, name));
    assert_refused(serve(&report, &keys), &["the source of `report` differs", "--extend"]);
    assert_refused(serve(&weigh, &keys), &["not `weigh`", "--extend"]);
    serve(&start, &keys)?;

    let extended =
        bytes(|out| SecretKey::read_from(&start, &secret[..])?.write_eval_keys(out, &Options::default()));
    let decrypt = |plan, response: &Response| SecretKey::read_from(plan, &secret[..])?.decrypt(response);
    assert_close(&decrypt(&report, &run_on(&report, &extended, &total)?)?[0], &[7.0], 1e-3);
    let request = PublicKey::read_from(&weigh, &public[..])?.encrypt_partial(&[("w", &[1.0, 0.5, -1.0])])?;
    let (response, _) = serve(&weigh, &extended)?.with_stored("total", &total)?.run(&request)?;
    assert_close(&decrypt(&weigh, &response)?[0], &[2.0, 2.0, -1.0], 1e-3);
    assert!(bytes(|out| SecretKey::read_from(&weigh, &secret[..])?.write_to(out)) == secret);
    Ok(())
}

#[test]
fn a_key_says_why_it_cannot_serve_a_later_kernel() -> Result<()> {
    let key = SecretKey::generate(&kernel(SUMS, "start"))?;
    let longer = kernel(&SUMS.replace("Cipher<3>", "Cipher<4>"), "report");
    assert_refused(key.for_kernel(&longer), &["`report` cannot run under this key", "Total"]);
    let deep = format!("{SUMS} pub fn deep(total: Total) -> Cipher<3> {{ sigmoid(total / 10.0 - 5.0) }}");
    assert_refused(key.for_kernel(&kernel(&deep, "deep")), &["`deep` cannot run under this key"]);
    assert_refused(key.for_kernel(&kernel(&deep, "start"))?.eval_keys(), &["`deep`"]);
    assert_refused(key.for_kernel(&kernel(&SUMS.replace("Total", "Sum"), "report")), &["another kernel"]);
    let stranger = SecretKey::generate(&kernel(SUMS, "report"))?.encrypt(&[("total", &[0.0; 3])])?;
    let keys = bytes(|out| key.write_eval_keys(out, &Options::default()));
    assert_refused(
        run_on(&kernel(SUMS, "report"), &keys, &stranger.into()),
        &["`total`", "another secret key"],
    );
    Ok(())
}
