//! What a subject computes: a user's kernel or a built-in circuit, from fixed seeds.

mod check;
mod circuits;
mod target;

use std::sync::Arc;

use ckks_ir::{
    bootstrap::Diagonal,
    circuit::{Circuit, Towers},
    packing::VectorId,
    program::{self, ClearValues, Kind},
    protection::Protection,
    schedule::{self, Policy, Schedule},
};
use ckks_runtime::{
    Plan,
    testing::{Ciphertext, Complex64, Hooks, Keyholder, Machine, Seed, Setup, Stamp, Vectors},
};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub use self::{
    check::Check,
    circuits::Builtin,
    target::{Kernel, Source, Target, Words},
};
use crate::error::{Error, Result};

pub struct Workload {
    pub name: String,
    pub plan: Option<Plan>,
    pub circuit: Arc<Circuit>,
    pub schedule: Arc<Schedule>,
    diagonals: Vec<Diagonal>,
}

/// A workload with its keys and inputs.
pub struct Prepared {
    pub workload: Workload,
    /// `None` for a kernel on plain numbers.
    pub machine: Option<(Machine, Keyholder)>,
    /// The slots of each sample's inputs, and their encryption.
    pub slots: Vec<Vec<Vec<Complex64>>>,
    pub samples: Vec<Vec<Ciphertext>>,
    pub stamps: Vec<Stamp>,
    arguments: Option<Arguments>,
}

struct Arguments {
    clear: Arc<ClearValues>,
    /// The `Cipher` arguments of each sample.
    samples: Vec<Vec<Vec<f64>>>,
}

type Vector = Arc<dyn Fn(u32) -> Vec<Complex64> + Send + Sync>;

fn any_slots(seed: u64, count: usize) -> Vec<Complex64> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    (0..count).map(|_| random.random_range(-1.0..1.0).into()).collect()
}

fn slices(arrays: &[Vec<f64>]) -> Vec<&[f64]> {
    arrays.iter().map(Vec::as_slice).collect()
}

impl Workload {
    pub fn new(target: &Target, protection: Option<Protection>, without: Option<Check>) -> Self {
        let plan = target.kernel().map(|kernel| kernel.plan.clone());
        let (name, (circuit, diagonals), policy) = match &target.source {
            Source::Kernel(kernel) => {
                let plan = kernel.plan.as_ir();
                (plan.name().into(), (plan.compiled.circuit.clone(), Vec::new()), plan.policy)
            }
            Source::Builtin(builtin) => {
                (format!("{builtin:?}").to_lowercase(), builtin.build(), Policy::default())
            }
        };
        let protection = protection.or(target.protection).unwrap_or(policy.protection);
        let mut schedule = schedule::build(&circuit, &Policy { protection, ..policy });
        if let Some(check) = without {
            schedule.routines.iter_mut().for_each(|routine| check.strip(routine));
        }
        Self { name, plan, circuit: Arc::new(circuit), schedule: Arc::new(schedule), diagonals }
    }

    /// The source line of a call.
    pub fn line(&self, call: usize) -> Option<u32> {
        self.plan.as_ref()?.as_ir().source.line(self.schedule.calls.get(call)?.origin)
    }

    /// Whether these are as many ciphertexts, of as many towers, as the circuit makes.
    pub fn fits(&self, outputs: &[Ciphertext]) -> bool {
        let bases =
            self.circuit.outputs.iter().map(|id| [Towers::first(self.circuit.values[id.index()].towers); 2]);
        bases.eq(outputs.iter().map(|pair| pair.each_ref().map(|poly| poly.basis)))
    }

    /// `plain` runs the kernel on plain numbers.
    pub fn prepare(self, target: &Target, seed: u64, plain: bool) -> Result<Prepared> {
        let arguments = target.kernel().map(Arguments::of).transpose()?;
        let (slots, vector) = match self.plan.clone().zip(arguments.as_ref()) {
            Some((plan, arguments)) => arguments.packed(plan),
            None => self.made_up(seed),
        };
        if plain {
            let (samples, stamps) = Default::default();
            return Ok(Prepared { workload: self, machine: None, slots, samples, stamps, arguments });
        }
        let keyholder = Keyholder::new(&self.circuit, Seed::insecure(seed))?;
        let samples = slots.iter().map(|slots| keyholder.encrypt(slots)).collect::<Result<Vec<_>, _>>()?;
        let stamps = samples.iter().map(|inputs| Stamp::of_all(inputs)).collect();
        let plaintexts =
            Vectors::new(&self.circuit, [vector.clone(), vector].map(|vector| move |id| vector(id)))?;
        let setup =
            Setup { backend: target.backend, plaintext_bytes: target.plaintext_bytes, ..Setup::default() };
        let keys = keyholder.switch_keys()?;
        let machine = Machine::new(self.circuit.clone(), self.schedule.clone(), keys, plaintexts, &setup)?;
        Ok(Prepared {
            workload: self,
            machine: Some((machine, keyholder)),
            slots,
            samples,
            stamps,
            arguments,
        })
    }

    /// One sample and the plaintexts, for a built-in circuit.
    fn made_up(&self, seed: u64) -> (Vec<Vec<Vec<Complex64>>>, Vector) {
        let (circuit, diagonals) = (self.circuit.clone(), self.diagonals.clone());
        // The small bootstrap takes 16 slots. Encryption fills every coefficient all the same.
        let inputs =
            (0..circuit.inputs.len() as u64).map(|input| any_slots(seed ^ input << 32, 16)).collect();
        let vector = move |id: u32| match diagonals.get(id as usize) {
            Some(diagonal) => diagonal.slots(),
            None => {
                let plain = circuit.plaintexts.iter().find(|plain| plain.vector == id);
                any_slots(id.into(), plain.map_or(1, |plain| plain.period))
            }
        };
        (vec![inputs], Arc::new(vector))
    }
}

impl Arguments {
    fn of(kernel: &Kernel) -> Result<Self> {
        let program = &kernel.plan.as_ir().compiled.program;
        let of_kind = |kind| {
            program
                .arguments
                .iter()
                .zip(slices(&kernel.arguments))
                .filter(move |(argument, _)| argument.kind == kind)
        };
        let plain: Vec<&[f64]> = of_kind(Kind::Clear).map(|(_, array)| array).collect();
        let clear = program.evaluate_clear(&plain).map_err(|mistake| Error::Input(mistake.to_string()))?;
        let sample = |index: usize| {
            let part = |(argument, array): (&program::Argument, &[f64])| {
                array[index * argument.elements()..][..argument.elements()].to_vec()
            };
            of_kind(Kind::Cipher).map(part).collect()
        };
        Ok(Self { clear: Arc::new(clear), samples: (0..kernel.samples).map(sample).collect() })
    }

    fn packed(&self, plan: Plan) -> (Vec<Vec<Vec<Complex64>>>, Vector) {
        let pack = |sample: &Vec<Vec<f64>>| {
            let inputs = plan.as_ir().compiled.packing.pack_inputs(&slices(sample));
            inputs.into_iter().map(|slots| slots.into_iter().map(Complex64::from).collect()).collect()
        };
        let (slots, clear) = (self.samples.iter().map(pack).collect(), self.clear.clone());
        (slots, Arc::new(move |id| plan.as_ir().compiled.packing.vector(VectorId(id), &clear)))
    }
}

impl Prepared {
    /// Leaves other residues in every buffer.
    pub fn stir(&self) {
        if let Some((machine, keyholder)) = &self.machine {
            let _ = keyholder.encrypt(&self.slots[0]).map(|inputs| machine.run(&inputs, Hooks::default()));
        }
    }

    /// The kernel's results on plain numbers.
    pub fn simulate(&self, sample: usize) -> Option<Vec<Vec<f64>>> {
        let (program, arguments) =
            (&self.workload.plan.as_ref()?.as_ir().compiled.program, self.arguments.as_ref()?);
        // A broken bound would be a check of sorts, which plain inference does not have.
        let options = program::Options { approximate: false, ignore_bounds: true };
        Some(
            program
                .simulate_with(&arguments.clear, &slices(&arguments.samples[sample]), options)
                .ok()?
                .results,
        )
    }

    pub fn decrypt(&self, outputs: &[Ciphertext]) -> Option<Vec<Vec<f64>>> {
        let slots = self.machine.as_ref()?.1.decrypt(outputs).ok()?;
        let real: Vec<Vec<f64>> =
            slots.iter().map(|slots| slots.iter().map(|slot| slot.re).collect()).collect();
        Some(self.workload.plan.as_ref()?.as_ir().compiled.packing.unpack_outputs(&real))
    }
}
