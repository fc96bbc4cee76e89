//! What each line of the source costs, with the helpers that it calls.

use std::collections::{BTreeMap, BTreeSet};

use ckks_ir::diagnostic::Origin;
use ckks_ir::syntax::SourceMap;
use serde::Serialize;

use super::work::{Cost, Work};

/// A helper's time stands both on its own lines and on those that call it.
#[derive(Debug, Serialize)]
pub struct Line {
    pub line: u32,
    #[serde(flatten)]
    pub cost: Cost,
    /// The part of its time that passes on other lines, in helpers.
    pub helper_seconds: f64,
    pub stages: Vec<Share>,
}

/// The part of a stage that one line causes.
#[derive(Debug, Serialize)]
pub struct Share {
    pub stage: usize,
    pub seconds: f64,
}

/// The line of an expression, and those of the calls that lead to it.
pub fn lines_of(source: &SourceMap, origin: Origin) -> BTreeSet<u32> {
    source.callers(origin).chain([origin]).filter_map(|origin| source.line(origin)).collect()
}

pub fn lines(source: &SourceMap, work: &[Work]) -> Vec<Line> {
    let mut origins = BTreeMap::<(Origin, usize), Cost>::new();
    for Work { call, stage, cost } in work {
        *origins.entry((call.origin, *stage)).or_default() += *cost;
    }
    let mut lines = BTreeMap::<u32, (Cost, f64, BTreeMap<usize, f64>)>::new();
    for ((origin, stage), cost) in origins {
        for line in lines_of(source, origin) {
            let (total, in_helpers, stages) = lines.entry(line).or_default();
            *total += cost;
            *in_helpers += if source.line(origin) == Some(line) { 0.0 } else { cost.seconds };
            *stages.entry(stage).or_default() += cost.seconds;
        }
    }
    let lines = lines.into_iter().map(|(line, (cost, helper_seconds, stages))| {
        let stages = stages.into_iter().map(|(stage, seconds)| Share { stage, seconds }).collect();
        Line { line, cost, helper_seconds, stages }
    });
    lines.collect()
}
