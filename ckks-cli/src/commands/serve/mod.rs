//! `ckks serve`: a server that another program talks to through pipes.

mod pipes;

use std::io::{self, BufRead, BufReader, Read};

use ckks_runtime::{Report, Request, Server};
use serde::{Deserialize, Serialize};

use super::server::ServerFlags;
use crate::{
    error::{Error, Result},
    progress::Progress,
    supervisor::using_a_pipe,
};

const MAX_LINE_BYTES: u64 = 1 << 12;

/// Server: load keys and weights once, and answer requests on standard input until either pipe closes
#[derive(Debug, clap::Args)]
#[command(after_help = r#"Each message is one line of JSON, followed by as many bytes as it says.
  out  {"exit_code":0,"bytes":0}    once, when the keys are loaded
  in   {"bytes":N}                  then the N bytes of a request; 0 if every argument is --stored
  out  {"exit_code":0,"bytes":N,"blake3":"...","report":{...}}    then the response
  or   {"exit_code":1,"bytes":0,"error":"..."}                    and serving goes on

Example:
  ckks serve lola.ckks --eval-keys eval.keys --weights lola.safetensors"#)]
pub struct Args {
    /// Only check the program, the weights, the digests of stored files and the head of the key file
    #[arg(long)]
    check: bool,

    #[command(flatten)]
    server: ServerFlags,
}

#[derive(Deserialize)]
struct Announcement {
    bytes: u64,
}

#[derive(Default, Serialize)]
struct Reply {
    /// What `ckks run` would exit with.
    exit_code: u8,
    bytes: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    blake3: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    report: Option<Report>,
}

pub fn run(args: &Args) -> Result<()> {
    if args.check {
        return args.server.check();
    }
    let server = args.server.start(&Progress::new(), std::convert::identity)?;
    send(&Reply::default(), &[])?;
    let mut input = BufReader::new(pipes::Input);
    while let Some(request) = using_a_pipe(|| receive(&mut input))
        .map_err(|cause| Error::Input(format!("standard input: {cause}")))?
    {
        answer(&server, &request)?;
    }
    Ok(())
}

fn answer(server: &Server, request: &[u8]) -> Result<()> {
    let run = |request| server.job(&request).progress(&|_, _| pipes::stop_if_unheard()).run();
    let request = if request.is_empty() { Ok(Request::empty()) } else { Request::from_bytes(request) };
    match request.and_then(run) {
        Ok((response, report)) => {
            let bytes = response.as_bytes();
            let blake3 = Some(blake3::hash(bytes).to_string());
            send(&Reply { bytes: bytes.len(), blake3, report: Some(report), ..Reply::default() }, bytes)
        }
        Err(error) => {
            let (exit_code, report) = (error.exit_code(), error.report().cloned());
            send(&Reply { exit_code, error: Some(error.to_string()), report, ..Reply::default() }, &[])
        }
    }
}

fn receive(input: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let (mut line, mut request) = (String::new(), Vec::new());
    // Many clients end a request's bytes with a line break, as they end everything else.
    while line.trim().is_empty() {
        line.clear();
        if input.take(MAX_LINE_BYTES).read_line(&mut line)? == 0 {
            return Ok(None);
        }
    }
    let Announcement { bytes } = serde_json::from_str(&line)
        .map_err(|cause| io::Error::other(format!(r#"expected a line such as {{"bytes":1000}}: {cause}"#)))?;
    // The buffer grows with what arrives, not with what was announced.
    if input.take(bytes).read_to_end(&mut request)? as u64 != bytes {
        return Err(io::Error::other("it ends inside a request"));
    }
    Ok(Some(request))
}

fn send(reply: &Reply, payload: &[u8]) -> Result<()> {
    let line = serde_json::to_vec(reply).map_err(|cause| Error::Input(cause.to_string()))?;
    pipes::send(&[&line[..], b"\n", payload].concat())
}
