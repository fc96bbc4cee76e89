//! The modules that `ckks!` makes.

#![deny(warnings)]

use ckks_runtime::{ErrorKind, Options, Plan, Protection, Result, SecretKey, ckks};

use crate::assert_close;

ckks! {
    /// Variance of three encrypted readings.
    pub fn variance(#[range(0.0, 100.0)] x: Cipher<3>) -> Cipher<1> {
        let mean = sum(x) / 3.0;
        sum(square(x - mean)) / 3.0
    }

    #[protection(paper)]
    pub fn score(weights: Plain<2, 3>, features: Cipher<3>, bias: Plain<2>) -> (Cipher<2>, Cipher<1>) {
        (matvec(weights, features) + bias, sum(features))
    }

    /// Its names are those that the module uses itself, and keywords.
    pub fn r#match(
        key: Cipher<1>,
        server: Plain<1>,
        self_: Cipher<1>,
        r#type: Cipher<1>,
        options: Plain<1>,
        keys: Plain<1>,
        plan: Cipher<1>,
        output: Cipher<1>,
        None: Cipher<1>,
        None_: Plain<1>,
        PLAN: Cipher<1>,
        runtime: Cipher<1>,
    ) -> Cipher<4> {
        concat(concat(key - server, self_ - r#type), concat(options * plan - keys, output + None - None_ + PLAN * runtime))
    }

    pub fn std(x: Cipher<1>) -> Cipher<1> { -x }
}

#[test]
fn one_call_does_everything() -> Result<()> {
    assert_close(&variance::eval(&[1.0, 2.0, 6.0])?, &[14.0 / 3.0], 0.01);
    assert_close(&variance::simulate(&[1.0, 2.0, 6.0])?, &[14.0 / 3.0], 1e-12);
    assert_close(&self::std::eval(&[0.5])?, &[-0.5], 1e-6);
    let error = variance::eval(&[1.0, 250.0, 3.0]).unwrap_err();
    assert!(error.kind() == ErrorKind::Input && error.to_string().contains("250"), "{error}");
    Ok(())
}

#[test]
fn one_server_serves_many_threads() -> Result<()> {
    let client = score::Client::new()?;
    let public = client.public_key()?;
    let server = score::Server::new(client.eval_keys()?, &[1.0, 0.0, 0.5, 0.0, -1.0, 0.0], &[0.25, 0.0])?;
    assert_eq!(score::plan()?.protection(), Protection::Paper);
    let ask = |x: f64| {
        let features = [x, 0.5, 1.0];
        let request = if x < 0.0 { client.encrypt(&features) } else { score::encrypt(&public, &features) };
        let (response, _) = server.run(&request.unwrap()).unwrap();
        let (scores, total) = client.decrypt(&response).unwrap();
        assert_close(&[scores, total].concat(), &[x + 0.75, -0.5, x + 1.5], 4e-6);
    };
    ::std::thread::scope(|scope| {
        [-1.0, -0.3, 0.1, 0.9].into_iter().for_each(|x| drop(scope.spawn(move || ask(x))))
    });
    assert!(variance::encrypt(&public, &[0.0; 3]).unwrap_err().to_string().contains("another kernel"));
    Ok(())
}

#[test]
fn arguments_keep_their_places_whatever_their_names() -> Result<()> {
    let [a, b, c, d, e, f, g, h, i, j, k, l] =
        &::std::array::from_fn(|index| [(index * index) as f64 / 128.0]);
    let expected = [a[0] - b[0], c[0] - d[0], e[0] * g[0] - f[0], h[0] + i[0] - j[0] + k[0] * l[0]];
    let (results, _) = r#match::eval_with(&Options::default(), a, b, c, d, e, f, g, h, i, j, k, l)?;
    assert_close(&results, &expected, 4e-6);
    let client = r#match::Client::new()?;
    let server = r#match::Server::with_options(client.eval_keys()?, &Options::default(), b, e, f, j)?;
    let (response, _) = server.run(&client.encrypt(a, c, d, g, h, i, k, l)?)?;
    assert_close(&client.decrypt(&response)?, &expected, 4e-6);
    Ok(())
}

#[test]
fn the_macro_its_saved_plan_and_its_source_share_keys() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let [plan, secret, keys] = ["plan", "secret", "keys"].map(|name| folder.path().join(name));
    variance::plan()?.save(&plan)?;
    let client = variance::Client::new()?;
    client.save(&secret)?;
    client.save_eval_keys(&keys, &Options::default())?;
    let source = "pub fn variance(#[range(0.0, 100.0)] x: Cipher<3>) -> Cipher<1> {
        let mean = sum(x) / 3.0; sum(square(x - mean)) / 3.0 }";
    let server = variance::Server::load(&keys)?;
    for plan in [Plan::load(&plan, Some("variance"))?, Plan::compile(source, "variance.ckks", None)?] {
        let request = SecretKey::load(&plan, &secret)?.encrypt(&[("x", &[0.0, 3.0, 6.0])])?;
        assert_close(&variance::Client::load(&secret)?.decrypt(&server.run(&request)?.0)?, &[6.0], 0.01);
    }
    Ok(())
}
