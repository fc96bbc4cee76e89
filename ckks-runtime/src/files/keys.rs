//! The bodies of key files. Each starts with what it [carries](Carried).

use std::io::Write;

use ckks_ir::circuit::{Circuit, Key, Towers};

use super::ciphertext::Layout;
use super::container::Writer;
use super::header::OVERHEAD;
use super::{Carried, Id, Kind, Reader, wrap};
use crate::error::{Error, Result};
use crate::memory::{Concealed, scrubbed};
use crate::poly::{Ciphertext, SwitchKey};
use crate::redundancy::{confirm, twice};
use crate::scheme::{Context, PublicSeed, Secret};

pub fn encode_secret(carried: &Carried, secret: &Secret) -> Result<Concealed<u8>> {
    let packed = secret.to_bytes();
    let body_bytes = carried.bytes.len() + packed.len();
    let mut file = Concealed::zeroed(body_bytes + OVERHEAD as usize);
    scrubbed(|| {
        let mut out = &mut file[..];
        let mut writer = Writer::new(&mut out, Kind::SecretKey, carried.identity, body_bytes as u64)?;
        writer.write(&carried.bytes).and_then(|()| writer.write(&packed))?;
        writer.finish()
    })?;
    Ok(file)
}

pub fn read_secret(reader: &mut Reader, carried: &Carried) -> Result<Secret> {
    let mut bytes = Concealed::zeroed(carried.circuit().parameters.degree() / 4);
    reader.fill(&mut bytes)?;
    let secret =
        Secret::from_bytes(&bytes).filter(|secret| Id::from(secret.fingerprint()) == carried.identity.key);
    secret.ok_or_else(|| Error::damaged("the secret does not match its digest"))
}

fn public_layout(circuit: &Circuit) -> Layout<'_> {
    let basis = Towers::first(Context::towers(circuit, &circuit.inputs));
    Layout { parameters: &circuit.parameters, basis, seeded: true }
}

pub fn public_file_bytes(carried: &Carried) -> u64 {
    OVERHEAD
        + (carried.bytes.len() + size_of::<PublicSeed>()) as u64
        + public_layout(carried.circuit()).bytes()
}

pub fn encode_public(carried: &Carried, (seed, key): &(PublicSeed, Ciphertext)) -> Result<Vec<u8>> {
    let mut record = seed.0.to_vec();
    public_layout(carried.circuit()).write(key, &mut record)?;
    Ok(wrap(Kind::PublicKey, carried.identity, &[&carried.bytes, &record]))
}

pub fn read_public(reader: &mut Reader, carried: &Carried) -> Result<(PublicSeed, Ciphertext)> {
    let seed = PublicSeed(reader.array()?);
    Ok((seed, public_layout(carried.circuit()).read(reader, &seed, 0)?))
}

fn digit_layout<'a>(circuit: &'a Circuit, key: &Key) -> Layout<'a> {
    Layout { parameters: &circuit.parameters, basis: key.basis(), seeded: true }
}

fn switch_key_bytes(circuit: &Circuit, key: &Key) -> u64 {
    size_of::<PublicSeed>() as u64
        + key.digits(key.towers).count() as u64 * digit_layout(circuit, key).bytes()
}

fn switch_keys_bytes(circuit: &Circuit) -> u64 {
    circuit.keys.iter().map(|key| switch_key_bytes(circuit, key)).sum()
}

/// The exact size of the file of evaluation keys.
pub fn eval_file_bytes(carried: &Carried) -> u64 {
    OVERHEAD + carried.bytes.len() as u64 + switch_keys_bytes(carried.circuit())
}

pub fn encode_switch_key(circuit: &Circuit, seed: &PublicSeed, key: &SwitchKey) -> Result<Vec<u8>> {
    let mut record = Vec::with_capacity(switch_key_bytes(circuit, &key.shape) as usize);
    record.extend(seed.0);
    key.digits.iter().try_for_each(|digit| digit_layout(circuit, &key.shape).write(digit, &mut record))?;
    Ok(record)
}

/// Streams the keys one at a time. `record` gives the shape and the bytes of the key with this index.
pub fn write_eval(
    out: &mut dyn Write,
    carried: &Carried,
    record: impl Fn(usize) -> Result<(Key, Vec<u8>)>,
    progress: impl Fn(usize),
) -> Result<()> {
    let mut writer = Writer::new(out, Kind::EvalKeys, carried.identity, eval_file_bytes(carried) - OVERHEAD)?;
    writer.write(&carried.bytes)?;
    for (index, shape) in carried.circuit().keys.iter().enumerate() {
        let (made, bytes) = twice(|| record(index))?;
        // Both runs took the same index, so they agree even if that was wrong.
        confirm(made == *shape)?;
        writer.write(&bytes)?;
        progress(index + 1);
    }
    writer.finish()
}

/// Unpacking and expansion are not repeated: the seals from key generation vouch for them.
pub fn read_eval(
    reader: &mut Reader,
    circuit: &Circuit,
    progress: impl Fn(usize),
) -> Result<(Vec<PublicSeed>, Vec<SwitchKey>)> {
    reader.expect_remaining(switch_keys_bytes(circuit))?;
    let read = |(index, &shape): (usize, &Key)| {
        let seed = PublicSeed(reader.array()?);
        let digits = (0..shape.digits(shape.towers).count())
            .map(|number| digit_layout(circuit, &shape).read(reader, &seed, number))
            .collect::<Result<_>>()?;
        progress(index + 1);
        Ok((seed, SwitchKey { shape, digits }))
    };
    let (seeds, keys): (_, Vec<SwitchKey>) =
        circuit.keys.iter().enumerate().map(read).collect::<Result<_>>()?;
    confirm(keys.iter().map(|key| &key.shape).eq(&circuit.keys)).map(|()| (seeds, keys))
}
