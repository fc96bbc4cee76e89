//! One kernel under one secret: which circuit a key file has for a plan, and which ciphertexts go with it.

use std::fmt;
use std::sync::Arc;

use ckks_ir::circuit::Circuit;
use ckks_ir::compile::{self, Compiled};
use ckks_ir::plan::PlannedKernel;
use ckks_ir::program::Program;
use ckks_ir::stored::Context;

use super::container::Reader;
use super::header::{Id, Identity, Kind};
use super::kernel::Member;
use super::keyring::Keyring;
use crate::error::{Error, ErrorKind, Result};
use crate::redundancy::twice;

#[derive(PartialEq)]
pub struct Carried {
    /// What this kernel's requests and responses bear.
    pub identity: Identity,
    pub compiled: Arc<Compiled>,
    /// All that the key's file carries.
    pub keyring: Arc<Keyring>,
}

impl Carried {
    /// For new keys.
    pub fn new(plan: &PlannedKernel, key: Id) -> Arc<Self> {
        let member = |(kernel, compiled)| Member::new(kernel, compiled);
        let keyring = Keyring::new(member(own(plan)), others(plan).map(member).collect(), key);
        Self::of(&keyring.members[0], &keyring)
    }

    pub fn read(reader: &mut Reader, plan: &PlannedKernel) -> Result<Arc<Self>> {
        Self::select(&Keyring::read(reader)?, reader.header.kind, plan)
    }

    /// The circuit that keys of this kind have for a plan.
    pub fn select(keyring: &Arc<Keyring>, kind: Kind, plan: &PlannedKernel) -> Result<Arc<Self>> {
        Ok(Self::of(&member_for(keyring, kind, own(plan))?, keyring))
    }

    /// What evaluation keys carry that a secret key makes now: the kernels that are linked in `plan`.
    pub fn for_eval_keys(self: &Arc<Self>, plan: &PlannedKernel) -> Result<Arc<Self>> {
        if self.compiled.context.is_none() {
            return Ok(self.clone());
        }
        let member = |kernel| member_for(&self.keyring, Kind::SecretKey, kernel);
        twice(|| {
            let linked = others(plan).map(member).collect::<Result<_>>()?;
            let keyring = Keyring::new(member(own(plan))?, linked, self.identity.key);
            Ok(Self::of(&keyring.members[0], &keyring))
        })
    }

    /// For new keys whose evaluation keys need serve no other kernel.
    pub fn alone(&self) -> Arc<Self> {
        let keyring = Keyring::new(self.keyring.members[0].clone(), Vec::new(), self.identity.key);
        Self::of(&keyring.members[0], &keyring)
    }

    fn of(member: &Member, keyring: &Arc<Keyring>) -> Arc<Self> {
        let identity = Identity { key: keyring.identity.key, ..member.identity };
        Arc::new(Self { identity, compiled: member.compiled.clone(), keyring: keyring.clone() })
    }

    pub fn circuit(&self) -> &Circuit {
        &self.compiled.circuit
    }

    /// Refuses ciphertexts that do not belong with these keys, which the message calls `keys`.
    pub fn check_owns(&self, found: Identity, keys: &str) -> Result<()> {
        let (own, name) = (self.identity, self.compiled.program.name.escape_debug());
        if own.kernel != found.kernel && own.circuit != found.circuit {
            return Err(Error::file(format!("these ciphertexts were made for another kernel than `{name}`")));
        }
        self.check_secret(found, keys)?;
        if (own.kernel, own.circuit) != (found.kernel, found.circuit) {
            return Err(Error::file(format!(
                "these ciphertexts were made for another circuit of `{name}`: run `ckks keygen --extend` with \
                 the source and the release that the client has"
            )));
        }
        Ok(())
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

/// A kernel's identity, and what it compiles to today.
type Planned<'a> = (Id, &'a Compiled);

fn own(plan: &PlannedKernel) -> Planned<'_> {
    (plan.fingerprint.into(), &plan.compiled)
}

fn others(plan: &PlannedKernel) -> impl Iterator<Item = Planned<'_>> {
    let others = plan.linked.iter().filter(|linked| linked.compiled.program.name != plan.name());
    others.map(|linked| (linked.fingerprint.into(), &linked.compiled))
}

/// Keys serve a kernel with the same source, whatever it compiles to today, or with the same circuit. A secret
/// or a public key also serves a new kernel on its `pub type`s, which is then compiled for its parameters.
fn member_for(keyring: &Keyring, kind: Kind, (kernel, today): Planned) -> Result<Member> {
    let serves = |member: &&Member| {
        let same_source = member.identity.kernel == kernel
            && same_signature(&member.compiled.program, &today.program)
            && member.compiled.circuit.parameters.insecure <= today.circuit.parameters.insecure;
        same_source || *member.compiled == *today
    };
    if let Some(member) = keyring.members.iter().find(serves) {
        return Ok(member.clone());
    }
    let wanted = &today.program.name;
    let names = || keyring.members.iter().map(|member| &member.compiled.program.name);
    let is_linked = |context: &&Context| {
        let mut types = today.context.iter().flat_map(|own| &own.formats);
        types.any(|own| context.formats.iter().any(|known| known.name == own.name))
    };
    let context = keyring.first().context.as_ref().filter(is_linked);
    let remedy = match context {
        Some(context) if kind != Kind::EvalKeys => {
            let refuse =
                |why| Error::new(ErrorKind::Program, format!("`{wanted}` cannot run under this key: {why}"));
            return twice(|| {
                Ok(Member::new(kernel, &compile::within(&today.program, context).map_err(refuse)?))
            });
        }
        Some(_) => "make keys for it with `ckks keygen --extend`",
        None => "use that source, or make new keys",
    };
    Err(Error::file(if names().any(|name| name == wanted) {
        format!("made for another kernel: the source of `{wanted}` differs; {remedy}")
    } else {
        let made_for: Vec<String> =
            names().take(8).map(|name| format!("`{}`", name.escape_debug())).collect();
        let remedy = context.map_or(String::new(), |_| format!("; {remedy}"));
        format!("made for another kernel: {}, not `{wanted}`{remedy}", made_for.join(", "))
    }))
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
