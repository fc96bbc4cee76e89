//! Looks for false alarms. Nothing is traced, and every run has new ciphertexts.

use std::collections::BTreeSet;

use ckks_ir::schedule::{Routine, Schedule};
use ckks_runtime::testing::Hooks;

use crate::{
    error::{Error, Result},
    lab::Experiment,
};

pub fn clean(experiment: &Experiment, segments: u64) -> Result<()> {
    let prepared = experiment.prepare(None)?;
    let per_run = segments_in(&prepared.workload.schedule);
    let Some((machine, keyholder)) = prepared.machine.as_ref().filter(|_| per_run > 0) else {
        return Err(Error::Usage("this run has no checked segment".into()));
    };
    let (runs, mut alarms) = (segments.div_ceil(per_run), 0);
    for (_, slots) in (0..runs).zip(prepared.slots.iter().cycle()) {
        let (_, report) =
            machine.run(&keyholder.encrypt(slots)?, Hooks::default()).map_err(ckks_runtime::Error::from)?;
        alarms += report.faults().len();
    }
    experiment
        .console
        .print(&format!("{alarms} alarms in {} segments of {runs} runs\n", runs.saturating_mul(per_run)))
}

/// Each counts once for every tower that it is checked on.
fn segments_in(schedule: &Schedule) -> u64 {
    let count = |routine: &Routine| {
        let steps = routine.steps.iter().filter_map(|step| Some((step.guard.segment?, step.node.towers)));
        let checked = steps.flat_map(|(segment, towers)| towers.iter().map(move |tower| (segment, tower)));
        checked.collect::<BTreeSet<_>>().len() as u64
    };
    let counts: Vec<u64> = schedule.routines.iter().map(count).collect();
    schedule.calls.iter().map(|call| counts[call.routine]).sum()
}
