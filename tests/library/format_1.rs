//! Files of format version 1 must open in every later release.

use std::path::{Path, PathBuf};

use ckks_runtime::{Options, Plan, PublicKey, Request, Response, Result, SecretKey, Server};

use crate::assert_close;

const X: &[(&str, &[f64])] = &[("x", &[2.0, 0.5, 0.5])];
const WEIGHTS: &[(&str, &[f64])] = &[("w", &[1.0, -1.0, 0.0, 0.25, 0.5, -0.5]), ("bias", &[0.5, -1.0])];
const RESULTS: [f64; 3] = [4.0, 0.25, 1.0];

fn file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1").join(name)
}

#[test]
fn the_committed_files_still_work() -> Result<()> {
    for program in ["kernel.ckks", "kernel.plan"] {
        let plan = Plan::load(file(program), None)?;
        let key = SecretKey::load(&plan, file("secret.key"))?;
        let server = Server::load(&plan, file("eval.keys"), WEIGHTS, &Options::default())?;
        let stored = Response::load(file("response.ct"))?;
        assert_close(&key.decrypt(&stored)?.concat(), &RESULTS, 0.01);
        assert_eq!(server.run(&Request::load(file("request.ct"))?)?.0, stored);
        for request in [key.encrypt(X)?, PublicKey::load(&plan, file("public.key"))?.encrypt(X)?] {
            assert_close(&key.decrypt(&server.run(&request)?.0)?.concat(), &RESULTS, 0.01);
        }
    }
    Ok(())
}

#[test]
fn a_committed_plan_with_functions_and_a_bootstrap_still_works() -> Result<()> {
    let plan = Plan::load(file("deep.plan"), None)?;
    let key = SecretKey::generate(&plan)?;
    let server = Server::new(&plan, key.eval_keys()?, &[("w", &[1.0; 9])], &Options::default())?;
    let (response, _) = server.run(&key.encrypt(&[("x", &[0.5; 16])])?)?;
    assert_close(&key.decrypt(&response)?.concat(), &[1.0 / (1.0 + f64::exp(-0.5)); 2], 0.01);
    Ok(())
}
