//! `ckks eval`: client and server in one process.

use std::time::Instant;

use ckks_ir::program::{self, Program};
use serde::Serialize;

use super::report::{Outcome, ReportFlags};
use crate::{
    destination::Claims,
    error::{Error, Result},
    flags::{InputFlags, MachineFlags, PolicyFlags, ProgramFlags},
    inputs, output,
    progress::Progress,
    results, supervisor,
};

/// Make keys, encrypt, run with checks and decrypt, all in one process
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  ckks eval stats.ckks --input x=readings.csv
  ckks eval lola.ckks --weights lola.safetensors --input x=digit.npy --report report.json")]
pub struct Args {
    #[command(flatten)]
    program: ProgramFlags,

    #[command(flatten)]
    inputs: InputFlags,

    #[command(flatten)]
    report: ReportFlags,

    #[command(flatten)]
    policy: PolicyFlags,

    #[command(flatten)]
    machine: MachineFlags,
}

/// How far a decrypted result is from the plain one.
#[derive(Serialize)]
struct Accuracy {
    largest_error: f64,
    /// What the kernel's precision allows. Approximated functions add their error to it.
    allowed_error: f64,
}

#[derive(Serialize)]
struct Evaluation {
    #[serde(flatten)]
    outcome: Outcome,
    results: Vec<Accuracy>,
}

pub fn run(args: &Args) -> Result<()> {
    let mut claims = Claims::reading(args.inputs.paths().chain([args.program.path.as_path()])).printing();
    args.report.path().map_or(Ok(()), |path| claims.claim(path))?;
    let plan = crate::program::load(&args.program, &args.policy)?;
    let (program, source) = (&plan.as_ir().compiled.program, &plan.as_ir().source);
    let inputs = inputs::read(program, None, &args.inputs)?;
    let plain = supervisor::compiling(|| program.simulate(&inputs.arrays(), program::Options::default()))
        .map_err(|mistake| Error::rendered(source.render(&args.program.file(), &mistake)))?;
    supervisor::warn(supervisor::compiling(|| {
        plan.as_ir().warnings(&args.program.file(), Some(&plain.results))
    }));

    let (started, progress) = (Instant::now(), Progress::new());
    let (decrypted, report) = inputs.lend(|values| {
        let (decrypted, report) = plan.eval(values, &progress.attach(args.machine.options()))?;
        results::print(&decrypted).map(|()| (decrypted, report))
    })?;
    progress.clear();

    let results = accuracy(program, &plain.results, &decrypted);
    let evaluation = Evaluation { outcome: Outcome::new(report, started), results };
    output::note(&evaluation.outcome);
    output::note(describe(&evaluation.results, !program.approximations.is_empty()));
    if args.report.path().is_some() {
        let report = args.report.write_with(&evaluation, None)?;
        supervisor::print_results_now()?;
        report.commit()?;
    }
    Ok(())
}

fn accuracy(program: &Program, plain: &[Vec<f64>], decrypted: &[Vec<f64>]) -> Vec<Accuracy> {
    let measure = |(&id, (plain, decrypted)): (_, (&Vec<f64>, &Vec<f64>))| Accuracy {
        largest_error: plain.iter().zip(decrypted).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max),
        allowed_error: program.tolerance(id),
    };
    program.results.iter().zip(plain.iter().zip(decrypted)).map(measure).collect()
}

/// Speaks of the result that comes nearest to its limit.
fn describe(results: &[Accuracy], approximates: bool) -> String {
    let share = |result: &Accuracy| result.largest_error / result.allowed_error;
    let Some(worst) = results.iter().max_by(|a, b| share(a).total_cmp(&share(b))) else {
        return String::new();
    };
    let Accuracy { largest_error, allowed_error } = worst;
    let (label, extra) = match approximates {
        true => ("", ", plus that of the approximations"),
        false if share(worst) > 1.0 => ("warning: ", " between bounds"),
        false => ("", ""),
    };
    format!(
        "{label}largest difference from the plain result: {largest_error:.1e} (the precision allows {allowed_error:.1e}{extra})"
    )
}
