//! What takes the faults, as the command has read it.

use std::ffi::OsString;

use ckks_ir::protection::Protection;
use ckks_runtime::{Backend, Plan};

use super::circuits::Builtin;

/// A computation, and the machine that it runs on.
pub struct Target {
    pub source: Source,
    /// Instead of the source's own.
    pub protection: Option<Protection>,
    pub backend: Backend,
    /// Of a whole command. Other subjects have one.
    pub threads: usize,
    /// For weights that stay encoded.
    pub plaintext_bytes: u64,
}

pub enum Source {
    Kernel(Kernel),
    Builtin(Builtin),
}

/// A user's kernel.
pub struct Kernel {
    pub plan: Plan,
    /// In the kernel's order. A `Cipher` argument holds its samples one after another.
    pub arguments: Vec<Vec<f64>>,
    pub samples: usize,
    pub words: Words,
}

/// How other commands are told of the same kernel and the same arguments.
pub struct Words {
    /// For every command.
    pub program: Vec<OsString>,
    /// The arguments that `run` takes from a file, and the flags for the `encrypt --partial` that makes it.
    pub stored_names: Vec<String>,
    pub stored: Vec<OsString>,
    /// For `encrypt`. None if every argument is stored.
    pub client: Vec<OsString>,
    /// For `run`.
    pub server: Vec<OsString>,
}

impl Target {
    pub(crate) fn kernel(&self) -> Option<&Kernel> {
        match &self.source {
            Source::Kernel(kernel) => Some(kernel),
            Source::Builtin(_) => None,
        }
    }

    pub(crate) fn samples(&self) -> usize {
        self.kernel().map_or(1, |kernel| kernel.samples)
    }
}
