//! What `run` and `serve` share: a server with its keys, weights and stored arguments loaded.

use std::path::{Path, PathBuf};

use ckks_ir::program::Kind;
use ckks_runtime::{EvalKeys, Options, Plan, Server};

use super::stored::StoredFlags;
use crate::{
    error::Result,
    flags::{InputFlags, MachineFlags, PolicyFlags, ProgramFlags},
    inputs::{self, Inputs},
    program,
    progress::Progress,
    supervisor,
};

#[derive(Debug, clap::Args)]
pub struct ServerFlags {
    #[command(flatten)]
    program: ProgramFlags,

    /// The evaluation keys from `keygen`
    #[arg(long, value_name = "FILE")]
    eval_keys: PathBuf,

    #[command(flatten)]
    stored: StoredFlags,

    #[command(flatten)]
    inputs: InputFlags,

    #[command(flatten)]
    policy: PolicyFlags,

    #[command(flatten)]
    machine: MachineFlags,
}

impl ServerFlags {
    /// The files that a server reads.
    pub fn paths(&self) -> Vec<&Path> {
        self.inputs.paths().chain(self.stored.paths()).chain([&*self.program.path, &self.eval_keys]).collect()
    }

    /// `tune` has the last word on the options.
    pub fn start(&self, progress: &Progress, tune: fn(Options) -> Options) -> Result<Server> {
        let (plan, weights) = self.read()?;
        let stored = self.stored.load()?;
        let options = tune(progress.attach(self.machine.options()));
        let load = |weights: &[(&str, &[f64])]| Ok(Server::load(&plan, &self.eval_keys, weights, &options)?);
        let server = supervisor::using(&self.eval_keys, || weights.lend(load));
        progress.clear();
        let server = server?;
        supervisor::warn(|| server.warnings());
        stored.give_to(server)
    }

    /// Finds the mistakes that need no keys in memory.
    pub fn check(&self) -> Result<()> {
        EvalKeys::check(&self.read()?.0, &self.eval_keys)?;
        self.stored.load().map(drop)
    }

    fn read(&self) -> Result<(Plan, Inputs)> {
        let plan = program::load(&self.program, &self.policy)?;
        let weights = inputs::read(&plan.as_ir().compiled.program, Some(Kind::Clear), &self.inputs)?;
        Ok((plan, weights))
    }
}
