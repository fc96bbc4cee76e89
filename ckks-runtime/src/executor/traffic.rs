//! Choices that only save time: a large key switch waits for memory more than for multipliers.

use ckks_ir::schedule::{Operator, Sweep};

use super::call::Binding;
use super::job::{Job, Work};

use crate::memory::{BLOCK, Src};

pub const LARGEST_GROUP: usize = 8;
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

/// Has the transforms, which are long on arithmetic, ask for what the other jobs will touch. The
/// product that follows them asks for their next blocks in return.
pub fn plan_prefetches(jobs: &mut [Job]) {
    let is_transform = |job: &Job| matches!(job.work, Work::Lift(_) | Work::Inverse { .. });
    let mut wanted = Vec::new();
    let mut waiting = Vec::new();
    for (index, job) in jobs.iter().enumerate() {
        match &job.work {
            Work::Lift(lift) => waiting.push((lift.far.unwrap_or(lift.scratch[0]).src(), 1)),
            _ => wanted
                .extend(touched(job).into_iter().filter(|src| src.words() > BLOCK).map(|src| (src, index))),
        }
    }
    let mut transforms = jobs.iter().filter(|job| is_transform(job)).count();
    let mut rest = &wanted[..];
    for (index, job) in jobs.iter_mut().enumerate() {
        if is_transform(job) {
            let (share, later) = rest.split_at(rest.len().div_ceil(transforms).min(MOST_AHEAD));
            job.ahead = share.iter().map(|&(src, user)| (src, usize::from(user <= index))).collect();
            (rest, transforms) = (later, transforms - 1);
        } else if matches!(job.work, Work::Dot { .. }) {
            job.ahead = std::mem::take(&mut waiting);
        }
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
