//! The body of a saved plan: the compiled kernel, and what shows it and protects it.

use std::sync::Arc;

use ckks_ir::plan::{Linked, PlannedKernel};
use ckks_ir::schedule::Policy;

use super::container::{Reader, section, wrap};
use super::convert::Convert;
use super::format2::types as file;
use super::header::{Format, Id, Kind};
use super::kernel::Member;
use super::{format1, format2, kernel};
use crate::error::{Error, Result};

/// The whole file.
pub fn encode(plan: &PlannedKernel) -> Vec<u8> {
    let PlannedKernel { fingerprint, docs, source, compiled: _, policy, warnings, linked } = plan;
    let Policy { protection, checkpoint_bytes, faults_per_hour } = *policy;
    let policy = file::Policy { protection: protection.name().into(), checkpoint_bytes, faults_per_hour };
    let about = file::About {
        fingerprint: *fingerprint,
        docs: docs.clone(),
        source: source.convert(),
        policy,
        warnings: warnings.convert(),
        linked: linked.convert(),
    };
    let member = Member::new(plan.fingerprint.into(), &plan.compiled);
    wrap(Kind::Plan, member.identity, &[&section(&member.encoded), &section(&format2::encode(&about))])
}

/// The plan, and the format that it was in.
pub fn decode(bytes: &[u8]) -> Result<(Format, Arc<PlannedKernel>)> {
    let (identity, body) = Reader::parse_bytes(bytes, Kind::Plan, |reader| {
        let body = match reader.header.identity.format {
            Format::One => [reader.take(reader.remaining())?, Vec::new()],
            Format::Two => [reader.section()?, reader.section()?],
        };
        Ok((reader.header.identity, body))
    })?;
    let (about, compiled) = match identity.format {
        Format::One => format1::plan(&body[0])?,
        Format::Two => (format2::decode(&body[1], "plan")?, &body[0][..]),
    };
    kernel::refuse_nan(&about, "plan")?;
    let file::About { fingerprint, docs, source, policy, warnings, linked } = about;
    if identity.kernel != Id::from(fingerprint) || identity.key != Id::default() {
        return Err(Error::damaged("its header names another plan"));
    }
    let compiled = Arc::unwrap_or_clone(Member::decode(identity, compiled.into())?.compiled);
    let linked: Vec<Linked> = linked.convert();
    for other in &linked {
        kernel::verify(&other.compiled).and_then(|()| kernel::check_linked(&compiled, &other.compiled))?;
    }
    let (source, warnings, policy) = (source.convert(), warnings.convert(), read_policy(policy)?);
    Ok((
        identity.format,
        Arc::new(PlannedKernel { fingerprint, docs, source, compiled, policy, warnings, linked }),
    ))
}

fn read_policy(policy: file::Policy) -> Result<Policy> {
    let file::Policy { protection, checkpoint_bytes, faults_per_hour } = policy;
    if !(faults_per_hour.is_finite() && faults_per_hour >= 0.0) {
        return Err(Error::damaged(format!("its plan is not valid: the fault rate is {faults_per_hour}")));
    }
    let unknown = |_| format2::from_later_release("a new protection mode");
    Ok(Policy { protection: protection.parse().map_err(unknown)?, checkpoint_bytes, faults_per_hour })
}
