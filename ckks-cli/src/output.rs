//! Standard output and standard error, which may be closed or full.

use std::{
    fmt::Display,
    io::{self, ErrorKind, Write},
    time::Duration,
};

use crate::error::{Error, Result};

pub fn print(text: &str) -> Result<()> {
    ignore_closed_pipe(write(text.as_bytes()))
}

/// Writes to standard output, and waits for room even if another program has told it not to block.
pub fn write(mut bytes: &[u8]) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    loop {
        let step = if bytes.is_empty() { stdout.flush().map(|()| 0) } else { stdout.write(bytes) };
        match step {
            Ok(0) if bytes.is_empty() => return Ok(()),
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(count) => bytes = &bytes[count..],
            Err(cause) if matches!(cause.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                ckks_runtime::heartbeat::tick();
                std::thread::sleep(Duration::from_millis(1));
            }
            Err(cause) => return Err(cause),
        }
    }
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
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

/// Prints the error and returns its exit code.
pub fn report(error: &Error) -> u8 {
    note(format_args!("error: {error}"));
    error.exit_code()
}

/// A size as people read it: `1.5 GiB`.
pub fn size(bytes: u64) -> String {
    let power = (bytes.max(1).ilog2() / 10).min(4);
    let unit = ["bytes", "KiB", "MiB", "GiB", "TiB"][power as usize];
    format!("{:.*} {unit}", usize::from(power > 0), bytes as f64 / (1u64 << (10 * power)) as f64)
}
