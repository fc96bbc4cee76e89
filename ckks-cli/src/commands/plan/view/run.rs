//! The calls of a run, folded by the expression that they come from.
//!
//! A loop or a helper therefore takes as much room as its text does, however often it runs.

use std::collections::{BTreeMap, BTreeSet};

use ckks_ir::plan::PlannedKernel;
use ckks_ir::schedule::{self, Schedule};
use ckks_ir::syntax::Location;
use serde::Serialize;

use super::Detail;
use super::fold::classes;
use super::lines::{self, Line, lines_of};
use super::phases::{self, Shape};
use super::source::Source;
use super::work::{Cost, Use, Work};
use crate::commands::plan::words::counted;

/// The timeline tells this many moments of a run apart.
const MOMENTS: f64 = 1000.0;

#[derive(Debug, Serialize)]
pub struct Run {
    pub stages: Vec<Stage>,
    pub lines: Vec<Line>,
    pub timeline: Vec<Span>,
    pub checkpoints: Vec<Checkpoint>,
    pub worst_recovery_seconds: f64,
    /// Only where nothing is folded.
    #[serde(rename = "schedule", skip_serializing_if = "Option::is_none")]
    pub calls: Option<Vec<Call>>,
}

/// All calls of one expression, or all of the bootstraps that it needs.
#[derive(Debug, Serialize)]
pub struct Stage {
    pub location: Location,
    pub code: String,
    /// Its own line, those of the values that the compiler merged into it, and those that call either.
    pub lines: BTreeSet<u32>,
    pub bootstraps: u64,
    pub seconds: f64,
    /// What the checks add to that.
    pub check_seconds: f64,
    /// The stages whose results it reads.
    pub reads: BTreeSet<usize>,
    pub reads_input: bool,
    pub routines: Vec<Use>,
    pub bootstrap_shapes: Vec<Shape>,
}

/// A stretch of the run that is mostly spent in one stage.
#[derive(Debug, Serialize)]
pub struct Span {
    pub stage: usize,
    pub until_seconds: f64,
}

#[derive(Debug, Serialize)]
pub struct Checkpoint {
    pub after_call: usize,
    pub stage: usize,
    pub at_seconds: f64,
}

#[derive(Debug, Serialize)]
pub struct Call {
    pub routine: usize,
    pub stage: usize,
    pub operands: Vec<u32>,
    pub results: Vec<u32>,
    pub bootstrap: Option<u32>,
    pub checkpoint: bool,
}

impl Run {
    pub(super) fn of(plan: &PlannedKernel, schedule: &Schedule, seconds: &[f64], detail: Detail) -> Self {
        let place = |call: &schedule::Call| plan.source.location(call.origin).map(|at| (at.start, at.end));
        let stage_of = classes(schedule.calls.iter().map(|call| (place(call), call.bootstrap.is_some())));
        let mut clock = 0.0;
        let mut checkpoints = Vec::new();
        for (index, call) in schedule.calls.iter().enumerate() {
            clock += seconds[index];
            if call.checkpoint {
                checkpoints.push(Checkpoint { after_call: index, stage: stage_of[index], at_seconds: clock });
            }
        }
        let costs = seconds.iter().zip(schedule.check_seconds());
        let costs = costs.map(|(&seconds, check_seconds)| Cost { seconds, check_seconds });
        let work = schedule.calls.iter().zip(&stage_of).zip(costs);
        let work: Vec<Work> = work.map(|((call, &stage), cost)| Work { call, stage, cost }).collect();
        Self {
            stages: stages(plan, &work),
            lines: lines::lines(&plan.source, &work),
            timeline: timeline(seconds, &stage_of, clock),
            checkpoints,
            worst_recovery_seconds: schedule.worst_recovery_seconds,
            calls: (detail == Detail::All)
                .then(|| schedule.calls.iter().zip(stage_of).map(Call::of).collect()),
        }
    }
}

fn stages(plan: &PlannedKernel, work: &[Work]) -> Vec<Stage> {
    let source = Source::new(&plan.source);
    let mut stages: Vec<Stage> = Vec::new();
    let mut producers = vec![None; plan.compiled.circuit.values.len()];
    let (mut uses, mut bootstraps) = (BTreeMap::new(), BTreeSet::new());
    for &Work { call, stage: index, cost } in work {
        if index == stages.len() {
            let location = plan.source.location(call.origin).unwrap_or_default();
            stages.push(Stage {
                location,
                code: source.code(location),
                lines: BTreeSet::from([location.start.line]),
                bootstraps: 0,
                seconds: 0.0,
                check_seconds: 0.0,
                reads: BTreeSet::new(),
                reads_input: false,
                routines: Vec::new(),
                bootstrap_shapes: Vec::new(),
            });
        }
        let stage = &mut stages[index];
        stage.seconds += cost.seconds;
        stage.check_seconds += cost.check_seconds;
        stage.lines.extend(lines_of(&plan.source, call.origin));
        stage.bootstraps += u64::from(call.bootstrap.is_some_and(|number| bootstraps.insert(number)));
        for operand in &call.arguments.ciphertexts {
            let producer = producers[operand.index()];
            stage.reads_input |= producer.is_none();
            stage.reads.extend(producer.filter(|&producer| producer != index));
        }
        call.results.iter().for_each(|result| producers[result.index()] = Some(index));
        let position = *uses.entry((index, call.routine)).or_insert_with(|| {
            stage.routines.push(Use { routine: call.routine, calls: 0 });
            stage.routines.len() - 1
        });
        stage.routines[position].calls += 1;
    }
    for (stage, shape) in phases::shapes(&plan.compiled.circuit, work) {
        stages[stage].bootstrap_shapes.push(shape);
    }
    add_merged_lines(plan, &mut stages);
    stages
}

/// A value that has no calls of its own is computed, or read, by the first stage that needs it.
fn add_merged_lines(plan: &PlannedKernel, stages: &mut [Stage]) {
    let direct = stages.iter().enumerate().filter(|(_, stage)| stage.bootstraps == 0);
    let stage_at: BTreeMap<_, _> =
        direct.map(|(index, stage)| ((stage.location.start, stage.location.end), index)).collect();
    let nodes = &plan.compiled.program.nodes;
    let mut needed_by = vec![None; nodes.len()];
    for (index, node) in nodes.iter().enumerate().rev() {
        let Some(Location { start, end }) = plan.source.location(node.origin) else { continue };
        let Some(stage) = stage_at.get(&(start, end)).copied().or(needed_by[index]) else { continue };
        stages[stage].lines.extend(lines_of(&plan.source, node.origin));
        node.op.operands().iter().for_each(|operand| needed_by[operand.index()] = Some(stage));
    }
}

/// Samples the run at even moments, so that its length does not depend on the number of calls.
fn timeline(seconds: &[f64], stage_of: &[usize], total: f64) -> Vec<Span> {
    let moment = |clock: f64| (clock / total * MOMENTS) as usize;
    let mut spans: Vec<Span> = Vec::new();
    let mut clock = 0.0;
    for (seconds, &stage) in seconds.iter().zip(stage_of) {
        let is_seen = moment(clock + seconds) > moment(clock);
        clock += seconds;
        match spans.last_mut() {
            Some(last) if last.stage == stage || !is_seen => last.until_seconds = clock,
            _ => spans.push(Span { stage, until_seconds: clock }),
        }
    }
    spans
}

impl Stage {
    pub fn title(&self) -> String {
        match self.bootstraps {
            0 => self.code.clone(),
            count => format!("{} for {}", counted(count, "bootstrap"), self.code),
        }
    }
}

impl Call {
    fn of((call, stage): (&schedule::Call, usize)) -> Self {
        Self {
            routine: call.routine,
            stage,
            operands: call.arguments.ciphertexts.iter().map(|value| value.0).collect(),
            results: call.results.iter().map(|value| value.0).collect(),
            bootstrap: call.bootstrap,
            checkpoint: call.checkpoint,
        }
    }
}
