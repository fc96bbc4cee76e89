//! A compiled kernel, with all that it takes to show it and to run it.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::compile::{Compiled, Refusal, compile, linked};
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
    /// All kernels that share its keys, itself included, in the file's order. None without a `pub type`.
    pub linked: Vec<Linked>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Linked {
    pub fingerprint: [u8; 32],
    pub compiled: Compiled,
}

impl PlannedKernel {
    /// Compiles a kernel as if no other were linked to it. It takes the kernel's coarser fits if no
    /// parameters can run its own.
    pub fn compile(kernel: &Kernel) -> Result<Self, Diagnostic> {
        if !kernel.program.stored.is_empty() {
            return Self::compile_linked(&[kernel])
                .map(|mut all| all.remove(0))
                .map_err(|(_, mistake)| mistake);
        }
        let as_fitted = |kernel: &Kernel| Ok(Self::new(kernel, compile(&kernel.program)?, Vec::new()));
        as_fitted(kernel)
            .or_else(|mistake| kernel.coarser.as_deref().and_then(|k| as_fitted(k).ok()).ok_or(mistake))
    }

    /// Compiles what [`Kernel::linked`] gives, for one set of keys.
    pub fn compile_linked(kernels: &[&Kernel]) -> Result<Vec<Self>, Refusal> {
        let as_fitted = |kernels: &[&Kernel]| {
            let all = linked(&kernels.iter().map(|kernel| &kernel.program).collect::<Vec<_>>())?;
            let member =
                |(kernel, compiled): (&&Kernel, _)| Linked { fingerprint: kernel.fingerprint, compiled };
            let group: Vec<Linked> = kernels.iter().zip(all).map(member).collect();
            let plan =
                |(kernel, own): (&&Kernel, &Linked)| Self::new(kernel, own.compiled.clone(), group.clone());
            Ok(kernels.iter().zip(&group).map(plan).collect())
        };
        as_fitted(kernels).or_else(|refusal| {
            let coarser: Vec<&Kernel> =
                kernels.iter().map(|&kernel| kernel.coarser.as_deref().unwrap_or(kernel)).collect();
            let differ = kernels.iter().any(|kernel| kernel.coarser.is_some());
            differ.then(|| as_fitted(&coarser).ok()).flatten().ok_or(refusal)
        })
    }

    /// Compiles one kernel of a `.ckks` file, with those that are linked to it. An error is ready to
    /// print, from `error:` on.
    pub fn from_source(source: &str, file: &str, name: Option<&str>) -> Result<Self, String> {
        let (kernels, chosen) = parse(source, file, name)?;
        let (kernel, group) = (&kernels[chosen], kernels[chosen].linked(&kernels));
        let render = |kernel: &Kernel, mistake| kernel.error(&mistake).render(file, source);
        let Some(own) = group.iter().position(|&member| std::ptr::eq(member, kernel)) else {
            return Self::compile(kernel).map_err(|mistake| render(kernel, mistake));
        };
        let all = Self::compile_linked(&group).map_err(|(index, mistake)| render(group[index], mistake));
        Ok(all?.swap_remove(own))
    }

    fn new(kernel: &Kernel, compiled: Compiled, linked: Vec<Linked>) -> Self {
        Self {
            fingerprint: kernel.fingerprint,
            docs: kernel.docs.clone(),
            source: kernel.source_map.clone(),
            compiled,
            policy: policy(kernel),
            warnings: kernel.warnings.clone(),
            linked,
        }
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
    parse(source, file, name).map(|(mut kernels, chosen)| kernels.swap_remove(chosen))
}

/// That kernel's position among those that were parsed with it.
fn parse(source: &str, file: &str, name: Option<&str>) -> Result<(Vec<Kernel>, usize), String> {
    let parsed = name.map_or_else(|| syntax::parse_str(source), |name| syntax::parse_named(source, name));
    let kernels = parsed.map_err(|errors| {
        errors.iter().map(|error| error.render(file, source)).collect::<Vec<_>>().join("\n\n")
    })?;
    let names: Vec<&str> = kernels.iter().map(|kernel| kernel.program.name.as_str()).collect();
    let chosen = choose(&names, file, name)?;
    Ok((kernels, chosen))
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
