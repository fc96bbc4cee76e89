//! A client's keys on disk, as one set.

use std::path::Path;

use super::{EvalKeys, Options, Plan, SecretKey};
use crate::error::Result;
use crate::files::{self, Carried, Kind, Reader, Staged};

/// Where [`SecretKey::save_all`] writes.
#[derive(Clone, Copy, Debug)]
pub struct KeyFiles<'a> {
    secret: &'a Path,
    public: Option<&'a Path>,
    eval: &'a Path,
    overwrite: bool,
}

impl<'a> KeyFiles<'a> {
    /// The files of the secret key and of the evaluation keys.
    pub fn new(secret_key: &'a Path, eval_keys: &'a Path) -> Self {
        Self { secret: secret_key, public: None, eval: eval_keys, overwrite: false }
    }

    /// Adds a public key.
    pub fn public_key(self, path: &'a Path) -> Self {
        Self { public: Some(path), ..self }
    }

    /// Whether an existing secret key may be replaced. What was encrypted under it can then never be read.
    pub fn overwrite(self, overwrite: bool) -> Self {
        Self { overwrite, ..self }
    }
}

impl SecretKey {
    /// Writes this key and those that are made from it. No file gets its name until all are complete and verified.
    pub fn save_all(&self, paths: KeyFiles, options: &Options) -> Result<()> {
        self.save_after(|| Ok(vec![self.stage(paths.secret, paths.overwrite)?]), paths, options)
    }

    /// As [`Self::save_all`], but leaves the secret key's file alone. Use it when a linked kernel is new or
    /// has changed: stored values stay valid under the new evaluation keys.
    pub fn save_public_keys(&self, paths: KeyFiles, options: &Options) -> Result<()> {
        self.save_after(|| Ok(Vec::new()), paths, options)
    }

    fn save_after(
        &self,
        first: impl Fn() -> Result<Vec<Staged>>,
        paths: KeyFiles,
        options: &Options,
    ) -> Result<()> {
        let names = [Some(paths.secret), paths.public, Some(paths.eval)];
        files::check_distinct(&names.into_iter().flatten().collect::<Vec<_>>())?;
        let mut staged = first()?;
        if let Some(path) = paths.public {
            staged.push(self.public_key()?.stage(path)?);
        }
        staged.push(self.stage_eval_keys(paths.eval, options)?);
        staged.into_iter().try_for_each(|file| file.commit())
    }
}

impl EvalKeys {
    /// Refuses a file that holds no evaluation keys for this kernel. It reads the head alone, and so is quick.
    pub fn check(plan: &Plan, path: impl AsRef<Path>) -> Result<()> {
        files::with_file(path.as_ref(), |file, length| {
            Carried::read(&mut Reader::begin(file, length, Kind::EvalKeys)?, plan.ir()).map(drop)
        })
    }
}
