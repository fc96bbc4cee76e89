//! The keys that a client hands out. Neither holds the secret.

use std::fmt;
use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;

use ckks_ir::circuit::Key;

use super::messages::Message;
use super::values::{Extent, Packed};
use super::{Options, Plan, Request, Values, budget, values};
use crate::error::{Error, Result};
use crate::files::{self, Access, Carried, Kind, Reader, Staged, keys};
use crate::poly::{Ciphertext, SwitchKey};
use crate::redundancy::{confirm, twice};
use crate::ring::Backend;
use crate::scheme::{Context, PublicSeed, Seed};

type Parts = (Arc<Carried>, Arc<(PublicSeed, Ciphertext)>);

/// Encrypts for the holder of a secret key. Its requests are twice as large as the secret key's.
pub struct PublicKey {
    plan: Plan,
    pub(super) carried: Arc<Carried>,
    key: Arc<(PublicSeed, Ciphertext)>,
    context: Context,
}

impl PublicKey {
    /// Opens a key file that was made for this kernel.
    pub fn load(plan: &Plan, path: impl AsRef<Path>) -> Result<Self> {
        Self::new(
            plan,
            Reader::parse_file(path.as_ref(), Kind::PublicKey, |reader| Self::read(reader, plan))?,
        )
    }

    /// Reads exactly one key from a stream.
    pub fn read_from(plan: &Plan, mut input: impl Read) -> Result<Self> {
        Self::new(plan, Reader::parse(&mut input, None, Kind::PublicKey, |reader| Self::read(reader, plan))?)
    }

    /// Writes the file atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.stage(path.as_ref())?.commit()
    }

    /// Writes the bytes of that file to a stream.
    pub fn write_to(&self, mut output: impl Write) -> Result<()> {
        files::send(&mut output, &self.encode()?)
    }

    /// The same key, for a kernel that shares a `pub type` with its own. That kernel may be newer than the key.
    pub fn for_kernel(&self, plan: &Plan) -> Result<Self> {
        Self::new(
            plan,
            (Carried::select(&self.carried.keyring, Kind::PublicKey, plan.ir())?, self.key.clone()),
        )
    }

    /// Encrypts the `Cipher` arguments. A value outside its range is refused.
    pub fn encrypt(&self, arguments: Values) -> Result<Request> {
        self.request(arguments, Extent::Whole)
    }

    /// Encrypts only the arguments that it is given, so that several parties can each encrypt their own.
    pub fn encrypt_partial(&self, arguments: Values) -> Result<Request> {
        self.request(arguments, Extent::Partial)
    }

    /// A line if an earlier release compiled the kernel wrongly for this key.
    pub fn warnings(&self) -> Vec<String> {
        self.plan.warnings_of_keys(&self.carried)
    }

    fn request(&self, arguments: Values, extent: Extent) -> Result<Request> {
        let (seed, key) = (Seed::fresh()?, &self.key.1);
        let bytes = twice(|| {
            let Packed { listing, inputs, slots } = values::pack(&self.carried, arguments, extent)?;
            let ciphertexts =
                self.context.encrypt_public(self.carried.circuit(), &inputs, key, &slots, &seed);
            // Both runs read the same key, so only its seals can vouch for it.
            confirm(key.iter().all(|half| half.broken_seal(&self.context.ring).is_none()))?;
            listing.encode(&self.carried, None, &ciphertexts)
        })?;
        Ok(Request(Message::new(bytes)))
    }

    pub(super) fn new(plan: &Plan, (carried, key): Parts) -> Result<Self> {
        let context =
            Context::with_towers(carried.circuit(), || carried.keyring.public_towers(), Backend::default())?;
        Ok(Self { plan: plan.clone(), context, carried, key })
    }

    fn read(reader: &mut Reader, plan: &Plan) -> Result<Parts> {
        let carried = Carried::read(reader, plan.ir())?;
        keys::read_public(reader, &carried.keyring).map(|key| (carried, Arc::new(key)))
    }

    fn encode(&self) -> Result<Vec<u8>> {
        twice(|| keys::encode_public(&self.carried.keyring, &self.key))
    }

    pub(super) fn stage(&self, path: &Path) -> Result<Staged> {
        files::stage_bytes(path, Kind::PublicKey, Access::Shared, &self.encode()?)
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PublicKey({})", self.carried)
    }
}

/// What a server needs to run one kernel, or any of those that are linked to it, for one client. They serve every protection mode.
pub struct EvalKeys {
    pub(super) carried: Arc<Carried>,
    /// In the order of their file.
    pub(super) keys: Vec<(PublicSeed, SwitchKey)>,
}

impl EvalKeys {
    /// Opens a key file that was made for this kernel.
    pub fn load(plan: &Plan, path: impl AsRef<Path>) -> Result<Self> {
        Reader::parse_file(path.as_ref(), Kind::EvalKeys, |reader| Self::read(reader, plan))
    }

    /// Reads exactly one set of keys from a stream.
    pub fn read_from(plan: &Plan, mut input: impl Read) -> Result<Self> {
        Reader::parse(&mut input, None, Kind::EvalKeys, |reader| Self::read(reader, plan))
    }

    /// Writes the file atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let size = keys::eval_file_bytes(&self.carried.keyring);
        files::stage(path.as_ref(), Kind::EvalKeys, Access::Shared, size, |out| self.write_to(out))?.commit()
    }

    /// Writes the bytes of that file to a stream.
    pub fn write_to(&self, mut output: impl Write) -> Result<()> {
        let record = |index: usize| {
            let (seed, key) = &self.keys[index];
            Ok((key.shape, keys::encode_switch_key(self.carried.keyring.parameters(), seed, key)?))
        };
        keys::write_eval(&mut output, &self.carried.keyring, record, |_| ())
    }

    fn read(reader: &mut Reader, plan: &Plan) -> Result<Self> {
        let (carried, options) = (Carried::read(reader, plan.ir())?, Options::default());
        let shapes = carried.keyring.switch_keys();
        options
            .room(0)
            .admit("holding the evaluation keys", budget::keys(carried.keyring.parameters(), &shapes))?;
        Self::read_rest(reader, carried, &shapes, &options)
    }

    /// Keeps only the `wanted`, which is all that a server needs.
    pub(super) fn read_rest(
        reader: &mut Reader,
        carried: Arc<Carried>,
        wanted: &[Key],
        options: &Options,
    ) -> Result<Self> {
        let progress = |done, total| options.report("reading keys", done, total);
        keys::read_eval(reader, &carried.keyring, wanted, progress).map(|keys| Self { carried, keys })
    }

    /// Those of the circuit, in its order.
    pub(super) fn into_circuit_keys(self) -> Result<Vec<SwitchKey>> {
        let mut keys: Vec<SwitchKey> = self.keys.into_iter().map(|(_, key)| key).collect();
        let take = |shape: &Key| {
            let found = keys.iter().position(|key| key.shape == *shape);
            found
                .map(|index| keys.remove(index))
                .ok_or_else(|| Error::damaged("its circuit lists a key twice"))
        };
        self.carried.circuit().keys.iter().map(take).collect()
    }
}

impl fmt::Debug for EvalKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "EvalKeys({})", self.carried)
    }
}
