//! A client and a server as two processes. Only evaluation keys and ciphertexts pass between them.
//!
//! The client starts the server and talks to it over pipes. Any other stream would do as well.

use std::env;
use std::error::Error;
use std::io::{self, BufRead, Write};
use std::process::{Command, Stdio};

use ckks_runtime::{EvalKeys, Request, Response, ckks};

ckks! {
    /// The cost of an order. The server does not learn the amounts.
    #[precision(24)]
    pub fn quote(
        #[range(0.0, 100.0)] amounts: Cipher<4>,
        #[range(0.0, 20.0)] prices: Plain<4>,
    ) -> Cipher<1> {
        dot(amounts, prices)
    }
}

/// Reads the keys once, and then answers requests until the client hangs up.
fn server() -> Result<(), Box<dyn Error>> {
    let (mut input, mut output) = (io::stdin().lock(), io::stdout().lock());
    let keys = EvalKeys::read_from(&quote::plan()?, &mut input)?;
    let server = quote::Server::new(keys, &[2.5, 12.0, 0.75, 8.2])?;
    while !input.fill_buf()?.is_empty() {
        let (response, report) = server.run(&Request::read_from(&mut input)?)?;
        eprintln!("server: {report}");
        response.write_to(&mut output)?;
        output.flush()?;
    }
    Ok(())
}

fn client() -> Result<(), Box<dyn Error>> {
    let mut server = Command::new(env::current_exe()?)
        .arg("server")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let (mut output, mut input) = server.stdin.take().zip(server.stdout.take()).ok_or("no pipes")?;

    let client = quote::Client::new()?;
    client.eval_keys()?.write_to(&mut output)?;
    for amounts in [[10.0, 1.0, 4.0, 0.0], [0.0, 50.0, 100.0, 5.0]] {
        client.encrypt(&amounts)?.write_to(&mut output)?;
        let cost = client.decrypt(&Response::read_from(&mut input)?)?;
        println!("{amounts:?} costs {:.2}", cost[0]);
    }
    drop(output);
    if server.wait()?.success() { Ok(()) } else { Err("the server failed".into()) }
}

fn main() -> Result<(), Box<dyn Error>> {
    if env::args().nth(1).as_deref() == Some("server") { server() } else { client() }
}
