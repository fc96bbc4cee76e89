//! The checks of a whole run, and what they leave uncovered.

use std::collections::{BTreeMap, BTreeSet};

use ckks_ir::protection::Protection;
use ckks_ir::schedule::{CheckCount, Place, Runs, Schedule};
use serde::Serialize;

use super::{Routine, Verdict};

#[derive(Debug, Serialize)]
pub struct Checks {
    pub protection: Protection,
    pub operators: u64,
    pub segments: u64,
    #[serde(flatten)]
    pub passes: CheckCount,
    /// The estimated time that they add to a run on one thread.
    pub seconds: f64,
    pub vectors: Vectors,
    pub decisions: Vec<Tally>,
    pub uncovered: Vec<Uncovered>,
}

/// The pulled-back vectors that a server builds as it starts. The plan shows the checks that use them.
#[derive(Debug, Serialize)]
pub struct Vectors {
    pub maps: u64,
    pub bytes: u64,
    /// The maps whose vectors repay their building within one run.
    pub single_run_maps: u64,
    /// What the checks would add to a run with no vectors at all.
    pub seconds_without: f64,
}

/// The edges between two kinds of node that got one decision.
#[derive(Debug, Serialize)]
pub struct Tally {
    pub from: &'static str,
    pub to: &'static str,
    pub count: u64,
    #[serde(flatten)]
    pub verdict: Verdict,
}

/// The nodes that have one kind of gap.
#[derive(Debug, Serialize)]
pub struct Uncovered {
    pub place: Place,
    pub because: String,
    pub count: u64,
    pub operators: BTreeSet<&'static str>,
}

impl Checks {
    pub(super) fn of(schedule: &Schedule, routines: &[Routine]) -> Self {
        let mut uncovered = BTreeMap::new();
        for (routine, shown) in schedule.routines.iter().zip(routines) {
            for gap in super::routine::gaps(schedule, routine) {
                let place = gap.place;
                let new =
                    || Uncovered { place, because: place.to_string(), count: 0, operators: BTreeSet::new() };
                let entry = uncovered.entry(place).or_insert_with(new);
                entry.count += shown.calls;
                entry.operators.insert(routine.steps[gap.step].node.operator.name());
            }
        }
        let tally = |((from, to, decision), count)| Tally {
            from,
            to,
            count: count as u64,
            verdict: Verdict::from(decision),
        };
        let mut decisions: Vec<Tally> = schedule.decisions().into_iter().map(tally).collect();
        decisions.sort_by(|a, b| a.verdict.cmp(&b.verdict).then(b.count.cmp(&a.count)));
        let seconds: f64 = routines.iter().map(|routine| routine.check_seconds).sum();
        let saved: f64 = schedule.maps.iter().map(|map| map.calls as f64 * map.saved_seconds).sum();
        Self {
            protection: schedule.protection,
            operators: routines.iter().map(|routine| routine.calls * routine.operators).sum(),
            segments: routines.iter().map(|routine| routine.calls * routine.segments).sum(),
            passes: schedule.checks(),
            seconds,
            vectors: Vectors {
                maps: schedule.maps.len() as u64,
                bytes: schedule.maps.iter().map(|map| map.bytes).sum(),
                single_run_maps: schedule.maps_worth_vectors(Runs::Once, u64::MAX).len() as u64,
                seconds_without: seconds + saved,
            },
            decisions,
            uncovered: uncovered.into_values().collect(),
        }
    }
}
