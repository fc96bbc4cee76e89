//! A compiled kernel.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use ckks_ir::compile::Compiled;
use ckks_ir::diagnostic::Diagnostic;
use ckks_ir::protection::Protection;
use ckks_ir::schedule::{self, Policy, Schedule};
use ckks_ir::{plan as ir, program};

use super::{Values, outdated, values};
use crate::error::{Error, ErrorKind, Result};
use crate::files::{self, Access, Carried, Format, Id, Kind};
use crate::redundancy::twice;

/// No source and no saved plan is larger.
const MAX_FILE_BYTES: u64 = 1 << 30;

/// A compiled kernel, from `ckks!`, from source text or from a file. It holds no keys, and is cheap to clone.
#[derive(Clone)]
pub struct Plan {
    ir: Arc<ir::PlannedKernel>,
    /// The one that the macro built. Other plans derive theirs when a server starts.
    schedule: Option<Arc<Schedule>>,
    /// What warnings call its source.
    file: Arc<str>,
    is_format_1: bool,
}

impl Plan {
    /// Compiles the text of a `.ckks` file. `file` names it in errors, and `kernel` picks one of several.
    pub fn compile(source: &str, file: &str, kernel: Option<&str>) -> Result<Self> {
        let compile = || ir::PlannedKernel::from_source(source, file, kernel).map(Arc::new).map_err(mistake);
        Ok(Self { file: file.into(), ..Self::new(twice(compile)?) })
    }

    /// Opens a `.ckks` file or a saved plan. `kernel` picks one of several.
    pub fn load(path: impl AsRef<Path>, kernel: Option<&str>) -> Result<Self> {
        let (path, file) = (path.as_ref(), path.as_ref().display().to_string());
        let load = || {
            let bytes = if path.is_file() { twice(|| read(path)) } else { read(path) }?;
            if files::is_container(&bytes) {
                let plan = Self { file: file.as_str().into(), ..Self::from_bytes(&bytes)? };
                return ir::choose(&[plan.name()], &file, kernel).map(|_| plan).map_err(mistake);
            }
            let source = str::from_utf8(&bytes).map_err(|_| {
                Error::file("neither source text in UTF-8 nor a saved plan, or it is damaged")
            })?;
            Self::compile(source.trim_start_matches('\u{feff}'), &file, kernel)
        };
        load().map_err(|error| error.in_file(path))
    }

    /// Takes a saved plan, and verifies it.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (format, ir) = twice(|| files::plan::decode(bytes))?;
        Ok(Self { is_format_1: format == Format::One, ..Self::new(ir) })
    }

    /// The bytes of its file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        twice(|| {
            // Today's format has no mark of an earlier compiler, so its mistake is saved as a warning.
            let mut plan = (*self.ir).clone();
            plan.warnings.extend(self.mistake_in(&self.ir.compiled));
            Ok(files::plan::encode(&plan))
        })
    }

    /// Writes the file atomically. The `ckks` command takes it wherever it takes source.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        files::stage_bytes(path.as_ref(), Kind::Plan, Access::Shared, &self.to_bytes()?)?.commit()
    }

    /// The kernel's name.
    pub fn name(&self) -> &str {
        self.ir.name()
    }

    /// How runs of this plan are checked.
    pub fn protection(&self) -> Protection {
        self.ir.policy.protection
    }

    /// The same kernel under another mode. Keys and ciphertexts serve every mode.
    pub fn with_protection(&self, protection: Protection) -> Result<Self> {
        self.with_policy(|policy| Policy { protection, ..policy })
    }

    /// The exact size in bytes of the file of evaluation keys.
    pub fn eval_keys_size(&self) -> u64 {
        files::keys::eval_file_bytes(&Carried::new(&self.ir, Id::default()).keyring)
    }

    /// Runs on plain numbers, and checks ranges and bounds. The results are not rounded.
    pub fn simulate(&self, arguments: Values) -> Result<Vec<Vec<f64>>> {
        let program = &self.ir.compiled.program;
        let simulation =
            program.simulate(&values::arrange(program, None, arguments)?, program::Options::default());
        simulation.and_then(|simulation| program.finish(simulation.results)).map_err(values::refusal)
    }

    /// One line for each thing in the kernel that is likely not what its author meant, with what to change.
    pub fn warnings(&self) -> Vec<String> {
        let outdated = self.mistake_in(&self.ir.compiled).map(|mistake| self.warning(&mistake));
        outdated.into_iter().chain(self.ir.warnings(&self.file, None)).collect()
    }

    pub(crate) fn new(ir: Arc<ir::PlannedKernel>) -> Self {
        Self { file: ir.name().into(), ir, schedule: None, is_format_1: false }
    }

    /// The same kernel under another policy.
    pub(super) fn with_policy(&self, change: impl Fn(Policy) -> Policy) -> Result<Self> {
        let changed = || ir::PlannedKernel { policy: change(self.ir.policy), ..(*self.ir).clone() };
        Ok(Self { ir: twice(|| Ok(Arc::new(changed())))?, schedule: None, ..self.clone() })
    }

    pub(super) fn warning(&self, diagnostic: &Diagnostic) -> String {
        self.ir.source.warning(&self.file, diagnostic)
    }

    pub(super) fn warnings_of_keys(&self, keys: &Carried) -> Vec<String> {
        self.mistake_in(&keys.compiled).iter().map(|mistake| self.warning(mistake)).collect()
    }

    /// What an earlier compiler got wrong in a circuit for this kernel. An old plan has its source to tell by.
    fn mistake_in(&self, compiled: &Compiled) -> Option<Diagnostic> {
        let own = &self.ir.compiled.program;
        let (result, message) = if self.is_format_1 {
            let today = ir::select(&self.ir.source.text, &self.file, Some(self.name())).ok();
            let today = today.filter(|kernel| kernel.fingerprint == self.ir.fingerprint);
            outdated::mistake(
                compiled,
                today.as_ref().map_or(own, |kernel| &kernel.program),
                &self.ir.compiled,
            )?
        } else {
            (*compiled != self.ir.compiled).then(|| outdated::mistake(compiled, own, &self.ir.compiled))??
        };
        let origin = own.node(*own.results.get(result)?).origin;
        Some(Diagnostic::new(origin, message, "make new keys from the source, and encrypt again"))
    }

    pub(crate) fn ir(&self) -> &ir::PlannedKernel {
        &self.ir
    }

    /// The schedule for the circuit that keys carry, which an older compiler may have planned.
    pub(super) fn schedule_for(&self, keys: &Carried) -> Result<Arc<Schedule>> {
        match &self.schedule {
            Some(schedule) if *keys.circuit() == self.ir.compiled.circuit => Ok(schedule.clone()),
            _ => twice(|| Ok(Arc::new(schedule::build(keys.circuit(), &self.ir.policy)))),
        }
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Plan(`{}`, {})", self.name(), self.protection())
    }
}

/// Whoever prints the error puts its own label in front.
fn mistake(rendered: String) -> Error {
    Error::new(ErrorKind::Program, rendered.strip_prefix("error: ").unwrap_or(&rendered))
}

/// Key files are large, so one that is given for a plan is refused by its header.
fn read(path: &Path) -> Result<Vec<u8>> {
    let mut file = File::open(path).map_err(Error::reading)?;
    let mut bytes = Vec::new();
    (&mut file).take(1 << 12).read_to_end(&mut bytes).map_err(Error::reading)?;
    if files::is_container(&bytes) {
        files::Header::parse(&bytes, Kind::Plan, None)?;
    }
    file.take(MAX_FILE_BYTES).read_to_end(&mut bytes).map_err(Error::reading)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(Error::file(format!(
            "larger than the limit of {} MiB for a program",
            MAX_FILE_BYTES >> 20
        )));
    }
    Ok(bytes)
}

/// The plan that `ckks!` put into a program. It is decoded once, on first use.
pub struct Embedded {
    bytes: &'static [u8],
    plan: OnceLock<Plan>,
}

impl Embedded {
    pub const fn new(bytes: &'static [u8]) -> Self {
        Self { bytes, plan: OnceLock::new() }
    }

    pub fn get(&self) -> Result<Plan> {
        if let Some(plan) = self.plan.get() {
            return Ok(plan.clone());
        }
        let (ir, schedule) = twice(|| {
            let damaged = || Error::new(ErrorKind::Fault, "the plan inside this program is damaged");
            let (ir, schedule) = ir::PlannedKernel::from_embedded(self.bytes).ok_or_else(damaged)?;
            Ok((Arc::new(ir), Arc::new(schedule)))
        })?;
        Ok(self.plan.get_or_init(|| Plan { schedule: Some(schedule), ..Plan::new(ir) }).clone())
    }
}
