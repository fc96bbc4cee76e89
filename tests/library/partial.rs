//! Arguments that are encrypted apart, and kept by the server.

use ckks_runtime::{Options, Plan, Request, Result, SecretKey, Server, Stored};

use crate::{assert_close, assert_refused, insecure};

const KERNEL: &str =
    "pub fn f(a: Cipher<600>, b: Cipher<600>, c: Cipher<1>) -> Cipher<1> { mean(a * b) - c }";

fn serve(plan: &Plan, key: &SecretKey) -> Server {
    Server::new(plan, key.eval_keys().unwrap(), &[], &Options::default()).unwrap()
}

#[test]
fn parties_each_encrypt_their_own_argument() -> Result<()> {
    let (plan, folder) = (insecure(KERNEL), tempfile::tempdir().unwrap());
    let key = SecretKey::generate(&plan)?;
    key.public_key()?.encrypt_partial(&[("a", &[0.5; 600])])?.save(folder.path().join("a"))?;
    let server = serve(&plan, &key).with_stored("a", &Stored::load(folder.path().join("a"))?)?;
    for (b, c) in [(1.0, 0.25), (-0.5, 0.0)] {
        let rest = key.encrypt_partial(&[("c", &[c]), ("b", &[b; 600])])?;
        let (response, _) = server.run(&rest)?;
        assert_close(&key.decrypt(&response)?[0], &[0.5 * b - c], 1e-5);
        let (rest, nothing) = (Stored::from(rest), Request::empty());
        assert_eq!(server.job(&nothing).stored("c", &rest).stored("b", &rest).run()?.0, response);
    }
    Ok(())
}

#[test]
fn arguments_that_do_not_add_up_are_refused_by_name() -> Result<()> {
    let plan = insecure(KERNEL);
    let (key, stranger) = (SecretKey::generate(&plan)?, SecretKey::generate(&plan)?);
    let whole = key.encrypt(&[("a", &[0.5; 600]), ("b", &[0.5; 600]), ("c", &[0.0])])?;
    let only_c = |key: &SecretKey| key.encrypt_partial(&[("c", &[0.0])]).unwrap();
    let (server, c) = (serve(&plan, &key), Stored::from(only_c(&key)));
    let with = |name, stored: &Stored| server.job(&whole).stored(name, stored).run();
    assert_refused(key.encrypt_partial(&[]), &["`a` is missing"]);
    assert_refused(server.run(&only_c(&key)), &["`a` is missing"]);
    assert_refused(with("c", &c), &["`c` is given twice"]);
    assert_refused(serve(&plan, &key).with_stored("c", &c)?.with_stored("c", &c), &["`c` is given twice"]);
    assert_refused(with("d", &c), &["no Cipher argument `d`", "a, b, c"]);
    assert_refused(with("a", &c), &["`a`", "Cipher<600>", "`c`: Cipher<1>"]);
    assert_refused(with("a", &c.clone().number(1)), &["`a`", "expected the type Cipher<600>"]);
    assert_refused(with("c", &c.clone().number(2)), &["`c`", "no value #2"]);
    assert_refused(with("c", &only_c(&stranger).into()), &["`c`", "another secret key"]);
    assert_refused(with("c", &server.run(&whole)?.0.into()), &["`c`", "`pub type`"]);
    let mut damaged = c.as_bytes().to_vec();
    damaged[1000] ^= 1;
    assert_refused(Stored::from_bytes(&damaged), &["damaged"]);
    Ok(())
}

#[test]
fn a_checkpoint_belongs_to_its_stored_arguments() -> Result<()> {
    let (plan, folder) = (insecure(KERNEL), tempfile::tempdir().unwrap());
    let key = SecretKey::generate(&plan)?;
    let (server, request) =
        (serve(&plan, &key), key.encrypt_partial(&[("a", &[0.5; 600]), ("b", &[0.5; 600])])?);
    let run = |c: f64| {
        let c = Stored::from(key.encrypt_partial(&[("c", &[c])])?);
        server.job(&request).stored("c", &c).checkpoint(folder.path().join("saved"), Default::default()).run()
    };
    run(0.0)?;
    assert_refused(run(1.0), &["stored argument"]);
    Ok(())
}
