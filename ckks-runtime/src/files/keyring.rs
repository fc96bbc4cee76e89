//! What a key file holds before its keys: the kernel that they were made for, and those linked to it.

use std::collections::HashSet;
use std::sync::Arc;

use ckks_ir::circuit::{Key, Parameters};
use ckks_ir::compile::Compiled;

use super::container::{Reader, section};
use super::header::{Id, Identity};
use super::kernel::{self, Member};
use crate::error::Result;
use crate::scheme::Context;

/// Keys carry their kernels, so that they outlive the compiler that planned them.
#[derive(PartialEq)]
pub struct Keyring {
    /// That of the file, which names the first member.
    pub identity: Identity,
    pub members: Vec<Member>,
    /// As the body of the file starts.
    pub bytes: Vec<u8>,
}

impl Keyring {
    /// `linked` are the other kernels of its group. They count only if it has a `pub type`.
    pub fn new(first: Member, linked: Vec<Member>, key: Id) -> Arc<Self> {
        let mut bytes = section(&first.encoded);
        if first.compiled.context.is_some() {
            bytes.extend(kernel::encode_group(&linked));
        }
        let identity = Identity { key, ..first.identity };
        Arc::new(Self { identity, members: [first].into_iter().chain(linked).collect(), bytes })
    }

    pub fn read(reader: &mut Reader) -> Result<Arc<Self>> {
        let identity = reader.header.identity;
        let first = Member::decode(identity, reader.section()?)?;
        let (mut bytes, mut linked) = (section(&first.encoded), Vec::new());
        if first.compiled.context.is_some() {
            let group;
            (linked, group) = kernel::read_group(reader, &first.compiled)?;
            bytes.extend(group);
        }
        Ok(Arc::new(Self { identity, members: [first].into_iter().chain(linked).collect(), bytes }))
    }

    pub fn first(&self) -> &Compiled {
        &self.members[0].compiled
    }

    pub fn parameters(&self) -> &Parameters {
        &self.first().circuit.parameters
    }

    /// The keys in a file of evaluation keys: the first kernel's, then each new one of the others.
    pub fn switch_keys(&self) -> Vec<Key> {
        let mut keys = self.first().circuit.keys.clone();
        let mut known: HashSet<Key> = keys.iter().copied().collect();
        let others = self.members[1..].iter().flat_map(|member| &member.compiled.circuit.keys);
        keys.extend(others.filter(|&&key| known.insert(key)));
        keys
    }

    /// Those of the public key. Under linked kernels it must serve any that comes later.
    pub fn public_towers(&self) -> usize {
        let circuit = &self.first().circuit;
        match self.first().context {
            Some(_) => circuit.parameters.primes.len(),
            None => Context::towers(circuit, &circuit.inputs),
        }
    }
}
