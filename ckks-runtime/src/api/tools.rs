//! What the command and the macro's output need beyond the public interface.

use std::path::Path;
use std::sync::Arc;

use ckks_ir::plan as ir;

use super::{Options, Plan, PublicKey, Request, SecretKey, Values, budget};
use crate::error::{Error, ErrorKind, Result};
use crate::executor::Report;
use crate::files::{self, Carried, Id, Kind, Reader, keys, messages};
use crate::poly::Ciphertext;

pub fn ir(plan: &Plan) -> &ir::PlannedKernel {
    plan.ir()
}

/// Takes a plan that the compiler made or that has been verified.
pub fn plan_from(plan: impl Into<Arc<ir::PlannedKernel>>) -> Plan {
    Plan::new(plan.into())
}

/// For a server that will run once: it keeps only the plaintexts that one run uses again.
pub fn single_run(mut options: Options) -> Options {
    options.single_run = true;
    options
}

/// Whether the run that gave this report made these results.
pub fn reports_on(report: &Report, results: &[Ciphertext]) -> bool {
    report.is_of(results)
}

/// In bytes.
#[derive(Clone, Copy, Debug)]
pub struct Sizes {
    pub public_key: u64,
    pub eval_keys: u64,
    /// Under the secret key. The public key's is twice that.
    pub request: u64,
    pub response: u64,
    pub keys_in_memory: u64,
    /// With every plaintext encoded.
    pub weights: u64,
    /// The rest of a server that runs one request on all cores.
    pub working: u64,
}

pub fn sizes(plan: &Plan) -> Sizes {
    let (carried, schedule) = (Carried::new(plan.ir(), Id::default()), plan.ir().schedule());
    let circuit = carried.circuit();
    Sizes {
        public_key: keys::public_file_bytes(&carried),
        eval_keys: keys::eval_file_bytes(&carried),
        request: messages::file_bytes(Kind::Request, circuit),
        response: messages::file_bytes(Kind::Response, circuit),
        keys_in_memory: budget::keys(circuit),
        weights: budget::plaintexts(circuit, &schedule, 1),
        working: budget::working(&carried.compiled, &schedule),
    }
}

/// Whether a file holds evaluation keys for this plan, by its header and its circuit alone.
pub fn check_eval_keys(plan: &Plan, path: &Path) -> Result<()> {
    files::with_file(path, |file, length| {
        Carried::read(&mut Reader::begin(file, length, Kind::EvalKeys)?, plan.ir()).map(drop)
    })
}

/// Where `ckks keygen` writes.
#[derive(Clone, Copy, Debug)]
pub struct KeyPaths<'a> {
    pub secret: &'a Path,
    pub public: Option<&'a Path>,
    pub eval: &'a Path,
    /// Whether an existing secret key may be replaced.
    pub force: bool,
}

/// Writes a set of keys. No file gets its name until all are complete and verified.
pub fn save_keys(key: &SecretKey, paths: &KeyPaths, options: &Options) -> Result<()> {
    let mut staged = vec![key.stage(paths.secret, paths.force)?];
    if let Some(path) = paths.public {
        staged.push(key.public_key()?.stage(path)?);
    }
    let names: Vec<&Path> =
        [Some(paths.secret), paths.public, Some(paths.eval)].into_iter().flatten().collect();
    files::check_distinct(&names)?;
    staged.push(key.stage_eval_keys(paths.eval, options)?);
    staged.into_iter().try_for_each(|file| file.commit())
}

/// Encrypts with a public key that must be one for this plan.
pub fn encrypt_for(plan: &Plan, key: &PublicKey, arguments: Values) -> Result<Request> {
    key.carried.check_serves(plan.ir()).and_then(|()| key.encrypt(arguments))
}

/// The results of a kernel that is known to have `COUNT`.
pub fn results<const COUNT: usize>(results: Vec<Vec<f64>>) -> Result<[Vec<f64>; COUNT]> {
    results
        .try_into()
        .map_err(|_| Error::new(ErrorKind::Fault, "hardware fault: the number of results changed"))
}
