//! A compiled kernel, with all that it takes to show it and to run it.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::compile::{Compiled, compile};
use crate::diagnostic::{Diagnostic, Invalid};
use crate::ensure;
use crate::schedule::{self, Policy, Schedule};
use crate::syntax::{self, Kernel, SourceMap};

/// This is what a saved plan holds. The schedule is derived from it, so the types of schedules stay
/// free to change, and no file can supply one that the compiler would not have made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PlannedKernel {
    /// See [`Kernel::fingerprint`].
    pub fingerprint: [u8; 32],
    pub docs: Vec<String>,
    pub source: SourceMap,
    pub compiled: Compiled,
    pub policy: Policy,
    /// Those about the source. The rest follow from `compiled`.
    pub warnings: Vec<Diagnostic>,
}

impl PlannedKernel {
    /// Takes the kernel's coarser fits if no parameters can run its own.
    pub fn compile(kernel: &Kernel) -> Result<Self, Diagnostic> {
        let coarser = || Self::compile_as_fitted(kernel.coarser.as_ref()?).ok();
        Self::compile_as_fitted(kernel).or_else(|mistake| coarser().ok_or(mistake))
    }

    fn compile_as_fitted(kernel: &Kernel) -> Result<Self, Diagnostic> {
        Ok(Self {
            fingerprint: kernel.fingerprint,
            docs: kernel.docs.clone(),
            source: kernel.source_map.clone(),
            compiled: compile(&kernel.program)?,
            policy: policy(kernel),
            warnings: kernel.warnings.clone(),
        })
    }

    /// Compiles one kernel of a `.ckks` file. An error is ready to print, from `error:` on.
    pub fn from_source(source: &str, file: &str, name: Option<&str>) -> Result<Self, String> {
        let kernel = select(source, file, name)?;
        Self::compile(&kernel).map_err(|mistake| kernel.error(&mistake).render(file, source))
    }

    pub fn name(&self) -> &str {
        &self.compiled.program.name
    }

    /// All warnings, each as one line from `warning:` on, where `file` names the source. With the `exact`
    /// results of some inputs, they include those about these values.
    pub fn warnings(&self, file: &str, exact: Option<&[Vec<f64>]>) -> Vec<String> {
        let mut all = [self.warnings.clone(), self.compiled.warnings(exact)].concat();
        all.sort_by_key(|warning| self.source.line(warning.origin));
        let mut seen = BTreeSet::new();
        let lines = all.iter().map(|warning| self.source.warning(file, warning));
        lines.filter(|line| seen.insert(line.clone())).collect()
    }

    pub fn schedule(&self) -> Schedule {
        schedule::build(&self.compiled.circuit, &self.policy)
    }

    /// For a plan that was read from a file.
    pub fn verify(&self) -> Result<(), Invalid> {
        let rate = self.policy.faults_per_hour;
        ensure!(rate.is_finite() && rate >= 0.0, "the fault rate is {rate}");
        self.compiled.verify()
    }

    /// What the macro puts into a program: a digest, then the plan and its schedule. Only the same
    /// version of this crate reads it.
    pub fn embed(&self) -> Vec<u8> {
        let bytes = encode(&(self, self.schedule()));
        [blake3::hash(&bytes).as_bytes(), &bytes[..]].concat()
    }

    pub fn from_embedded(bytes: &[u8]) -> Option<(Self, Schedule)> {
        let (digest, bytes) = bytes.split_first_chunk::<32>()?;
        let parts = postcard::from_bytes(bytes).ok()?;
        (blake3::hash(bytes) == *digest).then_some(parts)
    }
}

/// Parses a `.ckks` file and picks the kernel with this name, or the only one.
pub fn select(source: &str, file: &str, name: Option<&str>) -> Result<Kernel, String> {
    let parsed = name.map_or_else(|| syntax::parse_str(source), |name| syntax::parse_named(source, name));
    let mut kernels = parsed.map_err(|errors| {
        errors.iter().map(|error| error.render(file, source)).collect::<Vec<_>>().join("\n\n")
    })?;
    let names: Vec<&str> = kernels.iter().map(|kernel| kernel.program.name.as_str()).collect();
    Ok(kernels.swap_remove(choose(&names, file, name)?))
}

/// The position of the kernel with this name, or of the only one.
pub fn choose(names: &[&str], file: &str, name: Option<&str>) -> Result<usize, String> {
    let all = names.join(", ");
    match name {
        None if names.len() == 1 => Ok(0),
        None => Err(format!("error: {file} has several kernels; pick one with --kernel: {all}")),
        Some(name) => {
            let position = names.iter().position(|&known| known == name.trim_start_matches("r#"));
            position.ok_or_else(|| format!("error: {file} has no kernel `{name}`; it has {all}"))
        }
    }
}

/// The bytes of a compiler type, in files and in the macro's output.
pub fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("no compiler type holds a sequence of unknown length")
}

fn policy(kernel: &Kernel) -> Policy {
    let (asked, default) = (kernel.checkpoints, Policy::default());
    Policy {
        protection: kernel.protection,
        checkpoint_bytes: asked
            .memory_mib
            .map_or(default.checkpoint_bytes, |mib| mib.saturating_mul(1 << 20)),
        faults_per_hour: asked.faults_per_hour.unwrap_or(default.faults_per_hour),
    }
}
