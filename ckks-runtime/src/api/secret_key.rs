//! The client's side.

use std::fmt;
use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;

use ckks_ir::circuit::Circuit;

use super::messages::Message;
use super::values::{Extent, Packed};
use super::{Decryption, Plan, Request, Response, Values, values};
use crate::error::{Error, ErrorKind, Result};
use crate::files::contents::Port;
use crate::files::messages::Value;
use crate::files::{self, Access, Carried, Id, Kind, Reader, Staged, keys};
use crate::memory::Concealed;
use crate::redundancy::twice;
use crate::ring::Backend;
use crate::scheme::{Context, Secret, Seed};

/// The client's secret for one kernel, or for those that `pub type`s link. It is zeroed on drop and never printed.
///
/// Each step runs twice from the same seed, and counts only when both runs agree in full.
pub struct SecretKey {
    pub(super) plan: Plan,
    pub(super) carried: Arc<Carried>,
    pub(super) secret: Arc<Secret>,
    context: Context,
}

impl SecretKey {
    /// Draws a new key from the operating system's randomness.
    pub fn generate(plan: &Plan) -> Result<Self> {
        let seed = Seed::fresh()?;
        Self::new(
            plan,
            twice(|| {
                let secret = Secret::generate(plan.ir().compiled.circuit.parameters.degree(), &seed);
                Ok((Carried::new(plan.ir(), secret.fingerprint().into()), Arc::new(secret)))
            })?,
        )
    }

    /// Opens a key file that was made for this kernel.
    pub fn load(plan: &Plan, path: impl AsRef<Path>) -> Result<Self> {
        Self::new(
            plan,
            Reader::parse_file(path.as_ref(), Kind::SecretKey, |reader| Self::read(reader, plan))?,
        )
    }

    /// Reads exactly one key from a stream.
    pub fn read_from(plan: &Plan, mut input: impl Read) -> Result<Self> {
        Self::new(plan, Reader::parse(&mut input, None, Kind::SecretKey, |reader| Self::read(reader, plan))?)
    }

    /// Writes the file atomically, with mode 0600. Fails if it exists.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.stage(path.as_ref(), false)?.commit()
    }

    /// Writes the bytes of that file to a stream.
    pub fn write_to(&self, mut output: impl Write) -> Result<()> {
        files::send(&mut output, &self.encode()?)
    }

    /// The same secret, for a kernel that shares a `pub type` with its own. That kernel may be newer than the key.
    pub fn for_kernel(&self, plan: &Plan) -> Result<Self> {
        Self::new(
            plan,
            (Carried::select(&self.carried.keyring, Kind::SecretKey, plan.ir())?, self.secret.clone()),
        )
    }

    /// Encrypts the `Cipher` arguments. A value outside its range is refused.
    pub fn encrypt(&self, arguments: Values) -> Result<Request> {
        self.request(arguments, Extent::Whole)
    }

    /// Encrypts only the arguments that it is given. The server takes the others as [`Stored`](super::Stored).
    pub fn encrypt_partial(&self, arguments: Values) -> Result<Request> {
        self.request(arguments, Extent::Partial)
    }

    /// Decrypts each result, rounded to the kernel's precision. Garbled results are refused.
    pub fn decrypt(&self, response: &Response) -> Result<Vec<Vec<f64>>> {
        self.checked(|| self.look_at(response)?.results().map(<[_]>::to_vec))
    }

    /// As [`Self::decrypt`], with its warnings, and with a way to the elements that are not garbled.
    pub fn examine(&self, response: &Response) -> Result<Decryption> {
        self.checked(|| self.look_at(response))
    }

    /// A line if an earlier release compiled the kernel wrongly for this key.
    pub fn warnings(&self) -> Vec<String> {
        self.plan.warnings_of_keys(&self.carried)
    }

    fn request(&self, arguments: Values, extent: Extent) -> Result<Request> {
        let seed = Seed::fresh()?;
        let bytes = self.checked(|| {
            let Packed { listing, inputs, slots } = values::pack(&self.carried, arguments, extent)?;
            let (public, ciphertexts) =
                self.context.encrypt(self.circuit(), &inputs, &self.secret, &slots, &seed);
            listing.encode(&self.carried, Some(public), &ciphertexts)
        })?;
        Ok(Request(Message::new(bytes)))
    }

    fn look_at(&self, response: &Response) -> Result<Decryption> {
        let compiled = &self.carried.compiled;
        let values = response.0.values(Kind::Response, &self.carried, "this secret key")?;
        if !values
            .iter()
            .map(|value| &value.entry.form)
            .eq(Port::results(compiled).iter().map(|port| &port.form))
        {
            return Err(response.0.named(Error::damaged("it lists other results than its kernel has")));
        }
        let split = |Value { entry, ciphertexts }| (entry.drift, ciphertexts);
        let (drifts, outputs): (Vec<_>, Vec<_>) = values.into_iter().map(split).unzip();
        let outputs: Vec<_> = outputs.into_iter().flatten().collect();
        let slots = self.context.decrypt(self.circuit(), &self.secret, &outputs)?;
        Ok(Decryption::new(&self.plan, compiled, &slots, &drifts))
    }

    fn new(plan: &Plan, (carried, secret): (Arc<Carried>, Arc<Secret>)) -> Result<Self> {
        let context = Context::new(carried.circuit(), Backend::default())?;
        Ok(Self { plan: plan.clone(), context, carried, secret })
    }

    fn read(reader: &mut Reader, plan: &Plan) -> Result<(Arc<Carried>, Arc<Secret>)> {
        let carried = Carried::read(reader, plan.ir())?;
        keys::read_secret(reader, &carried.keyring).map(|secret| (carried, Arc::new(secret)))
    }

    fn circuit(&self) -> &Circuit {
        self.carried.circuit()
    }

    pub(super) fn checked<T: PartialEq>(&self, step: impl Fn() -> Result<T>) -> Result<T> {
        twice(|| step().and_then(|result| self.check_secret().map(|()| result)))
    }

    /// Both runs of a step read the same secret, so they cannot vouch for it.
    pub(super) fn check_secret(&self) -> Result<()> {
        let intact = Id::from(self.secret.fingerprint()) == self.carried.identity.key;
        let message = "hardware fault: the secret key changed in memory";
        if intact { Ok(()) } else { Err(Error::new(ErrorKind::Fault, message)) }
    }

    fn encode(&self) -> Result<Concealed<u8>> {
        self.checked(|| keys::encode_secret(&self.carried.keyring, &self.secret))
    }

    pub(super) fn stage(&self, path: &Path, overwrite: bool) -> Result<Staged> {
        files::stage_bytes(path, Kind::SecretKey, Access::Secret { overwrite }, &self.encode()?)
    }
}

impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SecretKey({})", self.carried)
    }
}
