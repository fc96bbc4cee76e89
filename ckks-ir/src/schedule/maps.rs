//! Which linear maps get pulled-back vectors. Any other is checked operator by operator.

use std::collections::HashMap;

use super::calls::{Call, Map, Schedule};
use super::routine::Routine;
use crate::checks::Price;

/// How often a machine will run its schedule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Runs {
    /// Set-up counts as part of the run.
    Once,
    #[default]
    Many,
}

/// Finds the distinct maps, and fills in each call's `map`.
pub fn find(routines: &[Routine], calls: &mut [Call], log_n: u32) -> Vec<Map> {
    let unused: Vec<Option<Map>> = routines.iter().map(|routine| unused(routine, log_n)).collect();
    let (mut maps, mut known) = (Vec::new(), HashMap::new());
    for (index, call) in calls.iter_mut().enumerate() {
        let Some(map) = &unused[call.routine] else { continue };
        let arguments = &call.arguments;
        let constants: Vec<u64> = arguments.constants.iter().map(|constant| constant.to_bits()).collect();
        let name = (call.routine, arguments.keys.clone(), arguments.plaintexts.clone(), constants);
        let number = *known.entry(name).or_insert_with(|| {
            maps.push(Map { first_call: index, ..map.clone() });
            maps.len() - 1
        });
        maps[number].calls += 1;
        call.map = Some(number);
    }
    maps
}

/// A map of this routine with no calls yet, if it has a linear sweep.
fn unused(routine: &Routine, log_n: u32) -> Option<Map> {
    let (mut towers, mut build, mut saved) = (0, 0, 0);
    for checks in routine.sweeps.iter().map(|sweep| &sweep.checks) {
        let Some(pullback) = &checks.pullback else { continue };
        towers += pullback.vectors().values().map(|towers| towers.len() as u64).sum::<u64>();
        build += pullback.build_picoseconds;
        saved += checks.price.picoseconds - pullback.price.picoseconds;
    }
    let [build_seconds, saved_seconds] =
        [build, saved].map(|picoseconds| Price { passes: 0, picoseconds }.seconds(log_n));
    (towers > 0).then_some(Map {
        first_call: 0,
        calls: 0,
        bytes: towers << (log_n + 3),
        build_seconds,
        saved_seconds,
    })
}

impl Schedule {
    /// The maps whose vectors repay their building, as far as they fit: those that save most for a byte first.
    pub fn maps_worth_vectors(&self, runs: Runs, mut bytes: u64) -> Vec<usize> {
        let gain = |map: &Map| {
            map.calls as f64 * map.saved_seconds - if runs == Runs::Once { map.build_seconds } else { 0.0 }
        };
        let worth = |&number: &usize| gain(&self.maps[number]) / self.maps[number].bytes as f64;
        let mut chosen: Vec<usize> = (0..self.maps.len()).filter(|number| worth(number) > 0.0).collect();
        chosen.sort_by(|a, b| worth(b).total_cmp(&worth(a)));
        chosen
            .retain(|&number| bytes.checked_sub(self.maps[number].bytes).map(|left| bytes = left).is_some());
        chosen
    }
}
