//! The automorphism, which only moves residues.

use ckks_ir::checks::Tap;

use super::checksum::{Stores, Tally};
use super::observed::{Observed, Observer, end_of, observe};
use super::probes::Probes;
use super::readings::Readings;
use crate::field::{Arithmetic, Field, Kernel};
use crate::lanes::{Lanes, MAX_LANES};
use crate::memory::{BLOCK, Dst, Src};

const GROUP_SHIFT: u32 = 24;
const GALOIS_SHIFT: u32 = 40;
/// Where a word of the table has each lane's source.
const LANE_SHIFTS: [u64; MAX_LANES] = [0, 3, 6, 9, 12, 15, 18, 21];

/// `X → X^galois` on the NTT domain.
///
/// In bit-reversed order it maps aligned groups of eight to aligned groups of eight. One word a
/// group holds the eight source lanes, the source group and the Galois element. Damage to a word
/// breaks the permutation, which `Sum` sees; a whole wrong table shows in the elements.
#[derive(PartialEq, Eq)]
pub struct Permutation(Vec<u64>);

impl Permutation {
    pub fn new(log_n: u32, galois: u32) -> Self {
        let reverse = |index: u64| index.reverse_bits() >> (64 - log_n);
        // Position i holds the value at ψ^(2·reverse(i) + 1).
        let source = |i: u64| reverse((((2 * reverse(i) + 1) * u64::from(galois)) % (2 << log_n)) / 2);
        let entry = |first: u64| {
            let lanes: u64 = (0..8).map(|lane| (source(first + lane) % 8) << (3 * lane)).sum();
            lanes | (source(first) / 8) << GROUP_SHIFT | u64::from(galois) << GALOIS_SHIFT
        };
        Self((0..1 << log_n).step_by(MAX_LANES).map(entry).collect())
    }

    /// The block that it fills this one from.
    pub fn source_block(&self, block: usize) -> usize {
        usize::from((self.0[block * (BLOCK / MAX_LANES)] >> GROUP_SHIFT) as u16) * MAX_LANES / BLOCK
    }

    /// What [`Readings::route`] adds up to over a tower.
    pub fn signature(degree: usize, galois: u32) -> u128 {
        (degree / MAX_LANES) as u128 * u128::from(galois)
    }
}

#[derive(Clone, Copy)]
pub struct Permute<'a> {
    pub permutation: &'a Permutation,
    pub src: Src<'a>,
    pub block: usize,
    pub dst: Dst<'a>,
}

impl Permute<'_> {
    /// Here [`Tap::LoadSum`] gives each word the weight of the position that it came from, and reads the table.
    pub fn run(self, arithmetic: &Arithmetic, probes: Probes) -> Readings {
        observe!(arithmetic, self, probes, {
            Audited: Weighted[LoadSum, StoreSum, Range],
            Sealed: Weighted[StoreSum, Range],
        })
    }
}

impl<O: Observer> Kernel for Observed<Permute<'_>, O> {
    type Output = Readings;

    #[inline(always)]
    fn run<F: Field>(self, field: F) -> Readings {
        let Permute { permutation, src, block, dst } = self.0;
        let (lanes, dst) = (field.lanes(), dst.block(block));
        let parts = MAX_LANES / F::Lanes::COUNT;
        let mut stores = Stores::<F, O, 1>::new(Tally::of_block(field, O::PROBES.sums));
        let (mut galois, mut loaded) = (0u64, [lanes.splat(0); 2]);
        let shifts = lanes.pin(lanes.pack(LANE_SHIFTS));
        for (group, &entry) in
            permutation.0[block * (BLOCK / MAX_LANES)..][..BLOCK / MAX_LANES].iter().enumerate()
        {
            let first_source = lanes.shift_right(lanes.splat(entry), GROUP_SHIFT - 4);
            let first_weight = lanes.add(lanes.and(first_source, lanes.splat(0xffff << 4)), lanes.splat(1));
            for part in 0..parts {
                let from = entry >> (3 * part * F::Lanes::COUNT);
                let word = usize::from((entry >> GROUP_SHIFT) as u16) * MAX_LANES + from as usize % MAX_LANES;
                let from = lanes.shift_right_by(lanes.splat(from), shifts);
                let x = lanes.permute(src.load(lanes, word / F::Lanes::COUNT), from);
                dst.store(lanes, group * parts + part, x);
                stores.see(0, x);
                if const { O::PROBES.has(Tap::LoadSum) } {
                    let lane = lanes.and(from, lanes.splat(MAX_LANES as u64 - 1));
                    let weight = lanes.add(first_weight, lanes.add(lane, lane));
                    for (sum, half) in loaded.iter_mut().zip([x, lanes.shift_right(x, 32)]) {
                        *sum = lanes.add(*sum, lanes.mul_low_halves(half, weight));
                    }
                }
            }
            if const { O::PROBES.has(Tap::LoadSum) } {
                galois = galois.wrapping_add(entry >> GALOIS_SHIFT);
            }
        }
        if const { O::PROBES.has(Tap::LoadSum) } {
            // Shifts that were loaded from a wrong offset can still permute the lanes, and the weights follow them.
            // They are compared as one word, or the optimiser would compare that load with itself.
            let digest = |words: [u64; MAX_LANES]| {
                words[..F::Lanes::COUNT].iter().fold(0u64, |digest, &word| digest.rotate_left(8) ^ word)
            };
            galois = galois.wrapping_add(digest(lanes.unpack(shifts)) ^ digest(LANE_SHIFTS));
        }
        let [lower, upper] = loaded.map(|sums| lanes.unpack(sums).map(u128::from).iter().sum::<u128>());
        Readings { route: galois.into(), loaded: lower + (upper << 32), ..stores.readings(end_of(block)) }
    }
}
