//! The passes from a circuit to its schedule.

use std::collections::HashMap;

use super::calls::{Call, Policy, Schedule};
use super::routine::Routine;
use super::{checkpoints, maps};
use crate::checks::{self, Style};
use crate::circuit::Circuit;
use crate::graph::{Graph, Signature};
use crate::protection::Protection;

/// Schedules a verified circuit. It panics rather than give a schedule that fails its verifier.
pub fn build(circuit: &Circuit, policy: &Policy) -> Schedule {
    let mut routines = Vec::new();
    let mut known: HashMap<Vec<u8>, usize> = HashMap::new();
    let mut calls = Vec::with_capacity(circuit.instructions.len());
    for instruction in &circuit.instructions {
        let (signature, arguments) = Signature::of(circuit, instruction);
        let name = postcard::to_stdvec(&signature).expect("a signature is plain data");
        let routine = *known.entry(name).or_insert_with(|| {
            routines.push(compile(&signature, policy.protection, &circuit.parameters.primes));
            routines.len() - 1
        });
        calls.push(Call {
            routine,
            arguments,
            results: instruction.results.clone(),
            map: None,
            release: Vec::new(),
            checkpoint: false,
            origin: instruction.origin,
            bootstrap: instruction.bootstrap,
        });
    }
    let live_bytes = checkpoints::release_dead_values(circuit, &mut calls);
    let placed = checkpoints::place(circuit, policy, &live_bytes, &mut calls);
    let working: Vec<u64> =
        routines.iter().map(|routine| routine.peak_towers() << (circuit.parameters.log_n + 3)).collect();
    let peak = calls.iter().zip(&live_bytes).map(|(call, live)| live + working[call.routine]).max();
    let schedule = Schedule {
        protection: policy.protection,
        style: Style::of(policy.protection),
        log_n: circuit.parameters.log_n,
        peak_bytes: peak.unwrap_or(0) + live_bytes[0] + placed.bytes,
        worst_recovery_seconds: placed.longest_seconds,
        trail: calls.iter().fold(0, |trail, call| call.extend_trail(trail)),
        maps: maps::find(&routines, &mut calls, circuit.parameters.log_n),
        routines,
        calls,
    };
    assert_eq!(schedule.verify(circuit), Ok(()), "a bug in the compiler made a bad schedule");
    schedule
}

/// The passes from the shape of an instruction to its routine.
fn compile(signature: &Signature, protection: Protection, primes: &[u64]) -> Routine {
    let graph = Graph::lower(signature);
    assert_eq!(graph.verify(), Ok(()), "a bug in the compiler made a bad graph:\n{graph}");
    let checks = checks::plan(&graph, protection, primes);
    Routine::order(signature, graph, checks)
}
