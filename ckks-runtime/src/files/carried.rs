//! The compiled kernel that every key file carries, so that keys outlive the compiler that planned them.

use std::fmt;
use std::sync::Arc;

use ckks_ir::circuit::Circuit;
use ckks_ir::compile::Compiled;
use ckks_ir::plan::PlannedKernel;
use ckks_ir::program::Program;

use super::container::{Reader, section};
use super::header::{Id, Identity};
use super::kernel;
use crate::error::{Error, Result};

/// What the keys of one secret have in common.
#[derive(PartialEq)]
pub struct Carried {
    pub identity: Identity,
    pub compiled: Box<Compiled>,
    /// As the body of a key file starts: a length, and then `compiled` in the identity's format.
    pub bytes: Vec<u8>,
}

impl Carried {
    pub fn new(plan: &PlannedKernel, key: Id) -> Arc<Self> {
        let (identity, encoded) = kernel::encode(plan);
        Arc::new(Self {
            identity: Identity { key, ..identity },
            compiled: Box::new(plan.compiled.clone()),
            bytes: section(&encoded),
        })
    }

    pub fn read(reader: &mut Reader, plan: &PlannedKernel) -> Result<Arc<Self>> {
        let (identity, encoded) = (reader.header.identity, reader.section()?);
        let compiled = kernel::decode(identity, &encoded)?;
        let carried = Arc::new(Self { identity, compiled, bytes: section(&encoded) });
        carried.check_serves(plan).map(|()| carried)
    }

    /// Keys serve a plan with the same source, whatever it compiles to today, or with the same circuit.
    pub fn check_serves(&self, plan: &PlannedKernel) -> Result<()> {
        let (ours, theirs) = (&self.compiled.program, &plan.compiled.program);
        let same_source = self.identity.kernel == Id::from(plan.fingerprint)
            && same_signature(ours, theirs)
            && self.circuit().parameters.insecure <= plan.compiled.circuit.parameters.insecure;
        if same_source || *self.compiled == plan.compiled {
            return Ok(());
        }
        let (made_for, wanted) = (ours.name.escape_debug(), &theirs.name);
        Err(Error::file(if ours.name == theirs.name {
            format!(
                "made for another kernel: the source of `{wanted}` differs; use that source, or make new keys"
            )
        } else {
            format!("made for another kernel: `{made_for}`, not `{wanted}`")
        }))
    }

    pub fn circuit(&self) -> &Circuit {
        &self.compiled.circuit
    }

    /// Refuses ciphertexts that do not belong with these keys, which the message calls `keys`.
    pub fn check_owns(&self, found: Identity, keys: &str) -> Result<()> {
        let (own, name) = (self.identity, self.compiled.program.name.escape_debug());
        if own.kernel != found.kernel && own.circuit != found.circuit {
            Err(Error::file(format!("these ciphertexts were made for another kernel than `{name}`")))
        } else {
            self.check_secret(found, keys)?;
            let is_own = (own.kernel, own.circuit) == (found.kernel, found.circuit);
            if is_own {
                Ok(())
            } else {
                Err(Error::file(format!("these ciphertexts were made for another circuit of `{name}`")))
            }
        }
    }

    /// Refuses ciphertexts under another secret key, of whichever kernel.
    pub fn check_secret(&self, found: Identity, keys: &str) -> Result<()> {
        if found.key == self.identity.key {
            return Ok(());
        }
        Err(Error::file(format!(
            "these ciphertexts were made under another secret key ({}) and do not match {keys} ({}): \
             use the files of one keygen",
            found.key, self.identity.key
        )))
    }
}

impl fmt::Display for Carried {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} for `{}`", self.identity.key, self.compiled.program.name.escape_debug())
    }
}

/// Callers pass arguments and take results by what their own plan says.
fn same_signature(a: &Program, b: &Program) -> bool {
    let arguments = |program: &Program| -> Vec<_> {
        program
            .arguments
            .iter()
            .map(|argument| (argument.name.clone(), argument.kind, argument.elements()))
            .collect()
    };
    let results = |program: &Program| -> Vec<_> {
        program.results.iter().map(|&id| program.node(id).elements()).collect()
    };
    arguments(a) == arguments(b) && results(a) == results(b)
}
