//! One call of a routine: its sweeps in order, with their towers spread over threads.

use std::sync::Arc;

use ckks_ir::circuit::{Towers, ValueId};
use rayon::prelude::*;

use super::beacon::{self, Phase};
use super::binding::{Binding, Buffers, Seals};
use super::failure::Failure;
use super::resources::Resources;
use super::state::{Label, Values};
use super::task::Task;
use crate::poly::{Ciphertext, Poly};
use crate::report::{Cure, Incident, Report};

/// Runs call number `index`. Returns its results, each labelled with the value that it is.
pub fn run(
    resources: &Resources,
    index: usize,
    values: &Values,
    report: &mut Report,
) -> Result<Vec<(Label, Arc<Ciphertext>)>, Failure> {
    beacon::show(Phase::Control, index, 0);
    let retried = |failure: Failure| Incident {
        cure: Some(Cure::Retry),
        ..failure.incident(resources.schedule(), index)
    };
    let (loaded, encoded_again) = resources.load(index).ok_or_else(Failure::in_control)?;
    for _ in 0..encoded_again {
        report.record(Incident { operator: Some("encoding"), ..retried(Failure::in_control()) });
    }
    let [operator, checker] = resources.blueprints.each_ref().map(|copy| {
        let ciphertexts = copy.schedule.calls[index].arguments.ciphertexts.iter().map(|&id| values.get(id));
        Binding::new(copy, index, ciphertexts.collect::<Option<_>>()?, &loaded, &resources.vectors)
    });
    let (operator, checker) = operator.zip(checker).ok_or_else(Failure::in_control)?;
    let (mut buffers, mut seals) = (Buffers::new(), Seals::new());
    for sweep in 0..operator.routine.sweeps.len().max(checker.routine.sweeps.len()) {
        let towers: Vec<usize> = operator.routine.sweeps[sweep].towers.iter().collect();
        let task = |group: &[usize]| {
            let (operator, checker, loaded, buffers, seals) =
                (&operator, &checker, &loaded, &buffers, &seals);
            Task { resources, operator, checker, loaded, buffers, seals, sweep }.run(group)
        };
        let group = super::traffic::group_size(&operator, &operator.routine.sweeps[sweep]);
        // Special and wide primes cost more than others, so groups are handed out one by one.
        let done: Vec<_> = towers.par_chunks(group).with_max_len(1).map(task).collect();
        beacon::show(Phase::Control, index, 0);
        let mut made = Towers::NONE;
        for done in done.into_iter().flatten() {
            let done = done?;
            made = made | Towers::only(done.tower);
            report.count_checks(done.verdict.comparisons);
            if let Some((failure, time)) = done.retried {
                report.record(Incident { retry_seconds: Some(time.as_secs_f64()), ..retried(failure) });
            }
            buffers.extend(done.buffers.into_iter().map(|(step, polys)| ((step, done.tower), polys)));
            seals.extend(done.verdict.seals.into_iter().map(|(step, sums)| ((step, done.tower), sums)));
        }
        if made != checker.routine.sweeps[sweep].towers {
            return Err(Failure::in_control());
        }
        for &step in &operator.routine.sweeps[sweep].release {
            operator.step(step).node.towers.iter().for_each(|tower| _ = buffers.remove(&(step, tower)));
        }
    }
    let result = |(position, &id): (usize, &ValueId)| {
        let sealed = checker.routine.results[position];
        let basis = checker.step(sealed).node.towers;
        let mut pair = [(); 2].map(|()| Poly { basis, towers: Vec::new(), seals: Vec::new() });
        for tower in basis.iter() {
            let towers = buffers.remove(&(operator.routine.results[position], tower))?;
            let sums = seals.get(&(sealed, tower)).copied().unwrap_or_default();
            for ((poly, words), sum) in pair.iter_mut().zip(towers).zip(sums) {
                poly.towers.push(words);
                poly.seals.push(checker.blueprint.moduli[tower].reduce(sum));
            }
        }
        Some((Label::new(id, &pair), Arc::new(pair)))
    };
    checker.call.results.iter().enumerate().map(result).collect::<Option<_>>().ok_or_else(Failure::in_control)
}
