//! Compiled kernels as plans and keys hold them, in any format.

use std::sync::Arc;

use ckks_ir::compile::Compiled;

use super::container::{Reader, section};
use super::convert::Convert;
use super::format2::types as file;
use super::header::{Format, Id, Identity};
use super::{format1, format2};
use crate::error::{Error, Result};
use crate::redundancy::twice;

/// A kernel that has passed its verifiers, with the bytes that its identity was taken over.
#[derive(Clone, PartialEq)]
pub struct Member {
    /// With no key.
    pub identity: Identity,
    pub compiled: Arc<Compiled>,
    pub encoded: Vec<u8>,
}

impl Member {
    /// In today's format.
    pub fn new(kernel: Id, compiled: &Compiled) -> Self {
        let record: file::Compiled = compiled.convert();
        let encoded = format2::encode(&record);
        let identity = Identity { kernel, circuit: id(&encoded), ..Identity::default() };
        Self { identity, compiled: Arc::new(compiled.clone()), encoded }
    }

    pub fn decode(identity: Identity, encoded: Vec<u8>) -> Result<Self> {
        let compiled: Arc<Compiled> = twice(|| {
            if id(&encoded) != identity.circuit {
                return Err(Error::damaged("its circuit does not match its digest"));
            }
            let record = match identity.format {
                Format::One => format1::compiled(&encoded)?,
                Format::Two => format2::decode(&encoded, "circuit")?,
            };
            refuse_nan(&record, "circuit").map(|()| Arc::new(record.convert()))
        })?;
        verify(&compiled)?;
        Ok(Self { identity: Identity { key: Id::default(), ..identity }, compiled, encoded })
    }
}

/// The section, and then a hash of it, since keys are judged by it long before the digest of their file.
pub fn encode_group(members: &[Member]) -> Vec<u8> {
    let record =
        |member: &Member| file::Member { kernel: member.identity.kernel.0, compiled: member.encoded.clone() };
    let group = section(&format2::encode(&file::Group { members: members.iter().map(record).collect() }));
    [&group[..], &id(&group).0].concat()
}

/// Reads what [`encode_group`] wrote. All members must fit the keys of `first`.
pub fn read_group(reader: &mut Reader, first: &Compiled) -> Result<(Vec<Member>, Vec<u8>)> {
    let (encoded, hash) = (reader.section()?, Id(reader.array()?));
    let bytes = section(&encoded);
    if id(&bytes) != hash {
        return Err(Error::damaged("its linked kernels do not match their digest"));
    }
    let group: file::Group = twice(|| format2::decode(&encoded, "linked kernels"))?;
    let decode = |file::Member { kernel, compiled }| {
        let identity = Identity { kernel: Id(kernel), circuit: id(&compiled), ..Identity::default() };
        let member = Member::decode(identity, compiled)?;
        check_linked(first, &member.compiled).map(|()| member)
    };
    Ok((group.members.into_iter().map(decode).collect::<Result<_>>()?, [&bytes[..], &hash.0].concat()))
}

pub fn verify(compiled: &Compiled) -> Result<()> {
    compiled.verify().map_err(|cause| Error::damaged(format!("its circuit is not valid: {cause}")))
}

/// Verified kernels have the parameters of their context.
pub fn check_linked(first: &Compiled, other: &Compiled) -> Result<()> {
    let fits = first.context.is_some() && first.context == other.context;
    if fits { Ok(()) } else { Err(Error::damaged("its linked kernels differ in their parameters")) }
}

/// A record with a NaN equals no copy of itself, which would pass for faulty hardware.
pub fn refuse_nan(record: &impl PartialEq, what: &str) -> Result<()> {
    if record.eq(record) { Ok(()) } else { Err(Error::damaged(format!("its {what} holds a NaN"))) }
}

fn id(bytes: &[u8]) -> Id {
    <[u8; 32]>::from(blake3::hash(bytes)).into()
}
