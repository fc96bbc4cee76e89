//! How long values live, and where the run can go back to.
//!
//! A fault inside a segment needs only that segment's operands. A value that is damaged at rest is
//! found by its consumer, when its own operands are gone; for that the run keeps checkpoints.

use super::calls::{Call, Policy};
use crate::circuit::{Circuit, ValueId};

/// The share of a run that going back may be expected to take.
const EXPECTED_LOSS: f64 = 0.001;
/// The runtime keeps this many checkpoints beside the inputs.
pub const KEPT: u64 = 2;

/// Fills in each call's `release`. Returns the bytes that are live before each call, and at the end.
pub fn release_dead_values(circuit: &Circuit, calls: &mut [Call]) -> Vec<u64> {
    let bytes =
        |value: &ValueId| (circuit.values[value.index()].towers as u64 * 16) << circuit.parameters.log_n;
    let mut needed = vec![false; circuit.values.len()];
    circuit.outputs.iter().for_each(|output| needed[output.index()] = true);
    for call in calls.iter_mut().rev() {
        let touched = call.results.iter().chain(&call.arguments.ciphertexts);
        call.release =
            touched.filter(|value| !std::mem::replace(&mut needed[value.index()], true)).copied().collect();
    }
    let mut live: u64 = circuit.inputs.iter().map(bytes).sum();
    let mut live_bytes = vec![live];
    for call in calls {
        live += call.results.iter().map(bytes).sum::<u64>();
        live -= call.release.iter().map(bytes).sum::<u64>();
        live_bytes.push(live);
    }
    live_bytes
}

pub struct Placed {
    pub bytes: u64,
    pub longest_seconds: f64,
}

/// Puts a checkpoint where the least is live in the second half of each interval, if that fits.
pub fn place(circuit: &Circuit, policy: &Policy, live_bytes: &[u64], calls: &mut [Call]) -> Placed {
    // A fault throws away half an interval on average.
    let interval = 2.0 * EXPECTED_LOSS * 3600.0 / policy.faults_per_hour;
    let mut clock = vec![0.0];
    for seconds in circuit.instruction_seconds() {
        clock.push(clock[clock.len() - 1] + seconds);
    }
    let (mut last, mut best, mut largest, mut longest_seconds) = (0, None::<usize>, 0, 0f64);
    for cut in 1..calls.len() {
        let fits = live_bytes[cut] <= policy.checkpoint_bytes / KEPT;
        if fits
            && clock[cut] - clock[last] >= interval / 2.0
            && best.is_none_or(|best| live_bytes[cut] <= live_bytes[best])
        {
            best = Some(cut);
        }
        if let Some(chosen) = best.take_if(|_| clock[cut + 1] - clock[last] > interval) {
            calls[chosen - 1].checkpoint = true;
            largest = largest.max(live_bytes[chosen]);
            longest_seconds = longest_seconds.max(clock[chosen] - clock[last]);
            last = chosen;
        }
    }
    Placed { bytes: KEPT * largest, longest_seconds: longest_seconds.max(clock[calls.len()] - clock[last]) }
}
