//! The bootstraps of each stage, one of each shape, divided into their four phases.

use std::collections::BTreeMap;

use ckks_ir::circuit::{Circuit, Op};
use serde::Serialize;

use super::work::{Cost, Use, Work};

/// The bootstraps of a stage that make the same calls.
#[derive(Debug, Serialize)]
pub struct Shape {
    pub count: u64,
    /// Of one.
    pub seconds: f64,
    pub phases: Vec<Phase>,
}

#[derive(Debug, Serialize)]
pub struct Phase {
    pub name: &'static str,
    #[serde(flatten)]
    pub cost: Cost,
    pub towers_in: usize,
    pub towers_out: usize,
    pub routines: Vec<Use>,
}

/// Each shape with its stage, in the order of the run. `work` has an entry for each instruction.
pub fn shapes(circuit: &Circuit, work: &[Work]) -> Vec<(usize, Shape)> {
    let mut bootstraps = BTreeMap::<u32, Vec<usize>>::new();
    for (index, Work { call, .. }) in work.iter().enumerate() {
        call.bootstrap.into_iter().for_each(|number| bootstraps.entry(number).or_default().push(index));
    }
    let (mut shapes, mut known) = (Vec::new(), BTreeMap::new());
    for calls in bootstraps.values() {
        let stage = work[calls[0]].stage;
        let routines: Vec<usize> = calls.iter().map(|&index| work[index].call.routine).collect();
        let place = *known.entry((stage, routines)).or_insert_with(|| {
            let phases = phases(circuit, work, calls);
            let seconds = phases.iter().map(|phase| phase.cost.seconds).sum();
            shapes.push((stage, Shape { count: 0, seconds, phases }));
            shapes.len() - 1
        });
        shapes[place].1.count += 1;
    }
    shapes
}

/// The raise stands between two key switches, and only EvalMod multiplies ciphertexts.
fn phases(circuit: &Circuit, work: &[Work], calls: &[usize]) -> Vec<Phase> {
    let first = |is_it: fn(&Op) -> bool| {
        calls.iter().position(|&index| is_it(&circuit.instructions[index].op)).unwrap_or(calls.len())
    };
    let raise = first(|op| matches!(op, Op::Raise(_)));
    let product = first(|op| matches!(op, Op::Sum(sum) if sum.products.is_some()));
    let starts = [0, raise.saturating_sub(1), raise + 2, product.max(raise + 2), calls.len()];
    let spans = starts.windows(2).map(|ends| calls.get(ends[0]..ends[1]).unwrap_or_default());
    let named = ["SlotsToCoeffs", "ModRaise", "CoeffsToSlots", "EvalMod"].into_iter().zip(spans);
    named.filter_map(|(name, calls)| Phase::of(name, circuit, work, calls)).collect()
}

impl Phase {
    fn of(name: &'static str, circuit: &Circuit, work: &[Work], calls: &[usize]) -> Option<Self> {
        let input = work[*calls.first()?].call.arguments.ciphertexts.first()?;
        let output = work[*calls.last()?].call.results.first()?;
        let [towers_in, towers_out] = [input, output].map(|value| circuit.values[value.index()].towers);
        let mut phase = Self { name, cost: Cost::default(), towers_in, towers_out, routines: Vec::new() };
        for Work { call, cost, .. } in calls.iter().map(|&index| &work[index]) {
            phase.cost += *cost;
            match phase.routines.iter_mut().find(|known| known.routine == call.routine) {
                Some(known) => known.calls += 1,
                None => phase.routines.push(Use { routine: call.routine, calls: 1 }),
            }
        }
        Some(phase)
    }
}
