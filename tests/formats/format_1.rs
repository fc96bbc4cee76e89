//! Files of format 1 must open in every later release. The release that wrote them made these.

use std::fs;

use ckks_runtime::{
    EvalKeys, Options, Plan, Protection, PublicKey, Request, Response, Result, SecretKey, Server, Stored,
};

use crate::container::version;
use crate::samples::{self, by_name, bytes, fixture};

#[test]
fn old_keys_run_old_and_new_requests_and_answer_in_format_1() -> Result<()> {
    for sample in samples::all() {
        for program in ["kernel.ckks", "kernel.plan"] {
            let plan = Plan::load(sample.file(program), None)?;
            let key = SecretKey::load(&plan, sample.file("secret.key"))?;
            sample.assert_right(&key, &Response::load(sample.file("response.ct"))?);
            assert_eq!(key.warnings(), [""; 0], "{}", sample.folder);
            let public = PublicKey::load(&plan, sample.file("public.key"))?;
            let (ciphers, weights) = (by_name(&sample.ciphers), by_name(&sample.weights));
            let server = Server::load(&plan, sample.file("eval.keys"), &weights, &Options::default())?;
            let [old, old_public] =
                ["request.ct", "public-request.ct"].map(|name| Request::load(sample.file(name)));
            for request in [old?, old_public?, key.encrypt(&ciphers)?, public.encrypt(&ciphers)?] {
                let (response, _) = server.run(&request)?;
                sample.assert_right(&key, &response);
                assert_eq!([request.as_bytes(), response.as_bytes()].map(version), [1, 1]);
            }
        }
    }
    Ok(())
}

#[test]
fn old_keys_are_written_again_as_they_came() -> Result<()> {
    for sample in samples::all() {
        let plan = Plan::load(sample.file("kernel.ckks"), None)?;
        let read = |name| fs::read(sample.file(name)).unwrap();
        let [secret, public, eval] = ["secret.key", "public.key", "eval.keys"].map(read);
        let key = SecretKey::read_from(&plan, &secret[..])?;
        assert!(bytes(|out| key.write_to(out)) == secret);
        assert!(bytes(|out| PublicKey::read_from(&plan, &public[..])?.write_to(out)) == public);
        assert!(bytes(|out| EvalKeys::read_from(&plan, &eval[..])?.write_to(out)) == eval);
        let fresh =
            [bytes(|out| key.public_key()?.write_to(out)), bytes(|out| key.eval_keys()?.write_to(out))];
        for (fresh, old) in fresh.iter().zip([public, eval]) {
            assert_eq!(fresh[..72], old[..72], "the headers agree in format, length and identities");
        }
    }
    Ok(())
}

#[test]
fn an_old_plan_saved_again_is_format_2_and_still_takes_its_old_keys() -> Result<()> {
    for sample in samples::all() {
        let saved = Plan::load(sample.file("kernel.plan"), None)?.to_bytes()?;
        let plan = Plan::from_bytes(&saved)?;
        assert_eq!((version(&saved), plan.to_bytes()?), (2, saved));
        let key = SecretKey::load(&plan, sample.file("secret.key"))?;
        sample.assert_right(&key, &Response::load(sample.file("response.ct"))?);
    }
    let mode = |folder| Plan::load(fixture(folder, "kernel.plan"), None).unwrap().protection();
    assert_eq!(["", "layers", "fits"].map(mode), [Protection::Sealed, Protection::Paper, Protection::Dmr]);
    Ok(())
}

#[test]
fn an_old_plan_with_functions_and_a_bootstrap_makes_new_keys() -> Result<()> {
    let plan = Plan::load(fixture("", "deep.plan"), None)?;
    let key = SecretKey::generate(&plan)?;
    let server = Server::new(&plan, key.eval_keys()?, &[("w", &[1.0; 9])], &Options::default())?;
    let (response, _) = server.run(&key.encrypt(&[("x", &[0.5; 16])])?)?;
    assert_eq!(version(response.as_bytes()), 2);
    let errors = key.decrypt(&response)?.concat().into_iter().map(|x| x - 1.0 / (1.0 + f64::exp(-0.5)));
    assert_eq!(errors.filter(|error| error.abs() < 0.01).count(), 2);
    Ok(())
}

#[test]
fn keys_and_plans_that_were_compiled_wrongly_open_and_warn() -> Result<()> {
    for (folder, cause) in [("slice", "other values"), ("floor", "may be off by")] {
        for program in ["kernel.ckks", "kernel.plan"] {
            let file = |name| fixture(folder, name);
            let plan = Plan::load(file(program), None)?;
            let server = Server::load(&plan, file("eval.keys"), &[], &Options::default())?;
            let key = SecretKey::load(&plan, file("secret.key"))?;
            key.examine(&server.run(&Request::load(file("request.ct"))?)?.0)?;
            let public = PublicKey::load(&plan, file("public.key"))?;
            for warnings in [key.warnings(), public.warnings(), server.warnings()] {
                let [warning] = &warnings[..] else { panic!("{folder}: {warnings:?}") };
                let names = ["warning: ", &format!("{program}:"), cause, "make new keys"];
                assert!(names.iter().all(|name| warning.contains(name)), "{warning}");
            }
            for plan in [Plan::from_bytes(&plan.to_bytes()?)?, plan] {
                let warns = plan.warnings().iter().any(|warning| warning.contains(cause));
                assert_eq!(warns, program == "kernel.plan");
            }
        }
    }
    Ok(())
}

#[test]
fn keys_whose_noise_outgrows_the_range_warn_and_their_garbage_is_refused() -> Result<()> {
    let plan = Plan::load(fixture("squares", "kernel.ckks"), None)?;
    let key = SecretKey::load(&plan, fixture("squares", "secret.key"))?;
    assert!(key.warnings().concat().contains("can drown in noise"), "{:?}", key.warnings());
    let refusal = key.decrypt(&Response::load(fixture("squares", "response.ct"))?).unwrap_err();
    assert!(refusal.to_string().contains("garbled"), "{refusal}");
    Ok(())
}

#[test]
fn old_keys_take_partial_requests_and_old_requests_can_be_stored() -> Result<()> {
    let sample = samples::all().into_iter().find(|sample| sample.ciphers.len() == 2).unwrap();
    let plan = Plan::load(sample.file("kernel.ckks"), None)?;
    let key = SecretKey::load(&plan, sample.file("secret.key"))?;
    let server =
        Server::load(&plan, sample.file("eval.keys"), &by_name(&sample.weights), &Options::default())?;
    let server = server.with_stored("y", &Stored::load(sample.file("request.ct"))?)?;
    let request = key.encrypt_partial(&by_name(&sample.ciphers)[..1])?;
    let (response, _) = server.run(&request)?;
    sample.assert_right(&key, &response);
    assert_eq!([request.as_bytes(), response.as_bytes()].map(version), [2, 1]);
    Ok(())
}
