//! Times the modes in turn on the same keys, so that a noisy neighbour slows them alike.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Instant;

use ckks_ir::schedule::{self, Policy, Runs};
use ckks_runtime::testing::{Hooks, Keyholder, Machine, Seed, Setup, vector_bytes};
use ckks_runtime::{Backend, Protection};
use serde::Serialize;

use super::operators::Profile;
use super::{Args, Workload};
use crate::error::Result;

/// For keys and encoded plaintexts. It is fixed, so that a timing does not depend on what is free.
const DEFAULT_MEMORY: u64 = 14 << 30;
/// A kernel that is expected to take this long gains nothing from a run to warm up.
const LONG_SECONDS: f64 = 10.0;

#[derive(Serialize)]
pub struct Timing {
    op: String,
    set: String,
    protection: Protection,
    backend: Backend,
    threads: usize,
    runs: usize,
    ms: f64,
    worst_slot_bits: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    levels_left: Option<usize>,
    peak_mib: Option<u64>,
    modes: Vec<Mode>,
}

#[derive(Serialize)]
struct Mode {
    protection: Protection,
    ms: f64,
    /// The median, over the rounds, of its time divided by the first mode's.
    ratio: f64,
    ratio_quartiles: [f64; 2],
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    operator_ms: BTreeMap<&'static str, f64>,
}

fn quantile(samples: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut sorted: Vec<f64> = samples.collect();
    sorted.sort_by(f64::total_cmp);
    let rank = share * (sorted.len() - 1) as f64;
    (sorted[rank.floor() as usize] + sorted[rank.ceil() as usize]) / 2.0
}

pub fn measure(args: &Args, workload: &Workload, backend: Backend) -> Result<Timing> {
    let mut modes = args.compare.clone();
    let own = modes.iter().position(|&mode| mode == args.protection).unwrap_or(modes.len());
    modes.extend((own == modes.len()).then_some(args.protection));

    let client = Keyholder::new(&workload.circuit, Seed::fresh()?)?;
    let inputs = client.encrypt(&workload.inputs)?;
    let vectors = workload.vectors.clone();
    let spare = args.machine.memory.unwrap_or(DEFAULT_MEMORY).saturating_sub(workload.circuit.key_bytes());
    let sealed = schedule::build(&workload.circuit, &Policy::default());
    let vector_bytes = vector_bytes(&sealed, Runs::Many, [0, u64::MAX, spare]);
    let setup = Setup { backend, plaintext_bytes: spare - vector_bytes, vector_bytes, ..Setup::default() };
    let loaded = client.machine(move |vector| vectors(vector), &Policy::default(), &setup)?;
    loaded.rehearse_plaintexts();
    let schedule = |&protection: &Protection| {
        schedule::build(&workload.circuit, &Policy { protection, ..Policy::default() })
    };
    let schedules: Vec<_> = modes.iter().map(schedule).collect();
    let machines: Vec<Machine> = schedules.iter().map(|schedule| loaded.under(schedule.clone())).collect();
    let run = |mode: usize| -> Result<_> {
        let start = Instant::now();
        let outcome = machines[mode].run(&inputs, Hooks { mid_run: workload.mid_run, ..Hooks::default() });
        Ok((1e3 * start.elapsed().as_secs_f64(), outcome.map_err(ckks_runtime::Error::from)?.0))
    };

    let error_of = |outputs: Vec<_>| -> Result<f64> { Ok((workload.error)(&client.decrypt(&outputs)?)) };
    let mut error = None;
    if workload.mid_run || workload.circuit.instruction_seconds().into_iter().sum::<f64>() < LONG_SECONDS {
        error = Some(error_of(loaded.run(&inputs, Hooks::default()).map_err(ckks_runtime::Error::from)?.0)?);
    }
    let mut times = vec![Vec::new(); modes.len()];
    let mut profiles: Vec<Profile> = schedules.iter().map(Profile::new).collect();
    let is_enough = |done: &[f64]| match args.runs {
        Some(runs) => done.len() >= runs.get(),
        None => done.len() > 100 || done.iter().sum::<f64>() > 2000.0,
    };
    while !is_enough(&times[0]) {
        // Each round starts with another mode, so none always follows the same one.
        let round = times[0].len();
        for mode in (0..modes.len()).map(|turn| (turn + round) % modes.len()) {
            let timed = if args.operators { profiles[mode].sample(|| run(mode)) } else { run(mode) };
            let (ms, outputs) = timed?;
            times[mode].push(ms);
            if error.is_none() {
                error = Some(error_of(outputs)?);
            }
        }
    }

    let summary = |((&protection, own), profile): ((&Protection, &Vec<f64>), &Profile)| {
        let ratio = |share| quantile(own.iter().zip(&times[0]).map(|(own, first)| own / first), share);
        let ms = quantile(own.iter().copied(), 0.5);
        Mode {
            protection,
            ms,
            ratio: ratio(0.5),
            ratio_quartiles: [ratio(0.25), ratio(0.75)],
            operator_ms: profile.divide(ms),
        }
    };
    let modes: Vec<Mode> = modes.iter().zip(&times).zip(&profiles).map(summary).collect();
    Ok(Timing {
        op: format!("{:?}", args.operation).to_lowercase(),
        set: args.subject.clone(),
        protection: args.protection,
        backend,
        threads: rayon::current_num_threads(),
        runs: times[0].len(),
        ms: modes[own].ms,
        worst_slot_bits: -error.unwrap_or(f64::NAN).log2(),
        levels_left: workload.levels_left,
        peak_mib: peak_mib(),
        modes,
    })
}

fn peak_mib() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kib = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?;
    Some(kib.parse::<u64>().ok()? >> 10)
}

impl fmt::Display for Timing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { op, set, backend, threads, runs, worst_slot_bits, .. } = self;
        write!(
            f,
            "{op} {set} on {backend}, threads: {threads}, runs: {runs}, worst slot: {worst_slot_bits:.1} bits"
        )?;
        self.levels_left.map_or(Ok(()), |levels| write!(f, ", levels left: {levels}"))?;
        self.peak_mib.map_or(Ok(()), |peak| write!(f, ", peak: {peak} MiB"))?;
        for Mode { protection, ms, ratio, ratio_quartiles: [low, high], operator_ms } in &self.modes {
            write!(f, "\n{protection:<17}{ms:>10.2} ms")?;
            if self.modes.len() > 1 {
                write!(f, "  ×{ratio:.3} ({low:.3} to {high:.3})")?;
            }
            operator_ms.iter().try_for_each(|(operator, ms)| write!(f, "  {operator} {ms:.2}"))?;
        }
        writeln!(f)
    }
}
