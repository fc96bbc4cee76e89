//! Choices that only save time: a large key switch waits for memory more than for multipliers.

use ckks_ir::checks::Tap;
use ckks_ir::schedule::{Operator, Sweep};

use super::binding::Binding;
use super::footprint::LARGEST_GROUP;
use super::job::{Job, Work};
use crate::memory::{BLOCK, Src};

/// The part of a shared L3 that a core can count on.
const CACHE_BYTES: usize = 5 << 20;

/// More blocks than memory delivers during one block of a transform.
const MOST_AHEAD: usize = 4;

/// How many towers one task takes.
///
/// Every tower's BConvs read the same sources. If those outgrow the cache, it is cheaper to convert
/// them for several towers at once and let the results wait in memory.
pub fn group_size(binding: &Binding, sweep: &Sweep) -> usize {
    let steps = sweep.steps.iter().map(|&step| binding.step(step));
    let conversions = steps.filter(|step| step.node.operator == Operator::BConv);
    let sources = conversions.map(|step| &binding.step(step.operands[0].step).node);
    let words =
        sources.map(|source| source.width * source.towers.len()).sum::<usize>() * binding.blueprint.degree();
    if 8 * words <= CACHE_BYTES || binding.blueprint.degree() <= 8 * BLOCK {
        return 1;
    }
    let (towers, threads) = (sweep.towers.len(), rayon::current_num_threads());
    towers.div_ceil(towers.div_ceil(LARGEST_GROUP).next_multiple_of(threads))
}

/// Spreads the reads from memory over the time that the jobs of a block spend on arithmetic: each
/// transform asks for its share of what the others will touch, and for the next transform's tower.
pub fn plan_prefetches<'a>(jobs: &mut [Job<'a>], at_one: Src<'a>, at_one_per_weight: Src<'a>) {
    let is_transform = |job: &Job| matches!(job.work, Work::Lift(_) | Work::Inverse { .. });
    let weighs = |job: &Job| match job.work {
        Work::Dot { lifted, .. } => (lifted > 0).then_some(at_one_per_weight),
        _ => (job.taps.has(Tap::LoadAtOne) || job.taps.has(Tap::StoreAtOne)).then_some(at_one),
    };
    let (mut wanted, mut lifted) = (Vec::new(), Vec::new());
    for (index, job) in jobs.iter().enumerate() {
        if let Work::Lift(lift) = &job.work {
            lifted.push((lift.far.unwrap_or(lift.scratch[0]).src(), index));
        }
        wanted.extend(touched(job).into_iter().filter(|src| src.words() > BLOCK).map(|src| (src, index)));
    }
    for table in [at_one, at_one_per_weight] {
        if let Some(user) = jobs.iter().position(|job| weighs(job) == Some(table)) {
            wanted.insert(0, (table, user));
        }
    }
    let mut next_lifted = lifted.iter().cycle().skip(1);
    let mut left = jobs.iter().filter(|job| is_transform(job)).count();
    let mut rest = &wanted[..];
    for (index, job) in jobs.iter_mut().enumerate().filter(|(_, job)| is_transform(job)) {
        let tower = next_lifted.by_ref().take(usize::from(matches!(job.work, Work::Lift(_))));
        let asks =
            tower.chain(rest.split_off(..rest.len().div_ceil(left).min(MOST_AHEAD)).unwrap_or_default());
        left -= 1;
        // What an earlier job touches, it touches next in the next block.
        job.ahead = asks.map(|&(src, user)| (src, usize::from(user <= index))).collect();
    }
}

/// What a job reads and writes block by block.
fn touched<'a>(job: &Job<'a>) -> Vec<Src<'a>> {
    let mut towers: Vec<Src> = match &job.work {
        Work::Lift(_) | Work::Permute { .. } => Vec::new(),
        Work::Inverse { src, .. } => vec![*src],
        Work::Single(terms) => terms.iter().flat_map(|term| [term.shared.src, term.each[0]]).collect(),
        Work::Dot { terms, .. } => terms
            .iter()
            .flat_map(|term| term.each.into_iter().chain((term.shared.bits == 0).then_some(term.shared.src)))
            .collect(),
        Work::Tensor(pairs) => pairs.as_flattened().as_flattened().to_vec(),
        Work::Add(terms) => {
            terms.whole.iter().map(|term| term.tower).chain(terms.units.iter().copied()).collect()
        }
    };
    towers.extend(job.results.iter().map(|dst| dst.src()));
    towers
}
