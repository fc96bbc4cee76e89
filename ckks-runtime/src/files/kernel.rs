//! A compiled kernel as plans and keys hold it, in any format.

use ckks_ir::compile::Compiled;
use ckks_ir::plan::PlannedKernel;

use super::convert::Convert;
use super::header::{Format, Id, Identity};
use super::{format1, format2};
use crate::error::{Error, Result};
use crate::redundancy::twice;

/// In today's format. The identity has no key.
pub fn encode(plan: &PlannedKernel) -> (Identity, Vec<u8>) {
    let record: format2::types::Compiled = plan.compiled.convert();
    let encoded = format2::encode(&record);
    (
        Identity { kernel: plan.fingerprint.into(), circuit: circuit_id(&encoded), ..Identity::default() },
        encoded,
    )
}

/// Takes the bytes as they were read, and gives a kernel that has passed its verifiers.
pub fn decode(identity: Identity, encoded: &[u8]) -> Result<Box<Compiled>> {
    let compiled: Box<Compiled> = twice(|| {
        if circuit_id(encoded) != identity.circuit {
            return Err(Error::damaged("its circuit does not match its digest"));
        }
        let record = match identity.format {
            Format::One => format1::compiled(encoded)?,
            Format::Two => format2::decode(encoded, "circuit")?,
        };
        refuse_nan(&record, "circuit").map(|()| Box::new(record.convert()))
    })?;
    compiled.verify().map_err(|cause| Error::damaged(format!("its circuit is not valid: {cause}")))?;
    Ok(compiled)
}

/// A record with a NaN equals no copy of itself, which would pass for faulty hardware.
pub fn refuse_nan(record: &impl PartialEq, what: &str) -> Result<()> {
    if record.eq(record) { Ok(()) } else { Err(Error::damaged(format!("its {what} holds a NaN"))) }
}

fn circuit_id(encoded: &[u8]) -> Id {
    <[u8; 32]>::from(blake3::hash(encoded)).into()
}
