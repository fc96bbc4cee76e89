//! The client's side.

use std::fmt;
use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;

use ckks_ir::circuit::Circuit;

use super::messages::Message;
use super::values::{Extent, Packed};
use super::{Decryption, EvalKeys, Options, Plan, PublicKey, Request, Response, Values, budget, values};
use crate::error::{Error, ErrorKind, Result};
use crate::files::contents::Port;
use crate::files::messages::Value;
use crate::files::{self, Access, Carried, Id, Kind, Reader, Staged, keys};
use crate::memory::Concealed;
use crate::redundancy::{confirm, twice};
use crate::ring::{Backend, Ring};
use crate::scheme::{self, Context, KeyMaker, Secret, Seed};

const STAGE: &str = "making keys";

/// The client's secret for one kernel. It is zeroed on drop and never printed.
///
/// Each step runs twice from the same seed, and counts only when both runs agree in full.
pub struct SecretKey {
    plan: Plan,
    pub(super) carried: Arc<Carried>,
    secret: Secret,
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
                Ok((Carried::new(plan.ir(), secret.fingerprint().into()), secret))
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

    /// A key that lets others encrypt for this one.
    pub fn public_key(&self) -> Result<PublicKey> {
        let (seed, circuit) = (Seed::fresh()?, self.circuit());
        let maker = KeyMaker { ring: &self.context.ring, secret: &self.secret, seed: &seed };
        let key =
            self.checked(|| Ok(Box::new(maker.public_key(Context::towers(circuit, &circuit.inputs)))))?;
        PublicKey::new(&self.plan, (self.carried.clone(), key))
    }

    /// The keys that a server needs, in memory.
    pub fn eval_keys(&self) -> Result<EvalKeys> {
        self.eval_keys_with(&Options::default())
    }

    /// Makes those keys straight into a file, one at a time, and so in little memory.
    pub fn save_eval_keys(&self, path: impl AsRef<Path>, options: &Options) -> Result<()> {
        self.stage_eval_keys(path.as_ref(), options)?.commit()
    }

    /// Makes those keys straight into a stream.
    pub fn write_eval_keys(&self, mut output: impl Write, options: &Options) -> Result<()> {
        self.stream_eval_keys(&mut output, options)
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

    fn new(plan: &Plan, (carried, secret): (Arc<Carried>, Secret)) -> Result<Self> {
        let context = Context::new(carried.circuit(), Backend::default())?;
        Ok(Self { plan: plan.clone(), context, carried, secret })
    }

    fn read(reader: &mut Reader, plan: &Plan) -> Result<(Arc<Carried>, Secret)> {
        let carried = Carried::read(reader, plan.ir())?;
        keys::read_secret(reader, &carried).map(|secret| (carried, secret))
    }

    fn circuit(&self) -> &Circuit {
        self.carried.circuit()
    }

    fn checked<T: PartialEq>(&self, step: impl Fn() -> Result<T>) -> Result<T> {
        twice(|| step().and_then(|result| self.check_secret().map(|()| result)))
    }

    /// Both runs of a step read the same secret, so they cannot vouch for it.
    fn check_secret(&self) -> Result<()> {
        let intact = Id::from(self.secret.fingerprint()) == self.carried.identity.key;
        let message = "hardware fault: the secret key changed in memory";
        if intact { Ok(()) } else { Err(Error::new(ErrorKind::Fault, message)) }
    }

    fn encode(&self) -> Result<Concealed<u8>> {
        self.checked(|| keys::encode_secret(&self.carried, &self.secret))
    }

    pub(super) fn stage(&self, path: &Path, overwrite: bool) -> Result<Staged> {
        files::stage_bytes(path, Kind::SecretKey, Access::Secret { overwrite }, &self.encode()?)
    }

    fn key_ring(&self, options: &Options) -> Ring {
        let parameters = &self.circuit().parameters;
        scheme::ring(parameters, parameters.primes.len(), options.backend)
    }

    pub(super) fn eval_keys_with(&self, options: &Options) -> Result<EvalKeys> {
        let circuit = self.circuit();
        let needed = budget::keys(circuit) + budget::making_a_key(circuit);
        options.room(0).admit("holding the evaluation keys", needed)?;
        let (ring, seed) = (self.key_ring(options), Seed::fresh()?);
        let maker = KeyMaker { ring: &ring, secret: &self.secret, seed: &seed };
        let mut keys = EvalKeys { carried: self.carried.clone(), seeds: Vec::new(), keys: Vec::new() };
        for (index, shape) in circuit.keys.iter().enumerate() {
            let (seed, key) = self.checked(|| Ok(maker.switch_key(index, circuit.keys[index])))?;
            // Both runs took the same index, so they agree even if that was wrong.
            confirm(key.shape == *shape)?;
            keys.seeds.push(seed);
            keys.keys.push(key);
            options.report(STAGE, index + 1, circuit.keys.len());
        }
        Ok(keys)
    }

    pub(super) fn stage_eval_keys(&self, path: &Path, options: &Options) -> Result<Staged> {
        let size = keys::eval_file_bytes(&self.carried);
        files::stage(path, Kind::EvalKeys, Access::Shared, size, |out| self.stream_eval_keys(out, options))
    }

    fn stream_eval_keys(&self, out: &mut dyn Write, options: &Options) -> Result<()> {
        let (circuit, workers, seed) = (self.circuit(), options.workers()?, Seed::fresh()?);
        options.room(0).admit("making an evaluation key", budget::making_a_key(circuit))?;
        let ring = workers.run(|| self.key_ring(options));
        let maker = KeyMaker { ring: &ring, secret: &self.secret, seed: &seed };
        let record = |index: usize| {
            let (seed, key) = maker.switch_key(index, circuit.keys[index]);
            self.check_secret()?;
            Ok((key.shape, keys::encode_switch_key(circuit, &seed, &key)?))
        };
        let progress = |done| options.report(STAGE, done, circuit.keys.len());
        keys::write_eval(out, &self.carried, |index| workers.run(|| record(index)), progress)
    }
}

impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SecretKey({})", self.carried)
    }
}
