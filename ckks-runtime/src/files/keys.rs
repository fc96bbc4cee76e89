//! The bodies of key files. Each starts with what it [carries](Keyring).

use std::io::Write;

use ckks_ir::circuit::{Key, Parameters, Towers};

use super::ciphertext::Layout;
use super::container::Writer;
use super::header::OVERHEAD;
use super::keyring::Keyring;
use super::{Id, Kind, Reader, wrap};
use crate::error::{Error, Result};
use crate::memory::{Concealed, scrubbed};
use crate::poly::{Ciphertext, SwitchKey};
use crate::redundancy::{confirm, twice};
use crate::scheme::{PublicSeed, Secret};

pub fn encode_secret(keyring: &Keyring, secret: &Secret) -> Result<Concealed<u8>> {
    let packed = secret.to_bytes();
    let body_bytes = keyring.bytes.len() + packed.len();
    let mut file = Concealed::zeroed(body_bytes + OVERHEAD as usize);
    scrubbed(|| {
        let mut out = &mut file[..];
        let mut writer = Writer::new(&mut out, Kind::SecretKey, keyring.identity, body_bytes as u64)?;
        writer.write(&keyring.bytes).and_then(|()| writer.write(&packed))?;
        writer.finish()
    })?;
    Ok(file)
}

pub fn read_secret(reader: &mut Reader, keyring: &Keyring) -> Result<Secret> {
    let mut bytes = Concealed::zeroed(keyring.parameters().degree() / 4);
    reader.fill(&mut bytes)?;
    let secret =
        Secret::from_bytes(&bytes).filter(|secret| Id::from(secret.fingerprint()) == keyring.identity.key);
    secret.ok_or_else(|| Error::damaged("the secret does not match its digest"))
}

fn public_layout(keyring: &Keyring) -> Layout<'_> {
    Layout { parameters: keyring.parameters(), basis: Towers::first(keyring.public_towers()), seeded: true }
}

pub fn public_file_bytes(keyring: &Keyring) -> u64 {
    OVERHEAD + (keyring.bytes.len() + size_of::<PublicSeed>()) as u64 + public_layout(keyring).bytes()
}

pub fn encode_public(keyring: &Keyring, (seed, key): &(PublicSeed, Ciphertext)) -> Result<Vec<u8>> {
    let mut record = seed.0.to_vec();
    public_layout(keyring).write(key, &mut record)?;
    Ok(wrap(Kind::PublicKey, keyring.identity, &[&keyring.bytes, &record]))
}

pub fn read_public(reader: &mut Reader, keyring: &Keyring) -> Result<(PublicSeed, Ciphertext)> {
    let seed = PublicSeed(reader.array()?);
    Ok((seed, public_layout(keyring).read(reader, &seed, 0)?))
}

fn digit_layout<'a>(parameters: &'a Parameters, key: &Key) -> Layout<'a> {
    Layout { parameters, basis: key.basis(), seeded: true }
}

fn switch_key_bytes(parameters: &Parameters, key: &Key) -> u64 {
    size_of::<PublicSeed>() as u64
        + key.digits(key.towers).count() as u64 * digit_layout(parameters, key).bytes()
}

fn switch_keys_bytes(keyring: &Keyring) -> u64 {
    keyring.switch_keys().iter().map(|key| switch_key_bytes(keyring.parameters(), key)).sum()
}

/// The exact size of the file of evaluation keys.
pub fn eval_file_bytes(keyring: &Keyring) -> u64 {
    OVERHEAD + keyring.bytes.len() as u64 + switch_keys_bytes(keyring)
}

pub fn encode_switch_key(parameters: &Parameters, seed: &PublicSeed, key: &SwitchKey) -> Result<Vec<u8>> {
    let mut record = Vec::with_capacity(switch_key_bytes(parameters, &key.shape) as usize);
    record.extend(seed.0);
    key.digits.iter().try_for_each(|digit| digit_layout(parameters, &key.shape).write(digit, &mut record))?;
    Ok(record)
}

/// Streams the keys one at a time. `record` gives the shape and the bytes of the key with this index.
pub fn write_eval(
    out: &mut dyn Write,
    keyring: &Keyring,
    record: impl Fn(usize) -> Result<(Key, Vec<u8>)>,
    progress: impl Fn(usize),
) -> Result<()> {
    let mut writer = Writer::new(out, Kind::EvalKeys, keyring.identity, eval_file_bytes(keyring) - OVERHEAD)?;
    writer.write(&keyring.bytes)?;
    for (index, shape) in keyring.switch_keys().iter().enumerate() {
        let (made, bytes) = twice(|| record(index))?;
        // Both runs took the same index, so they agree even if that was wrong.
        confirm(made == *shape)?;
        writer.write(&bytes)?;
        progress(index + 1);
    }
    writer.finish()
}

/// Those keys of the file that are among the `wanted`, in the file's order.
///
/// Unpacking and expansion are not repeated: the seals from key generation vouch for them.
pub fn read_eval(
    reader: &mut Reader,
    keyring: &Keyring,
    wanted: &[Key],
    progress: impl Fn(usize, usize),
) -> Result<Vec<(PublicSeed, SwitchKey)>> {
    reader.expect_remaining(switch_keys_bytes(keyring))?;
    let (parameters, shapes, mut keys) = (keyring.parameters(), keyring.switch_keys(), Vec::new());
    for (index, &shape) in shapes.iter().enumerate() {
        if wanted.contains(&shape) {
            let seed = PublicSeed(reader.array()?);
            let digits = (0..shape.digits(shape.towers).count())
                .map(|number| digit_layout(parameters, &shape).read(reader, &seed, number))
                .collect::<Result<_>>()?;
            keys.push((seed, SwitchKey { shape, digits }));
        } else {
            reader.take(switch_key_bytes(parameters, &shape))?;
        }
        progress(index + 1, shapes.len());
    }
    let expected = keyring.switch_keys().into_iter().filter(|shape| wanted.contains(shape));
    confirm(keys.iter().map(|(_, key)| key.shape).eq(expected)).map(|()| keys)
}
