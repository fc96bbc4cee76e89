//! The checks of a whole run, and what they leave uncovered.

use std::collections::{BTreeMap, BTreeSet};

use ckks_ir::protection::Protection;
use ckks_ir::schedule::{CheckCount, Place, Schedule};
use serde::Serialize;

use super::{Routine, Verdict};

#[derive(Debug, Serialize)]
pub struct Checks {
    pub protection: Protection,
    pub operators: u64,
    pub segments: u64,
    #[serde(flatten)]
    pub passes: CheckCount,
    pub decisions: Vec<Tally>,
    pub uncovered: Vec<Uncovered>,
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
            for gap in routine.gaps() {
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
        Self {
            protection: schedule.protection,
            operators: routines.iter().map(|routine| routine.calls * routine.operators).sum(),
            segments: routines.iter().map(|routine| routine.calls * routine.segments).sum(),
            passes: schedule.checks(),
            decisions,
            uncovered: uncovered.into_values().collect(),
        }
    }
}
