//! What a kernel is, and what it costs.

use std::collections::BTreeMap;

use ckks_ir::approximation::Function;
use ckks_ir::circuit::{Circuit, security};
use ckks_ir::plan::PlannedKernel;
use ckks_ir::program::{Interval, Kind, Op};
use ckks_runtime::Sizes;
use serde::Serialize;

/// In a smaller ring, a tower is too little work to hand to another thread.
const THREADED_LOG_N: u32 = 14;
/// Threads split the towers, and most of a run has only some of them.
const TOWERS_PER_CORE: usize = 2;

#[derive(Debug, Serialize)]
pub struct Kernel {
    pub name: String,
    pub docs: Vec<String>,
    pub arguments: Vec<Argument>,
    pub source: String,
    /// The number of the first line of `source`.
    pub first_line: u32,
}

#[derive(Debug, Serialize)]
pub struct Argument {
    pub name: String,
    pub encrypted: bool,
    pub shape: Vec<usize>,
    pub range: Interval,
}

#[derive(Debug, Serialize)]
pub struct Parameters {
    pub log_n: u32,
    pub slots: usize,
    /// The most primes of any ciphertext. Only keys use the others.
    pub towers: usize,
    pub primes: Vec<u64>,
    pub modulus_bits: f64,
    /// The most that 128-bit security allows on this ring.
    pub max_modulus_bits: u32,
    pub secure: bool,
}

#[derive(Debug, Serialize)]
pub struct Precision {
    pub bits: u32,
    /// What the compiler's bound on the noise comes to, before decryption rounds.
    pub expected_bits: f64,
    /// The bound holds from one `bound` to the next, rather than from end to end.
    pub per_stretch: bool,
    pub results: Vec<Accuracy>,
    pub approximations: Vec<Approximation>,
}

#[derive(Debug, Serialize)]
pub struct Accuracy {
    pub shape: Vec<usize>,
    pub range: Interval,
    /// What `#[precision]` allows noise and rounding. It leaves out the fits.
    pub tolerance: f64,
    /// The most that an element is off from end to end: `noise`, `fit_error` and half of `rounding_step`.
    pub error: Option<f64>,
    pub no_error_because: Option<String>,
    pub noise: Option<f64>,
    pub fit_error: Option<f64>,
    pub rounding_step: f64,
    /// All of this is about a value that is revealed, from which decryption computes results.
    pub revealed: bool,
}

#[derive(Debug, Serialize)]
pub struct Approximation {
    pub function: &'static str,
    pub domain: Interval,
    /// Of each polynomial of the chain.
    pub degrees: Vec<usize>,
    pub depth: u32,
    pub error: f64,
    /// How many bits of its result's magnitude that error leaves.
    pub bits: u32,
    /// Of a comparison.
    pub gap: Option<f64>,
    /// Of its first use.
    pub line: u32,
    pub uses: u64,
}

#[derive(Debug, Serialize)]
pub struct Bootstraps {
    pub count: u64,
    /// The probability that any bootstrap of a run fails.
    pub failure_log2: Option<f64>,
}

#[derive(Debug, Serialize)]
pub struct Files {
    pub eval_keys_bytes: u64,
    pub public_key_bytes: u64,
    pub request_bytes: u64,
    pub response_bytes: u64,
}

#[derive(Debug, Serialize)]
pub struct Resources {
    /// The peak of one server that keeps all weights encoded: the sum of the next three.
    pub memory_bytes: u64,
    pub key_bytes: u64,
    pub weight_bytes: u64,
    pub working_bytes: u64,
    /// The threads that one request can keep busy.
    pub cores: usize,
    /// One run on one core, by the compiler's model.
    pub seconds: f64,
}

impl Kernel {
    pub(super) fn of(plan: &PlannedKernel) -> Self {
        let arguments = plan.compiled.program.arguments.iter().map(|argument| Argument {
            name: argument.name.clone(),
            encrypted: argument.kind == Kind::Cipher,
            shape: argument.shape.clone(),
            range: argument.range,
        });
        Self {
            name: plan.name().into(),
            docs: plan.docs.clone(),
            arguments: arguments.collect(),
            source: plan.source.text.clone(),
            first_line: plan.source.first_line,
        }
    }
}

impl Parameters {
    pub(super) fn of(plan: &PlannedKernel) -> Self {
        let parameters = &plan.compiled.circuit.parameters;
        Self {
            log_n: parameters.log_n,
            slots: parameters.slots(),
            towers: plan.compiled.circuit.values.iter().map(|value| value.towers).max().unwrap_or(0),
            primes: parameters.primes.clone(),
            modulus_bits: parameters.modulus_bits(),
            max_modulus_bits: security::max_modulus_bits(parameters.log_n),
            secure: parameters.is_secure(),
        }
    }
}

impl Precision {
    pub(super) fn of(plan: &PlannedKernel) -> Self {
        let (program, estimate) = (&plan.compiled.program, &plan.compiled.estimate);
        let sent = program.results.iter().zip(plan.compiled.accuracy()).enumerate();
        let unguarded = sent.take(program.results.len() - program.epilogue.guards.len());
        let results = unguarded.map(|(index, (&result, known))| Accuracy {
            shape: program.node(result).shape.clone(),
            range: program.node(result).range,
            tolerance: program.tolerance(result),
            error: known.error.ok(),
            no_error_because: known.error.err().map(|why| why.to_string()),
            noise: known.noise,
            fit_error: known.fits,
            rounding_step: known.step,
            revealed: !program.is_seen_as_sent(index),
        });
        let mut approximations = BTreeMap::new();
        for node in &program.nodes {
            let Op::Function { approximation: Some(index), .. } = node.op else { continue };
            let fit = &program.approximations[index];
            let first_use = || Approximation {
                function: fit.function.name(),
                domain: fit.domain,
                degrees: fit.degrees(),
                depth: fit.depth(),
                error: fit.error,
                bits: (node.range.magnitude() / fit.error).log2().min(52.0) as u32,
                gap: if let Function::Positive { gap, .. } = fit.function { Some(gap) } else { None },
                line: plan.source.line(node.origin).unwrap_or_default(),
                uses: 0,
            };
            approximations.entry(index).or_insert_with(first_use).uses += 1;
        }
        Self {
            bits: program.settings.precision,
            expected_bits: estimate.precision_bits,
            per_stretch: estimate.per_stretch,
            results: results.collect(),
            approximations: approximations.into_values().collect(),
        }
    }
}

impl Bootstraps {
    pub(super) fn of(plan: &PlannedKernel) -> Self {
        let estimate = &plan.compiled.estimate;
        Self { count: estimate.bootstraps as u64, failure_log2: estimate.failure_log2 }
    }
}

impl Files {
    pub(super) fn of(sizes: &Sizes) -> Self {
        Self {
            eval_keys_bytes: sizes.eval_keys,
            public_key_bytes: sizes.public_key,
            request_bytes: sizes.request,
            response_bytes: sizes.response,
        }
    }
}

impl Resources {
    pub(super) fn of(circuit: &Circuit, sizes: &Sizes, seconds: &[f64]) -> Self {
        let is_threaded = circuit.parameters.log_n >= THREADED_LOG_N;
        Self {
            memory_bytes: sizes.keys_in_memory + sizes.weights + sizes.working,
            key_bytes: sizes.keys_in_memory,
            weight_bytes: sizes.weights,
            working_bytes: sizes.working,
            cores: if is_threaded { circuit.parameters.primes.len().div_ceil(TOWERS_PER_CORE) } else { 1 },
            seconds: seconds.iter().fold(0.0, |total, seconds| total + seconds),
        }
    }
}
