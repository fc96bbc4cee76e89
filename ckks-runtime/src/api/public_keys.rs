//! The keys that a client hands out. Neither holds the secret.

use std::fmt;
use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;

use super::messages::Message;
use super::values::{Extent, Packed};
use super::{Options, Plan, Request, Values, budget, values};
use crate::error::Result;
use crate::files::{self, Access, Carried, Kind, Reader, Staged, keys};
use crate::poly::{Ciphertext, SwitchKey};
use crate::redundancy::{confirm, twice};
use crate::ring::Backend;
use crate::scheme::{Context, PublicSeed, Seed};

type Parts = (Arc<Carried>, Box<(PublicSeed, Ciphertext)>);

/// Encrypts for the holder of a secret key. Its requests are twice as large as the secret key's.
pub struct PublicKey {
    plan: Plan,
    pub(super) carried: Arc<Carried>,
    key: Box<(PublicSeed, Ciphertext)>,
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
        let context = Context::new(carried.circuit(), Backend::default())?;
        Ok(Self { plan: plan.clone(), context, carried, key })
    }

    fn read(reader: &mut Reader, plan: &Plan) -> Result<Parts> {
        let carried = Carried::read(reader, plan.ir())?;
        keys::read_public(reader, &carried).map(|key| (carried, Box::new(key)))
    }

    fn encode(&self) -> Result<Vec<u8>> {
        twice(|| keys::encode_public(&self.carried, &self.key))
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

/// What a server needs to run one kernel for one client. They serve every protection mode.
pub struct EvalKeys {
    pub(super) carried: Arc<Carried>,
    pub(super) seeds: Vec<PublicSeed>,
    pub(super) keys: Vec<SwitchKey>,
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
        let size = keys::eval_file_bytes(&self.carried);
        files::stage(path.as_ref(), Kind::EvalKeys, Access::Shared, size, |out| self.write_to(out))?.commit()
    }

    /// Writes the bytes of that file to a stream.
    pub fn write_to(&self, mut output: impl Write) -> Result<()> {
        let record = |index: usize| {
            let (seed, key) = (&self.seeds[index], &self.keys[index]);
            Ok((key.shape, keys::encode_switch_key(self.carried.circuit(), seed, key)?))
        };
        keys::write_eval(&mut output, &self.carried, record, |_| ())
    }

    fn read(reader: &mut Reader, plan: &Plan) -> Result<Self> {
        let (carried, options) = (Carried::read(reader, plan.ir())?, Options::default());
        options.room(0).admit("holding the evaluation keys", budget::keys(carried.circuit()))?;
        Self::read_rest(reader, carried, &options)
    }

    pub(super) fn read_rest(reader: &mut Reader, carried: Arc<Carried>, options: &Options) -> Result<Self> {
        let circuit = carried.circuit();
        let progress = |done| options.report("reading keys", done, circuit.keys.len());
        keys::read_eval(reader, circuit, progress).map(|(seeds, keys)| Self { carried, seeds, keys })
    }
}

impl fmt::Debug for EvalKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "EvalKeys({})", self.carried)
    }
}
