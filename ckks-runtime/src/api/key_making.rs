//! The keys that a secret key makes for others.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use super::{EvalKeys, Options, PublicKey, SecretKey, budget};
use crate::error::Result;
use crate::files::{self, Access, Carried, Kind, Staged, keys};
use crate::redundancy::{confirm, twice};
use crate::ring::Backend;
use crate::scheme::{self, KeyMaker, Seed};

const STAGE: &str = "making keys";

impl SecretKey {
    /// A key that lets others encrypt for this one.
    pub fn public_key(&self) -> Result<PublicKey> {
        let (seed, keyring) = (Seed::fresh()?, &self.carried.keyring);
        let ring =
            scheme::ring(keyring.parameters(), twice(|| Ok(keyring.public_towers()))?, Backend::default());
        let maker = KeyMaker { ring: &ring, secret: &self.secret, seed: &seed };
        let key = self.checked(|| Ok(Arc::new(maker.public_key(keyring.public_towers()))))?;
        PublicKey::new(&self.plan, (self.carried.clone(), key))
    }

    /// The keys that a server needs, in memory.
    ///
    /// They serve every kernel that is linked to this one by a `pub type`, even one that is newer than this key.
    pub fn eval_keys(&self) -> Result<EvalKeys> {
        self.eval_keys_with(self.for_eval_keys()?, &Options::default())
    }

    /// Makes those keys straight into a file, one at a time, and so in little memory.
    pub fn save_eval_keys(&self, path: impl AsRef<Path>, options: &Options) -> Result<()> {
        self.stage_eval_keys(path.as_ref(), options)?.commit()
    }

    /// Makes those keys straight into a stream.
    pub fn write_eval_keys(&self, mut output: impl Write, options: &Options) -> Result<()> {
        self.stream_eval_keys(&*self.for_eval_keys()?, &mut output, options)
    }

    /// The exact size in bytes of that file.
    pub fn eval_keys_size(&self) -> Result<u64> {
        Ok(keys::eval_file_bytes(&self.for_eval_keys()?.keyring))
    }

    pub(super) fn eval_keys_with(&self, carried: Arc<Carried>, options: &Options) -> Result<EvalKeys> {
        let (parameters, shapes) =
            (carried.keyring.parameters(), twice(|| Ok(carried.keyring.switch_keys()))?);
        let needed = budget::keys(parameters, &shapes) + budget::making_a_key(parameters, &shapes);
        options.room(0).admit("holding the evaluation keys", needed)?;
        let (ring, seed) =
            (scheme::ring(parameters, parameters.primes.len(), options.backend), Seed::fresh()?);
        let maker = KeyMaker { ring: &ring, secret: &self.secret, seed: &seed };
        let mut keys = Vec::new();
        for (index, shape) in shapes.iter().enumerate() {
            let (seed, key) = self.checked(|| Ok(maker.switch_key(index, shapes[index])))?;
            // Both runs took the same index, so they agree even if that was wrong.
            confirm(key.shape == *shape)?;
            keys.push((seed, key));
            options.report(STAGE, index + 1, shapes.len());
        }
        Ok(EvalKeys { carried, keys })
    }

    pub(super) fn stage_eval_keys(&self, path: &Path, options: &Options) -> Result<Staged> {
        let carried = self.for_eval_keys()?;
        let size = keys::eval_file_bytes(&carried.keyring);
        files::stage(path, Kind::EvalKeys, Access::Shared, size, |out| {
            self.stream_eval_keys(&carried, out, options)
        })
    }

    fn for_eval_keys(&self) -> Result<Arc<Carried>> {
        self.carried.for_eval_keys(self.plan.ir())
    }

    fn stream_eval_keys(&self, carried: &Carried, out: &mut dyn Write, options: &Options) -> Result<()> {
        let (parameters, shapes) =
            (carried.keyring.parameters(), twice(|| Ok(carried.keyring.switch_keys()))?);
        let (workers, seed) = (options.workers()?, Seed::fresh()?);
        options.room(0).admit("making an evaluation key", budget::making_a_key(parameters, &shapes))?;
        let ring = workers.run(|| scheme::ring(parameters, parameters.primes.len(), options.backend));
        let maker = KeyMaker { ring: &ring, secret: &self.secret, seed: &seed };
        let record = |index: usize| {
            let (seed, key) = maker.switch_key(index, shapes[index]);
            self.check_secret()?;
            Ok((key.shape, keys::encode_switch_key(parameters, &seed, &key)?))
        };
        let progress = |done| options.report(STAGE, done, shapes.len());
        keys::write_eval(out, &carried.keyring, |index| workers.run(|| record(index)), progress)
    }
}
