//! Counts the costly parts of steps, so that a plan can be priced before it is emitted.

use std::collections::BTreeSet;

use super::gains::Gains;
use super::placement::Placement;
use super::sizes::Size;
use crate::circuit::{Costs, KeyShape, Towers};
use crate::steps::{Op, Steps};

/// Counts of polynomials that go through each part of the scheme.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Work {
    decompositions: f64,
    key_products: f64,
    /// By the special primes.
    divisions: f64,
    /// By a prime of the chain alone.
    rescales: f64,
    /// Read from memory with their special primes.
    streams: f64,
}

impl Work {
    pub fn of(op: &Op, gains: &Gains, size: Size) -> Self {
        let sums = |switches: usize, rescales: usize, streams: usize| Self {
            decompositions: switches as f64,
            key_products: switches as f64,
            divisions: 2.0 * switches as f64,
            rescales: 2.0 * rescales as f64,
            streams: streams as f64,
        };
        match op {
            Op::Input | Op::Bootstrap(_) | Op::Store(_) => Self::default(),
            Op::Sum(sum) => {
                let switches = sum.pairs.len().min(1);
                let terms = 2 * sum.pairs.len() + sum.weighted.len() + sum.multiples.len();
                sums(switches, size.depth.min(1 - switches), 2 * terms + 2)
            }
            Op::Series(..) => {
                let work = gains.series.as_ref().map(|series| series.work).unwrap_or_default();
                sums(work.key_switches, work.rescales, 8 * (work.key_switches + work.rescales))
            }
            Op::Map(map) => {
                let (babies, giants, rows) = (map.baby_steps(), map.giant_steps(), map.rows.len());
                let terms: usize = map.rows.iter().map(|row| row.terms().count()).sum();
                Self {
                    decompositions: (babies.min(gains.operands.len()) + giants) as f64,
                    key_products: (babies + giants) as f64,
                    divisions: (giants + 2 * rows) as f64,
                    rescales: 0.0,
                    // Each weight is also encoded, once or on every run.
                    streams: 3.0 * terms as f64,
                }
            }
        }
    }

    /// The seconds of one of each part.
    pub fn prices(costs: &Costs, towers: usize, shape: KeyShape) -> Self {
        Self {
            decompositions: costs.decompose(towers, shape),
            key_products: costs.key_product(towers, shape),
            divisions: costs.divide(towers, shape.special),
            rescales: costs.divide(towers - 1, Towers::range(towers - 1..towers)),
            streams: costs.stream(Towers::first(towers) | shape.special),
        }
    }

    pub fn seconds(&self, prices: &Self) -> f64 {
        self.decompositions * prices.decompositions
            + self.key_products * prices.key_products
            + self.divisions * prices.divisions
            + self.rescales * prices.rescales
            + self.streams * prices.streams
    }

    fn add(&mut self, other: &Self, times: f64) {
        self.decompositions += times * other.decompositions;
        self.key_products += times * other.key_products;
        self.divisions += times * other.divisions;
        self.rescales += times * other.rescales;
        self.streams += times * other.streams;
    }
}

/// The work that one shape of key serves.
#[derive(Clone, Debug)]
pub struct Workload {
    pub work: Vec<Work>,
    /// The keys whose highest use is at each level.
    pub keys: Vec<usize>,
}

impl Workload {
    /// That of the maps, which rotate, and that of all other steps, which relinearise.
    pub fn both(steps: &Steps, works: &[Work], sizes: &[Size], placement: &Placement) -> [Self; 2] {
        let empty = Self { work: vec![Work::default(); placement.top + 1], keys: vec![0; placement.top + 1] };
        let (mut maps, mut others) = (empty.clone(), empty);
        let mut rotations = BTreeSet::new();
        let mut highest_product = None;
        for (index, step) in steps.live() {
            let (working, Size { stride, depth, .. }) = (placement.working[index], sizes[index]);
            if let Op::Map(map) = &step.op {
                maps.work[working].add(&works[index], 1.0);
                let giants = map.rows.iter().flat_map(|row| &row.giants).map(|giant| giant.rotation);
                let amounts = map.babies.iter().map(|baby| baby.1).chain(giants);
                rotations.extend(amounts.filter(|&amount| amount != 0).map(|amount| (amount, working)));
                continue;
            }
            let levels = depth.checked_div(stride).unwrap_or(1);
            (0..levels)
                .for_each(|k| others.work[working - k * stride].add(&works[index], 1.0 / levels as f64));
            if works[index].key_products > 0.0 {
                highest_product = highest_product.max(Some(working));
            }
        }
        let mut uses: Vec<_> = rotations.into_iter().rev().collect();
        uses.dedup_by_key(|(amount, _)| *amount);
        uses.into_iter().for_each(|(_, level)| maps.keys[level] += 1);
        highest_product.into_iter().for_each(|level| others.keys[level] = 1);
        [maps, others]
    }
}
