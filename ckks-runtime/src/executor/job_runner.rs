//! How each job runs.

use ckks_ir::checks::{Tap, Taps};

use super::detached;
use super::job::{Bench, EncJob, Job, Lift, Table, Terms, Work};
use crate::kernels::combine::Combine;
use crate::kernels::ntt::{ForwardOuter, Inner, InverseOuter};
use crate::kernels::permute::Permute;
use crate::kernels::products::{Dot, Tensor, offsets};
use crate::kernels::{Probes, Readings};
use crate::memory::Dst;

impl Terms<'_> {
    fn block<'a>(&'a self, block: usize, dst: Dst<'a>) -> Combine<'a> {
        let Self { whole, split, units, plaintext, constant } = self;
        Combine { whole, split, units, plaintext: *plaintext, constant: *constant, block, dst }
    }
}

impl Bench<'_> {
    fn riding(self, taps: Taps) -> Probes {
        if self.in_operator { Probes { taps, sums: self.sums } } else { Probes::NONE }
    }
}

impl Lift<'_> {
    pub fn convert(&self, bench: Bench) -> Readings {
        let (arithmetic, mut readings) = (&bench.prime.arithmetic, Readings::default());
        let probes = bench.riding(self.conversion_taps);
        for &dst in &self.scratch {
            for block in 0..bench.blocks {
                match self.conversion_taps.has(Tap::StoreSum) {
                    true => readings += self.terms.block(block, dst).canonical(arithmetic, probes),
                    false => self.terms.block(block, dst).lazy(arithmetic, probes),
                }
            }
        }
        if !bench.in_operator {
            readings.stored[0] = detached::sum(bench, self.scratch[0].src());
        }
        Readings { differed: differ(&self.scratch[..1], &self.scratch[1..], |dst| dst), ..readings }
    }

    pub fn outer_layers(&self, bench: Bench) -> Readings {
        let mut readings = Readings::default();
        if !bench.in_operator {
            readings.loaded = detached::sum(bench, self.scratch[0].src());
        }
        for &tower in &self.scratch {
            let outer = ForwardOuter { twiddles: bench.prime.forward_twiddles(), tower, far: self.far };
            readings += outer.run(&bench.prime.arithmetic, bench.riding(self.taps));
        }
        readings
    }
}

fn differ<'a>(results: &[Dst<'a>], twins: &[Dst<'a>], part: impl Fn(Dst<'a>) -> Dst<'a>) -> bool {
    results.iter().zip(twins).any(|(&a, &b)| !part(a).src().equals(part(b).src()))
}

impl Job<'_> {
    pub fn block(&self, bench: Bench, block: usize) -> Readings {
        let block = self.lead.map_or(block, |Table(permutation)| permutation.source_block(block));
        let mut readings = self.kernel(bench, block, 0);
        if !self.twins.is_empty() {
            self.kernel(bench, block, 1);
            readings.differed = differ(&self.results, &self.twins, |dst| dst.block(block));
        }
        if !bench.in_operator && !self.taps.is_empty() {
            readings += detached::scans(self, bench, block);
        }
        readings
    }

    fn kernel(&self, bench: Bench, block: usize, run: usize) -> Readings {
        let Bench { prime, blocks, at_one: weights, .. } = bench;
        let (arithmetic, probes) = (&prime.arithmetic, bench.riding(self.taps));
        let dsts = if run == 0 { &self.results } else { &self.twins };
        let (dst, ahead) = (dsts[0], &self.ahead[..]);
        let offsets = offsets(prime.modulus(), self.step);
        match &self.work {
            Work::Lift(lift) => {
                let (twiddles, src) = (prime.forward_twiddles(), lift.far.unwrap_or(lift.scratch[run]).src());
                Inner { twiddles, weights, blocks, block, src, dst, ahead }.forward(arithmetic, probes)
            }
            &Work::Inverse { src, .. } => {
                Inner { twiddles: prime.inverse_twiddles(), weights, blocks, block, src, dst, ahead }
                    .inverse(arithmetic, probes)
            }
            Work::Single(terms) => {
                Dot { terms, weighted: 0, weights, offsets, block, dst: [dst] }.run(arithmetic, probes)
            }
            Work::Dot { terms, lifted } => {
                let weights = prime.at_one_per_weight();
                Dot { terms, weighted: *lifted, weights, offsets, block, dst: [dst, dsts[1]] }
                    .run(arithmetic, probes)
            }
            Work::Tensor(pairs) => {
                Tensor { pairs, offsets, block, dst: [dst, dsts[1], dsts[2]] }.run(arithmetic, probes)
            }
            Work::Add(terms) => terms.block(block, dst).canonical(arithmetic, probes),
            &Work::Permute { permutation: Table(permutation), src } => {
                Permute { permutation, src, block, dst }.run(arithmetic, probes)
            }
        }
    }

    /// After the last block.
    pub fn finish(&self, bench: Bench) -> Readings {
        let &Work::Inverse { scale, shift, .. } = &self.work else {
            return Readings::default();
        };
        let outer = |tower| InverseOuter { twiddles: bench.prime.inverse_twiddles(), tower, scale, shift };
        let (arithmetic, result) = (&bench.prime.arithmetic, self.results[0]);
        let mut readings = outer(result).run(arithmetic, bench.riding(self.taps));
        self.twins.iter().for_each(|&twin| _ = outer(twin).run(arithmetic, Probes::NONE));
        if !bench.in_operator {
            readings.stored[0] = detached::exact_sum(bench, result.src());
        }
        Readings {
            first: if self.taps.has(Tap::First) { result.src().word(0).into() } else { 0 },
            differed: differ(&self.results, &self.twins, |dst| dst),
            ..readings
        }
    }

    /// Its readings as a part of its step's.
    pub fn as_part(&self, mut readings: Readings, sealed: bool) -> Readings {
        readings.stored.rotate_right(self.slot);
        readings.loaded <<= self.poly % 2 * usize::from(sealed);
        if self.taps.has(Tap::Route) {
            readings.route = readings.route.wrapping_add(self.plaintext_route());
        }
        readings
    }
}

impl EncJob<'_> {
    /// As a part of its input's readings.
    pub fn run(&self, bench: Bench) -> Readings {
        let readings = bench.prime.arithmetic.run(self.kernel);
        Readings { loaded: readings.loaded << (self.poly % 2), ..readings }
    }
}
