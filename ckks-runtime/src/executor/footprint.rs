//! The memory that a machine takes, and what it keeps within a budget.

use std::cmp::Reverse;

use ckks_ir::circuit::{Circuit, PlainId};
use ckks_ir::schedule::{Call, Operator, Routine, Runs, Schedule};

use crate::memory::BLOCK;

/// The most towers that one task takes.
pub const LARGEST_GROUP: usize = 8;

/// The length of its towers, and their number.
pub fn plaintext_shape(circuit: &Circuit, id: PlainId) -> (usize, usize) {
    let plain = &circuit.plaintexts[id.index()];
    (BLOCK.max(2 * plain.period), plain.towers.len())
}

/// With the gaps between its towers.
pub fn plaintext_bytes(circuit: &Circuit, id: PlainId) -> u64 {
    let (length, towers) = plaintext_shape(circuit, id);
    ((8 * length + length / 8) * towers) as u64
}

/// The plaintexts to keep encoded: the most used first.
pub fn resident_plaintexts(circuit: &Circuit, schedule: &Schedule, mut budget: u64) -> Vec<PlainId> {
    let mut uses = vec![0; circuit.plaintexts.len()];
    schedule.calls.iter().flat_map(|call| &call.arguments.plaintexts).for_each(|id| uses[id.index()] += 1);
    let mut ids: Vec<PlainId> =
        (0..uses.len() as u32).map(PlainId).filter(|id| uses[id.index()] > 0).collect();
    ids.sort_by_key(|id| Reverse(uses[id.index()]));
    ids.retain(|&id| budget.checked_sub(plaintext_bytes(circuit, id)).map(|left| budget = left).is_some());
    ids
}

/// The share of the `spare` bytes that goes to pulled-back vectors, where `plaintexts` would also like to stay.
///
/// For a byte they save about as much as a plaintext that need not be encoded again. A single run
/// takes at most a tenth more memory for them than the `needed` bytes that it takes anyway.
pub fn vector_bytes(schedule: &Schedule, runs: Runs, [needed, plaintexts, spare]: [u64; 3]) -> u64 {
    let share = (spare / 4).max(spare.saturating_sub(plaintexts));
    let share = if runs == Runs::Once { share.min((needed + plaintexts.min(spare)) / 10) } else { share };
    let chosen = schedule.maps_worth_vectors(runs, share - share / 32);
    let bytes: u64 = chosen.into_iter().map(|map| schedule.maps[map].bytes).sum();
    // With the gaps between towers.
    bytes + bytes / 32
}

/// The memory that one run needs beside its keys, if no plaintext stays encoded.
pub fn working_bytes(circuit: &Circuit, schedule: &Schedule, threads: usize) -> u64 {
    let tower = 8 << circuit.parameters.log_n;
    // The pool keeps the room of full-length plaintexts, while shorter ones come and go.
    let plaintexts = |full: bool| {
        let is_counted =
            |id: &&PlainId| (plaintext_shape(circuit, **id).0 == circuit.parameters.degree()) == full;
        let bytes = |call: &Call| {
            call.arguments
                .plaintexts
                .iter()
                .filter(is_counted)
                .map(|&id| plaintext_bytes(circuit, id))
                .sum::<u64>()
        };
        schedule.calls.iter().map(bytes).max().unwrap_or(0)
    };
    let lifts = |routine: &Routine| {
        routine
            .steps
            .iter()
            .filter(|step| step.node.operator == Operator::Ntt)
            .map(|step| step.node.width)
            .max()
    };
    // Twice the lifts for `dmr`, and some towers cut into blocks.
    let scratch =
        threads * (2 * LARGEST_GROUP * schedule.routines.iter().filter_map(lifts).max().unwrap_or(0) + 8);
    // Seven tables and a parity for each prime, and an eighth of a tower for each permutation.
    let tables = 8 * circuit.parameters.primes.len() + circuit.keys.len() / 8;
    schedule.peak_bytes + plaintexts(true) + plaintexts(false) + (scratch + tables) as u64 * tower
}
