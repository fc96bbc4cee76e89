//! The `basic` mode's checksums: the paper's invariants, each in a scan of its own.

use ckks_ir::checks::Tap;

use super::job::{Bench, Job, Work};
use crate::kernels::products::DotTerm;
use crate::kernels::scan::{ProductScan, SumScan};
use crate::kernels::{Readings, Sums};
use crate::memory::{Periodic, Src};

pub fn sum(bench: Bench, src: Src) -> u128 {
    SumScan(src).run(&bench.prime.arithmetic, Sums::Eager.at(&[Tap::StoreSum])).stored[0]
}

pub fn exact_sum(bench: Bench, src: Src) -> u128 {
    SumScan(src).run(&bench.prime.arithmetic, Sums::Plain.at(&[Tap::StoreSum])).stored[0]
}

/// What the job's taps would have read on one block.
pub fn scans(job: &Job, bench: Bench, block: usize) -> Readings {
    let product = |(a, b): (Periodic, Src)| bench.prime.arithmetic.run(ProductScan { a, b, block });
    let product = match &job.work {
        Work::Lift(_) => {
            let at_one = product((job.results[0].src().into(), bench.at_one));
            return Readings { at_one, ..Readings::default() };
        }
        Work::Inverse { src, .. } => {
            return Readings { loaded: sum(bench, src.block(block)), ..Readings::default() };
        }
        Work::Add(_) | Work::Permute { .. } => return Readings::default(),
        Work::Single(terms) => factors(terms).map(product).sum(),
        Work::Dot { terms, .. } => factors(terms).map(product).sum(),
        Work::Tensor(pairs) => pairs
            .iter()
            .flat_map(|&[a, b]| a.into_iter().flat_map(move |a| b.map(|b| (a.into(), b))))
            .map(product)
            .sum(),
    };
    let stored = job.results.iter().map(|dst| sum(bench, dst.src().block(block))).sum();
    Readings { product, stored: [stored, 0, 0], ..Readings::default() }
}

fn factors<'a, const WIDTH: usize>(
    terms: &[DotTerm<'a, WIDTH>],
) -> impl Iterator<Item = (Periodic<'a>, Src<'a>)> {
    terms.iter().flat_map(|term| term.each.map(|each| (term.shared, each)))
}
