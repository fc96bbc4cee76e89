//! The memory that work needs, and how much more this process may take.

mod room;

use ckks_ir::circuit::{Circuit, Key, Parameters, PlainId};
use ckks_ir::compile::Compiled;
use ckks_ir::schedule::Schedule;

pub use self::room::Room;
use crate::executor;

/// Evaluation keys in memory, with the gaps between their towers.
pub fn keys(parameters: &Parameters, keys: &[Key]) -> u64 {
    let bytes: u64 = keys.iter().map(|key| key.bytes(parameters.log_n)).sum();
    bytes + bytes / 32
}

/// The ring's tables, at six towers a prime, and two runs of the largest key with their secrets and their bytes.
pub fn making_a_key(parameters: &Parameters, keys: &[Key]) -> u64 {
    let largest = keys.iter().map(|key| key.bytes(parameters.log_n)).max();
    6 * 8 * (parameters.primes.len() * parameters.degree()) as u64 + 3 * largest.unwrap_or(0)
}

/// All that a run on the current threads needs, beside keys and the plaintexts that stay encoded.
pub fn working(Compiled { program, circuit, .. }: &Compiled, schedule: &Schedule) -> u64 {
    let clear: u64 =
        program.nodes.iter().filter(|node| !node.is_cipher()).map(|node| node.elements() as u64).sum();
    let ends =
        circuit.inputs.iter().chain(&circuit.outputs).map(|id| circuit.values[id.index()].towers as u64);
    let ends = (ends.sum::<u64>() * 16) << circuit.parameters.log_n;
    let run = executor::working_bytes(circuit, schedule, rayon::current_num_threads());
    // Clear values are held twice. Requests and responses are packed, and unpacked or packed twice.
    run + run / 32 + 2 * 8 * clear + 2 * ends
}

/// The encoded plaintexts that at least this many instructions use.
pub fn plaintexts(circuit: &Circuit, schedule: &Schedule, least_uses: usize) -> u64 {
    let mut uses = vec![0; circuit.plaintexts.len()];
    schedule.calls.iter().flat_map(|call| &call.arguments.plaintexts).for_each(|id| uses[id.index()] += 1);
    let kept = (0..).map(PlainId).zip(uses).filter(|&(_, uses)| uses >= least_uses);
    kept.map(|(id, _)| executor::plaintext_bytes(circuit, id)).sum()
}
