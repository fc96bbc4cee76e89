//! A compiled kernel.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use ckks_ir::plan as ir;
use ckks_ir::program::{self, Kind as Side};
use ckks_ir::protection::Protection;
use ckks_ir::schedule::{self, Schedule};

use super::server::Admitted;
use super::{Options, SecretKey, Values, values};
use crate::error::{Error, ErrorKind, Result};
use crate::executor::Report;
use crate::files::{self, Access, Carried, Id, Kind};
use crate::redundancy::{retry, twice};

/// No source and no saved plan is larger.
const MAX_FILE_BYTES: u64 = 1 << 30;

/// A compiled kernel, from `ckks!`, from source text or from a file. It holds no keys, and is cheap to clone.
#[derive(Clone)]
pub struct Plan {
    ir: Arc<ir::PlannedKernel>,
    /// The one that the macro built. Other plans derive theirs when a server starts.
    schedule: Option<Arc<Schedule>>,
}

impl Plan {
    /// Compiles the text of a `.ckks` file. `file` names it in errors, and `kernel` picks one of several.
    pub fn compile(source: &str, file: &str, kernel: Option<&str>) -> Result<Self> {
        let compile = || ir::PlannedKernel::from_source(source, file, kernel).map(Arc::new).map_err(mistake);
        twice(compile).map(Self::new)
    }

    /// Opens a `.ckks` file or a saved plan. `kernel` picks one of several.
    pub fn load(path: impl AsRef<Path>, kernel: Option<&str>) -> Result<Self> {
        let (path, file) = (path.as_ref(), path.as_ref().display().to_string());
        let load = || {
            let bytes = if path.is_file() { twice(|| read(path)) } else { read(path) }?;
            if files::is_container(&bytes) {
                let plan = Self::from_bytes(&bytes)?;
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
        twice(|| files::plan::decode(bytes)).map(Self::new)
    }

    /// The bytes of its file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        twice(|| Ok(files::plan::encode(&self.ir)))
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
        let policy = schedule::Policy { protection, ..self.ir.policy };
        twice(|| Ok(Arc::new(ir::PlannedKernel { policy, ..(*self.ir).clone() }))).map(Self::new)
    }

    /// The exact size in bytes of the file of evaluation keys.
    pub fn eval_keys_size(&self) -> u64 {
        files::keys::eval_file_bytes(&Carried::new(&self.ir, Id::default()))
    }

    /// Runs on plain numbers, and checks ranges and bounds. The results are not rounded.
    pub fn simulate(&self, arguments: Values) -> Result<Vec<Vec<f64>>> {
        let program = &self.ir.compiled.program;
        let simulation =
            program.simulate(&values::arrange(program, None, arguments)?, program::Options::default());
        simulation.map(|simulation| simulation.results).map_err(values::refusal)
    }

    /// Makes keys, encrypts, runs with checks and decrypts, all in this process.
    ///
    /// The plain numbers are at hand here, so a broken `bound` is refused before any of that.
    pub fn eval(&self, arguments: Values, options: &Options) -> Result<(Vec<Vec<f64>>, Report)> {
        retry(|| self.simulate(arguments))?;
        let is_cipher = |name: &str| {
            self.ir.compiled.program.arguments_of(Side::Cipher).any(|argument| argument.name == name)
        };
        let (ciphers, weights): (Vec<_>, Vec<_>) = arguments.iter().partition(|(name, _)| is_cipher(name));
        let (workers, mut options) = (options.workers()?, options.clone());
        options.single_run = true;
        workers.run(|| {
            let key = SecretKey::generate(self)?;
            let admitted = Admitted::new(self, &key.carried, &weights, &options, 0)?;
            let server = admitted.start(key.eval_keys_with(&options)?, &options, workers.clone())?;
            let progress = |done, total| options.report("running", done as usize, total as usize);
            let (response, report) = server.job(&key.encrypt(&ciphers)?).progress(&progress).run()?;
            Ok((key.decrypt(&response)?, report))
        })
    }

    pub(crate) fn new(ir: Arc<ir::PlannedKernel>) -> Self {
        Self { ir, schedule: None }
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
        Ok(self.plan.get_or_init(|| Plan { ir, schedule: Some(schedule) }).clone())
    }
}
