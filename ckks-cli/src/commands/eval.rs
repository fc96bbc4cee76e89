//! `ckks eval`: client and server in one process.

use std::time::Instant;

use ckks_ir::{accuracy::rounded_up, compile::Compiled, program};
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
    /// The plan's bound from end to end, approximations included, if it has one.
    promised_error: Option<f64>,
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
    supervisor::warn(|| crate::program::warnings_of_age(&plan, &args.program));
    supervisor::warn(|| plan.as_ir().warnings(&args.program.file(), Some(&plain.results)));
    supervisor::warn(|| plain.warnings.iter().map(|gap| source.warning(&args.program.file(), gap)).collect());
    let plain = supervisor::compiling(|| program.finish(plain.results.clone()))
        .map_err(|mistake| Error::rendered(source.render(&args.program.file(), &mistake)))?;

    let (started, progress) = (Instant::now(), Progress::new());
    let (decrypted, report) = inputs.lend(|values| {
        let (decrypted, report) = plan.eval(values, &progress.attach(args.machine.options()))?;
        results::print(&decrypted).map(|()| (decrypted, report))
    })?;
    progress.clear();

    let results = accuracy(&plan.as_ir().compiled, &plain, &decrypted);
    let evaluation = Evaluation { outcome: Outcome::new(report, started), results };
    output::note(&evaluation.outcome);
    output::note(describe(
        &evaluation.results,
        !program.approximations.is_empty() || !program.epilogue.is_empty(),
    ));
    if args.report.path().is_some() {
        let report = args.report.write_with(&evaluation, None)?;
        supervisor::print_results_now()?;
        report.commit()?;
    }
    Ok(())
}

fn accuracy(compiled: &Compiled, plain: &[Vec<f64>], decrypted: &[Vec<f64>]) -> Vec<Accuracy> {
    let (program, promises) = (&compiled.program, supervisor::compiling(|| compiled.accuracy()));
    let measure = |(index, (plain, decrypted)): (usize, (&Vec<f64>, &Vec<f64>))| Accuracy {
        largest_error: plain.iter().zip(decrypted).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max),
        allowed_error: program.tolerance(program.results[index]),
        promised_error: promises[index].error.ok().filter(|_| program.is_seen_as_sent(index)),
    };
    plain.iter().zip(decrypted).enumerate().map(measure).collect()
}

/// Speaks of the result that comes nearest to its limit.
fn describe(results: &[Accuracy], approximates: bool) -> String {
    let share =
        |result: &Accuracy| result.largest_error / result.promised_error.unwrap_or(result.allowed_error);
    let Some(worst) = results.iter().max_by(|a, b| share(a).total_cmp(&share(b))) else {
        return String::new();
    };
    let (is_beyond, allowed) = (share(worst) > 1.0, worst.allowed_error);
    let (warns, limit) = match worst.promised_error {
        Some(promised) => (is_beyond, format!("the plan promises {}", rounded_up(promised))),
        None if approximates => (false, "the plan has no bound from end to end".into()),
        None => (is_beyond, format!("the precision allows {allowed:.1e} between bounds")),
    };
    let label = if warns { "warning: " } else { "" };
    format!("{label}largest difference from the plain result: {:.1e} ({limit})", worst.largest_error)
}
