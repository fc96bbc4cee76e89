//! `ckks simulate`: the kernel on plain numbers.

use std::{
    collections::BTreeMap,
    num::NonZeroUsize,
    sync::atomic::{AtomicU64, Ordering},
};

use ckks_ir::{
    plan::PlannedKernel,
    program::{Kind, Options, Program, Seen, Simulation},
    syntax::SourceMap,
};
use ckks_runtime::Plan;
use rayon::prelude::*;

use crate::{
    error::{Error, Result},
    flags::{InputFlags, ProgramFlags},
    inputs, output,
    progress::Progress,
    results, supervisor,
};

/// Run a kernel on plain numbers, and check its ranges and bounds
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  ckks simulate stats.ckks --input x=readings.csv
  ckks simulate net.ckks --weights net.safetensors --input x=images.npy --samples 1000 --ranges")]
pub struct Args {
    #[command(flatten)]
    program: ProgramFlags,

    #[command(flatten)]
    inputs: InputFlags,

    /// Use the polynomials that stand for relu, sqrt and the like, as an encrypted run does
    #[arg(long)]
    approximate: bool,

    /// The file of each Cipher argument holds N samples along its first axis; print the results of each
    #[arg(long, value_name = "N")]
    samples: Option<NonZeroUsize>,

    /// List the values seen at each bound and function on standard error, ready to paste as bounds;
    /// a broken bound is then no error
    #[arg(long)]
    ranges: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let (Parsed { program, source, planned, mut warnings }, file) =
        (parse(&args.program)?, args.program.file());
    let samples = args.samples.map(NonZeroUsize::get);
    let inputs = inputs::read_samples(&program, None, &args.inputs, samples)?;
    let of_kind = |kind| {
        let arrays = program.arguments.iter().zip(inputs.arrays());
        arrays.filter(move |(argument, _)| argument.kind == kind)
    };
    let plain: Vec<&[f64]> = of_kind(Kind::Clear).map(|(_, array)| array).collect();
    let clear =
        program.evaluate_clear(&plain).map_err(|mistake| Error::rendered(source.render(&file, &mistake)))?;

    let options = Options { approximate: args.approximate, ignore_bounds: args.ranges };
    let (count, done, progress) = (samples.unwrap_or(1), AtomicU64::new(0), Progress::new());
    let simulate = |index: usize| {
        let ciphers: Vec<&[f64]> = of_kind(Kind::Cipher)
            .map(|(argument, array)| &array[index * argument.elements()..][..argument.elements()])
            .collect();
        let simulation = program.simulate_with(&clear, &ciphers, options).and_then(|simulation| {
            Ok((results::lines(&program.finish(simulation.results.clone())?), simulation))
        });
        progress.show("simulating", done.fetch_add(1, Ordering::Relaxed) + 1, count as u64);
        simulation.map_err(|mut mistake| {
            mistake.message.insert_str(0, &samples.map_or(String::new(), |_| format!("sample {index}: ")));
            Error::rendered(source.render(&file, &mistake))
        })
    };
    // All are collected before any error is taken, so that it is always the first sample's.
    let outcomes: Vec<Result<(String, Simulation)>> =
        if count > 1 { (0..count).into_par_iter().map(simulate).collect() } else { vec![simulate(0)] };
    let (lines, simulations): (String, Vec<Simulation>) = outcomes.into_iter().collect::<Result<_>>()?;

    let of_all_samples =
        |index: usize| simulations.iter().flat_map(|one| &one.results[index]).copied().collect();
    let values: Vec<Vec<f64>> = (0..program.results.len()).map(of_all_samples).collect();
    warnings.extend(planned.iter().flat_map(|planned| planned.warnings(&file, Some(&values))));
    // One warning for each place, of the first sample that falls into its gap.
    let gaps = simulations.iter().rev().flat_map(|one| &one.warnings).map(|gap| (gap.origin, gap));
    warnings.extend(gaps.collect::<BTreeMap<_, _>>().into_values().map(|gap| source.warning(&file, gap)));
    supervisor::warn(|| warnings);
    if args.ranges {
        output::note(ranges(&program, &source, &simulations));
    }
    output::print(&lines)
}

struct Parsed {
    program: Program,
    source: SourceMap,
    planned: Option<PlannedKernel>,
    /// Those that `planned` does not give.
    warnings: Vec<String>,
}

/// Needs only the parser to succeed, since finding good bounds may be what it takes to make a kernel compile.
fn parse(flags: &ProgramFlags) -> Result<Parsed> {
    let (file, name) = (flags.file(), flags.kernel.as_deref());
    let Ok(text) = std::fs::read_to_string(&flags.path) else {
        let plan = Plan::load(&flags.path, name)?;
        let (warnings, plan) = (crate::program::warnings_of_age(&plan, flags), plan.as_ir().clone());
        return Ok(Parsed {
            program: plan.compiled.program.clone(),
            source: plan.source.clone(),
            planned: Some(plan),
            warnings,
        });
    };
    let kernel =
        ckks_ir::plan::select(text.trim_start_matches('\u{feff}'), &file, name).map_err(Error::rendered)?;
    let planned = PlannedKernel::compile(&kernel).ok();
    let warnings = kernel.warnings.iter().filter(|_| planned.is_none());
    let warnings = warnings.map(|warning| kernel.source_map.warning(&file, warning)).collect();
    Ok(Parsed { program: kernel.program, source: kernel.source_map, planned, warnings })
}

fn ranges(program: &Program, source: &SourceMap, simulations: &[Simulation]) -> String {
    let mut seen = Seen::default();
    simulations.iter().for_each(|simulation| seen.merge(&simulation.seen));
    match seen.report(program, source).trim_end() {
        "" => "the kernel has no bound and no function to show a range for".into(),
        lines => lines.into(),
    }
}
