//! The server's side. Nothing here can reach a secret key.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use ckks_ir::packing::VectorId;
use ckks_ir::program::{ClearValues, Kind as Side};
use ckks_ir::schedule::{Runs, Schedule};

use super::arguments::{Given, Signature};
use super::options::Workers;
use super::{EvalKeys, Options, Plan, Stored, Values, budget, values};
use crate::error::Result;
use crate::executor::{Machine, Setup, vector_bytes};
use crate::files::{Carried, Kind, Reader};
use crate::redundancy::{pair, retry, twice};
use crate::scheme::Vectors;

/// One client's evaluation keys and the encoded weights, ready for any number of runs from any threads.
pub struct Server {
    pub(super) plan: Plan,
    pub(super) carried: Arc<Carried>,
    pub(super) machine: Machine,
    pub(super) signature: Signature,
    /// The lock is taken only to copy the list, or to replace a damaged value.
    pub(super) stored: Mutex<Vec<Arc<Given>>>,
    pub(super) workers: Workers,
    /// Hashes of the weights and of the schedule, which a checkpoint must have been made with.
    pub(super) digests: Box<[[u8; 32]; 2]>,
}

impl Server {
    /// Takes the client's evaluation keys, and the `Plain` arguments.
    pub fn new(plan: &Plan, keys: EvalKeys, weights: Values, options: &Options) -> Result<Self> {
        let carried = retry(|| Carried::select(&keys.carried.keyring, Kind::EvalKeys, plan.ir()))?;
        let keys = EvalKeys { carried, ..keys };
        let workers = options.workers()?;
        let held = budget::keys(keys.carried.keyring.parameters(), &keys.carried.circuit().keys);
        workers
            .run(|| Admitted::new(plan, &keys.carried, weights, options, held))?
            .start(keys, options, workers)
    }

    /// As [`Self::new`], from a file. Bad weights and a lack of memory are refused before the keys are read.
    pub fn load(plan: &Plan, keys: impl AsRef<Path>, weights: Values, options: &Options) -> Result<Self> {
        let (path, workers) = (keys.as_ref(), options.workers()?);
        let read = |reader: &mut Reader| {
            let carried = Carried::read(reader, plan.ir())?;
            let admitted = Admitted::new(plan, &carried, weights, options, 0)?;
            Ok((admitted, EvalKeys::read_rest(reader, carried.clone(), &carried.circuit().keys, options)?))
        };
        let (admitted, keys) = workers.run(|| Reader::parse_file(path, Kind::EvalKeys, read))?;
        admitted.start(keys, options, workers)
    }

    /// Keeps a `Cipher` argument for all runs. It is verified now, and no run copies it.
    pub fn with_stored(self, name: &str, value: &Stored) -> Result<Self> {
        let given = self.workers.run(|| self.signature.stored(name, value))?;
        let mut stored = self.stored();
        stored.push(given);
        self.signature.sort(&stored)?;
        Ok(Self { stored: Mutex::new(stored), ..self })
    }

    /// A line if an earlier release compiled the kernel wrongly for its keys.
    pub fn warnings(&self) -> Vec<String> {
        self.plan.warnings_of_keys(&self.carried)
    }

    pub(super) fn stored(&self) -> Vec<Arc<Given>> {
        self.stored.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Server({}, {})", self.carried, self.plan.protection())
    }
}

/// All of a server that can be refused without its keys.
pub(super) struct Admitted {
    plan: Plan,
    schedule: Arc<Schedule>,
    clear: [ClearValues; 2],
    digests: Box<[[u8; 32]; 2]>,
    plaintext_bytes: u64,
    vector_bytes: u64,
}

impl Admitted {
    /// `held` is the memory that the keys have taken already.
    pub fn new(plan: &Plan, keys: &Carried, weights: Values, options: &Options, held: u64) -> Result<Self> {
        let (program, circuit, schedule) = (&keys.compiled.program, keys.circuit(), plan.schedule_for(keys)?);
        let arranged = || values::arrange(program, Some(Side::Clear), weights);
        let needed =
            budget::keys(&circuit.parameters, &circuit.keys) + budget::working(&keys.compiled, &schedule);
        let spare = options.room(held).admit(&format!("a run of `{}`", plan.name()), needed)?;
        let clear = pair(|| program.evaluate_clear(&arranged()?).map_err(values::refusal))?;
        let digests = twice(|| {
            let mut weights = blake3::Hasher::new();
            arranged()?.iter().for_each(|array| _ = weights.update(bytemuck::cast_slice(array)));
            let schedule = [plan.protection().name().as_bytes(), &schedule.trail.to_le_bytes()].concat();
            Ok(Box::new([weights.finalize().into(), blake3::hash(&schedule).into()]))
        })?;
        let worth_keeping = budget::plaintexts(circuit, &schedule, if options.single_run { 2 } else { 1 });
        let share = options.share_for_plaintexts(spare);
        let vector_bytes = vector_bytes(&schedule, runs(options), [needed, worth_keeping, share]);
        let plaintext_bytes = worth_keeping.min(share - vector_bytes);
        Ok(Self { plan: plan.clone(), schedule, clear, digests, plaintext_bytes, vector_bytes })
    }

    pub fn start(self, keys: EvalKeys, options: &Options, workers: Workers) -> Result<Server> {
        let (carried, keys) = (keys.carried.clone(), keys.into_circuit_keys()?);
        let packings = pair(|| Ok(Box::new(carried.compiled.packing.clone())))?;
        let ([first_packing, second_packing], [first, second]) = (packings, self.clear);
        let sides = [(first_packing, first), (second_packing, second)]
            .map(|(packing, clear)| move |vector| packing.vector(VectorId(vector), &clear));
        let plaintexts = Vectors::new(carried.circuit(), sides)?;
        let circuit = twice(|| Ok(Arc::new(carried.circuit().clone())))?;
        let progress = |done, total| options.report("encoding weights", done, total);
        let setup = Setup {
            backend: options.backend,
            plaintext_bytes: self.plaintext_bytes,
            vector_bytes: self.vector_bytes,
            runs: runs(options),
            progress: Some(&progress),
        };
        let machine = workers.run(|| Machine::new(circuit, self.schedule, keys, plaintexts, &setup))?;
        let (signature, stored) = (Signature::new(carried.clone())?, Mutex::default());
        Ok(Server { plan: self.plan, carried, machine, signature, stored, workers, digests: self.digests })
    }
}

fn runs(options: &Options) -> Runs {
    if options.single_run { Runs::Once } else { Runs::Many }
}
