//! The `ckks` command.

mod commands;
mod destination;
mod error;
mod flags;
mod inputs;
mod output;
mod program;
mod progress;
mod results;
mod supervisor;
mod twice;

use clap::Parser;

use crate::{commands::Cli, error::Result};

#[global_allocator]
static ALLOCATOR: supervisor::Allocator = supervisor::Allocator;

fn main() {
    #[cfg(unix)]
    // SAFETY: ignoring a signal installs no code. A file past `ulimit -f` becomes an error like a full disk.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
    supervisor::run(command)
}

fn command() -> Result<()> {
    let parsed = twice::twice_by(|| Ok(Cli::try_parse()), |a, b| format!("{a:?}") == format!("{b:?}"))?;
    match parsed {
        Ok(cli) => cli.command.run(),
        Err(help) if !help.use_stderr() => output::ignore_closed_pipe(help.print()),
        Err(mistake) => Err(mistake.into()),
    }
}
