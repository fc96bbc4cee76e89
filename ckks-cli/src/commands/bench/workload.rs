//! The circuits that are timed, with inputs and the results that they should give.

use std::sync::Arc;

use ckks_ir::bootstrap::benchmarks as bootstraps;
use ckks_ir::circuit::Circuit;
use ckks_ir::circuit::benchmarks::{Set, hmult, rotate};
use ckks_ir::packing::VectorId;
use ckks_ir::program::Kind;
use ckks_runtime::testing::Complex64;
use rand::{Rng, SeedableRng};

use super::{Args, Operation};
use crate::error::{Error, Result};
use crate::flags::{PolicyFlags, ProgramFlags};
use crate::{inputs, program};

type Slots = Vec<Complex64>;

type Judge = dyn Fn(&[Slots]) -> f64 + Send + Sync;

pub struct Workload {
    pub circuit: Circuit,
    pub vectors: Arc<dyn Fn(u32) -> Slots + Send + Sync>,
    pub inputs: Vec<Slots>,
    /// The largest error of decrypted outputs.
    pub error: Box<Judge>,
    /// Whether the results would go on to another operation, which verifies their seals.
    pub mid_run: bool,
    pub levels_left: Option<usize>,
}

impl Workload {
    pub fn new(args: &Args) -> Result<Self> {
        let unknown =
            |sets: &str| Error::Usage(format!("there is no set `{}` for this; give {sets}", args.subject));
        let set = || match args.subject.as_str() {
            "set1" => Ok(Set::One),
            "set2" => Ok(Set::Two),
            _ => Err(unknown("set1 or set2")),
        };
        Ok(match args.operation {
            Operation::Hmult => Self::single(hmult(set()?), |x, i| x[i] * x[i]),
            Operation::Rotate => Self::single(rotate(set()?), |x, i| x[(i + 1) % x.len()]),
            Operation::Kernel => Self::kernel(args)?,
            Operation::Bootstrap => {
                let benchmark = match args.subject.as_str() {
                    "set1" => bootstraps::set1(),
                    "precise" => bootstraps::precise(),
                    _ => return Err(unknown("set1 or precise")),
                };
                let (levels_left, diagonals) = (Some(benchmark.levels_left()), benchmark.diagonals);
                let vectors = Arc::new(move |vector: u32| diagonals[vector as usize].slots());
                Self { vectors, levels_left, ..Self::single(benchmark.circuit, |x, i| x[i]) }
            }
        })
    }

    fn kernel(args: &Args) -> Result<Self> {
        let flags = ProgramFlags { path: args.subject.clone().into(), kernel: args.kernel.clone() };
        let plan = program::load(&flags, &PolicyFlags::default())?;
        let compiled = &plan.as_ir().compiled;
        let arguments = inputs::read(&compiled.program, None, &args.inputs)?;
        let expected = arguments.lend(|values| Ok(plan.simulate(values)?))?.concat();
        let side = |kind: Kind| -> Vec<&[f64]> {
            let arrays = compiled.program.arguments.iter().zip(arguments.arrays());
            arrays.filter(|(argument, _)| argument.kind == kind).map(|(_, array)| array).collect()
        };
        let clear = compiled
            .program
            .evaluate_clear(&side(Kind::Clear))
            .map_err(|why| Error::Input(why.to_string()))?;
        let inputs = compiled.packing.pack_inputs(&side(Kind::Cipher));
        let [for_weights, for_results] = [(); 2].map(|()| compiled.packing.clone());
        Ok(Self {
            circuit: compiled.circuit.clone(),
            vectors: Arc::new(move |vector| for_weights.vector(VectorId(vector), &clear)),
            inputs: inputs
                .into_iter()
                .map(|slots| slots.into_iter().map(Complex64::from).collect())
                .collect(),
            error: Box::new(move |outputs| {
                let real: Vec<Vec<f64>> =
                    outputs.iter().map(|slots| slots.iter().map(|slot| slot.re).collect()).collect();
                let found = for_results.unpack_outputs(&real).concat();
                found
                    .iter()
                    .zip(&expected)
                    .map(|(found, expected)| (found - expected).abs())
                    .fold(0.0, f64::max)
            }),
            mid_run: false,
            levels_left: None,
        })
    }

    /// One operation on uniform slots in `[-1, 1]`.
    fn single(circuit: Circuit, expected: fn(&[Complex64], usize) -> Complex64) -> Self {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let x: Slots = (0..circuit.parameters.slots()).map(|_| rng.random_range(-1.0..1.0).into()).collect();
        Self {
            vectors: Arc::new(|_| Vec::new()),
            inputs: vec![x.clone(); circuit.inputs.len()],
            error: Box::new(move |outputs| {
                outputs[0]
                    .iter()
                    .enumerate()
                    .map(|(i, slot)| (slot - expected(&x, i)).re.abs())
                    .fold(0.0, f64::max)
            }),
            mid_run: true,
            levels_left: None,
            circuit,
        }
    }
}
