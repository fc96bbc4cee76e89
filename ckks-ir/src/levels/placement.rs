//! Gives each step its level, and decides which values are bootstrapped.
//!
//! A level here counts the towers above the base of the chain. Steps run as late, and so as low, as
//! their readers allow. The depth axis is then cut into segments that each fit the levels of one
//! bootstrap, by a shortest path over the cuts. A value that crosses a cut is bootstrapped only if a
//! reader needs more levels than it has left, so inputs and most skip connections are not.

use std::collections::BTreeMap;

use super::gains::Gains;
use super::sizes::Size;
use crate::steps::{Op, Steps, Value};

/// A value from more segments ago than this is taken to have been paid for already.
const MAX_LOOKBACK: usize = 3;

#[derive(Clone, Debug)]
pub struct Placement {
    /// Of each step's results.
    pub levels: Vec<usize>,
    /// The level at which each step reads its operands.
    pub working: Vec<usize>,
    /// Each value that some step reads through a bootstrap, once.
    pub refreshed: Vec<Value>,
    /// The highest level in use.
    pub top: usize,
}

impl Placement {
    /// Whether a step reads a value through a bootstrap.
    pub fn refreshes(&self, steps: &Steps, reader: usize, value: Value) -> bool {
        matches!(steps.steps[reader].op, Op::Bootstrap(_))
            || self.working[reader] > self.levels[steps.step_of(value)]
    }
}

/// What placement trades.
pub struct Prices<'a> {
    /// Of a step that reads its operands at a level.
    pub step: &'a dyn Fn(usize, usize) -> f64,
    /// Of bootstrapping a value. Infinite where the error would be too large.
    pub bootstrap: &'a dyn Fn(Value) -> f64,
}

/// The steps along the depth axis.
pub struct Timeline<'a> {
    steps: &'a Steps,
    gains: &'a [Gains],
    sizes: &'a [Size],
    /// The depth at which each step ends.
    ends: Vec<usize>,
    /// The first cut that each step is before: its end, or one more if it goes with its readers.
    cuts: Vec<usize>,
    /// The depth of each step from the inputs and forced bootstraps, which come at any level.
    ages: Vec<usize>,
    /// The steps by their cut.
    layers: Vec<Vec<usize>>,
}

impl<'a> Timeline<'a> {
    pub fn new(steps: &'a Steps, gains: &'a [Gains], sizes: &'a [Size]) -> Self {
        let count = steps.steps.len();
        let sources = |index: usize| gains[index].operands.iter().map(|&(value, _)| steps.step_of(value));
        let (mut earliest, mut readers) = (vec![0; count], vec![0; steps.values.len()]);
        let mut ages = vec![0; count];
        for (index, step) in steps.live() {
            if !matches!(step.op, Op::Bootstrap(_)) {
                ages[index] =
                    sizes[index].depth + sources(index).map(|source| ages[source]).max().unwrap_or(0);
            }
            earliest[index] =
                sizes[index].depth + sources(index).map(|source| earliest[source]).max().unwrap_or(0);
            gains[index].operands.iter().for_each(|&(value, _)| readers[value] += 1);
        }
        // In half steps, where an odd position is just after the cut at its depth.
        let mut positions = vec![usize::MAX; count];
        for (term, _) in &steps.outputs {
            positions[steps.step_of(term.value)] = 2 * earliest[steps.step_of(term.value)];
        }
        for (index, step) in steps.live().rev() {
            // It is cheaper to bootstrap a value and then rotate or shift it, than to bootstrap both.
            let derived = matches!(gains[index].operands[..], [(value, _)] if readers[value] > 1 || step.results.len() > 1);
            if sizes[index].depth > 0 || !derived || matches!(step.op, Op::Bootstrap(_)) {
                positions[index] &= !1;
            }
            let start = (positions[index] + sizes[index].depth.min(1)) - 2 * sizes[index].depth;
            sources(index).for_each(|source| positions[source] = positions[source].min(start));
        }
        let ends: Vec<usize> = positions.iter().map(|position| position / 2).collect();
        let cuts: Vec<usize> = positions.iter().map(|position| position.div_ceil(2)).collect();
        let mut layers = vec![Vec::new(); 1 + steps.live().map(|(index, _)| cuts[index]).max().unwrap_or(0)];
        steps.live().for_each(|(index, _)| layers[cuts[index]].push(index));
        Self { steps, gains, sizes, ends, cuts, ages, layers }
    }

    /// The towers that the longest path consumes.
    pub fn depth(&self) -> usize {
        self.layers.len() - 1
    }

    /// With no bootstrap but those that the author asked for.
    pub fn shallow(&self) -> Placement {
        self.settle(|_| usize::MAX)
    }

    /// With at most `top` levels. `None` if some step or some cut does not allow that.
    pub fn cut(&self, top: usize, prices: &Prices) -> Option<Placement> {
        // The least cost up to each cut, and the cut before it.
        let mut best = vec![(f64::INFINITY, 0); self.layers.len()];
        best[0].0 = 0.0;
        for last in 1..self.layers.len() {
            // The levels that the segment needs of each value from before it.
            let mut crossing: BTreeMap<Value, usize> = BTreeMap::new();
            let (mut work, mut is_empty) = (0.0, true);
            'wider: for first in (last.saturating_sub(top.max(1))..last).rev() {
                for &index in self.layers[first + 1].iter().rev() {
                    let needed = last - self.ends[index] + self.sizes[index].depth;
                    if needed > top {
                        break 'wider;
                    }
                    work += (prices.step)(index, needed);
                    is_empty = false;
                    let step = &self.steps.steps[index];
                    step.results.clone().for_each(|value| _ = crossing.remove(&value));
                    let needed = if matches!(step.op, Op::Bootstrap(_)) { 0 } else { needed };
                    for &(value, _) in
                        self.gains[index].operands.iter().filter(|read| needed + self.age(read.0) > top)
                    {
                        crossing.entry(value).and_modify(|most| *most = needed.max(*most)).or_insert(needed);
                    }
                }
                if is_empty {
                    // A few of these, within one series, would push its argument past the lookback for free.
                    continue;
                }
                let short =
                    crossing.iter().filter(|&(&value, &needed)| self.lacks(value, needed, first, &best));
                let cost =
                    best[first].0 + work + short.map(|(&value, _)| (prices.bootstrap)(value)).sum::<f64>();
                if cost < best[last].0 {
                    best[last] = (cost, first);
                }
            }
        }
        best[self.depth()].0.is_finite().then(|| {
            let (mut next_cut, mut last) = (vec![0; self.layers.len()], self.depth());
            while last > 0 {
                next_cut[best[last].1 + 1..=last].fill(last);
                last = best[last].1;
            }
            self.settle(|value| {
                let step = self.steps.step_of(value);
                (next_cut[self.cuts[step]] - self.ends[step]).max(top.saturating_sub(self.ages[step]))
            })
        })
    }

    fn age(&self, value: Value) -> usize {
        self.ages[self.steps.step_of(value)]
    }

    /// Whether a value has under `needed` levels on the best path to `cut`.
    fn lacks(&self, value: Value, needed: usize, mut cut: usize, best: &[(f64, usize)]) -> bool {
        let step = self.steps.step_of(value);
        for _ in 0..MAX_LOOKBACK {
            if cut == 0 || best[cut].1 < self.cuts[step] {
                return cut - self.ends[step] < needed;
            }
            cut = best[cut].1;
        }
        false
    }

    /// Lowers each step as far as its readers allow. One that needs more of a value than is
    /// `available` reads it through a bootstrap.
    fn settle(&self, available: impl Fn(Value) -> usize) -> Placement {
        let count = self.steps.steps.len();
        let (mut levels, mut working, mut refreshed) = (vec![0; count], vec![0; count], Vec::new());
        for (index, step) in self.steps.live().rev() {
            let forced = matches!(step.op, Op::Bootstrap(_));
            working[index] = if forced { 0 } else { levels[index] + self.sizes[index].depth };
            for &(value, _) in &self.gains[index].operands {
                let level = &mut levels[self.steps.step_of(value)];
                if forced || working[index] > available(value) {
                    refreshed.push(value);
                } else {
                    *level = working[index].max(*level);
                }
            }
        }
        refreshed.sort_unstable();
        refreshed.dedup();
        let top = working.iter().chain(&levels).copied().max().unwrap_or(0);
        Placement { levels, working, refreshed, top }
    }
}
