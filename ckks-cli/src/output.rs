//! Standard output and standard error, which may be closed or full.

use std::{
    fmt::Display,
    io::{self, ErrorKind, Write},
};

use crate::{
    error::{Error, Result},
    supervisor,
};

pub fn print(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    ignore_closed_pipe(stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()))
}

/// Judges a write to standard output. A reader that has had enough, as `head` does, is no failure.
pub fn ignore_closed_pipe(outcome: io::Result<()>) -> Result<()> {
    match outcome {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::Input(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error. Work goes on if nobody can read it.
pub fn note(line: impl Display) {
    let line = format!("{line}\n");
    let _ = supervisor::waiting(|| io::stderr().write_all(line.as_bytes()));
}

/// A size as people read it: `1.5 GiB`.
pub fn size(bytes: u64) -> String {
    let power = (bytes.max(1).ilog2() / 10).min(4);
    let unit = ["bytes", "KiB", "MiB", "GiB", "TiB"][power as usize];
    format!("{:.*} {unit}", usize::from(power > 0), bytes as f64 / (1u64 << (10 * power)) as f64)
}
