//! Finds the cheapest plan on one ring, with or without bootstraps.

use super::allowance::Allowance;
use super::analysis::Analysis;
use super::budget::{Budget, Goal, Load, Refreshes};
use super::chain::{Chain, ChainBuilder, Limits, entry_bits};
use super::placement::{Placement, Prices, Timeline};
use super::sizes::{Rescaling, Size, sizes};
use super::workload::Work;
use crate::bootstrap::{Design, Request};
use crate::circuit::{Costs, KeyShape, MAX_PRIMES, PrimeSource, Towers};
use crate::steps::Value;
use crate::stored::Format;

/// The bits that a rescale may leave in a scale to save a tower. Each is tried.
pub(super) const OVERHANGS: [f64; 4] = [0.0, 3.0, 10.0, 30.0];
/// Where there are bootstraps, the part of the error that is left to everything else. The
/// larger is taken only if it saves towers.
pub(super) const ORDINARY_SHARES: [f64; 2] = [0.25, 0.7];
/// Each bootstrap also rounds at its value's scale. Where that leaves it no room, all scales rise.
pub(super) const FRUGAL_SHARE: f64 = 1.0 / 32.0;
/// The seconds of a bootstrap for each coefficient, roughly. Placement needs no more.
const BOOTSTRAP_SECONDS: f64 = 1.3 / 65536.0;
/// What the special primes of a good chain come to.
pub(super) const USUAL_SPECIAL_BITS: f64 = 300.0;
/// The levels between bootstraps where no limit says otherwise.
pub(super) const USUAL_LEVELS: f64 = 16.0;
/// The steps that all the placements of one search may visit, which bounds the time that it takes.
const EFFORT: usize = 50_000;
const MAX_PLACEMENTS: usize = 14;

/// All that is decided about the steps on one ring.
#[derive(Clone, Debug)]
pub struct Choice {
    pub sizes: Vec<Size>,
    pub placement: Placement,
    pub chain: Chain,
    /// The largest error of a result, as a part of what noise may take of its tolerance.
    pub load: f64,
    /// The load is that of each stretch between `bound`s.
    pub per_stretch: bool,
    /// The load from end to end beside that, if the goal had one.
    pub overall: Option<f64>,
    /// Of the program's stored types.
    pub formats: Vec<Format>,
}

pub struct Search<'a> {
    pub(super) analysis: &'a Analysis,
    pub(super) limits: &'a Limits,
    pub(super) budget: Budget<'a>,
    source: PrimeSource,
    /// The kernel's precision, below which no bootstrap is tried.
    precision: f64,
}

impl<'a> Search<'a> {
    /// `None` if the goal is out of reach of any parameters.
    pub fn new(analysis: &'a Analysis, limits: &'a Limits, goal: Goal, precision: f64) -> Option<Self> {
        let budget = Budget::new(&analysis.steps, &analysis.gains, goal)?;
        Some(Self { analysis, limits, budget, source: PrimeSource::new(limits.log_n), precision })
    }

    /// The cheapest plan, if it costs less than `to_beat`.
    pub fn run(mut self, may_bootstrap: bool, to_beat: f64) -> Option<Choice> {
        let shallow = if self.analysis.forces_bootstrap() { None } else { self.shallow() };
        let cost = shallow.as_ref().map_or(to_beat, |plan| plan.chain.cost.min(to_beat));
        let deep = (may_bootstrap && cost > self.bootstrap_seconds())
            .then(|| self.deep(&ORDINARY_SHARES).or_else(|| self.deep(&[FRUGAL_SHARE])))
            .flatten();
        cheapest(shallow.into_iter().chain(deep)).filter(|plan| plan.chain.cost < to_beat)
    }

    pub(super) fn choice(&self, sizes: Vec<Size>, placement: Placement, chain: Chain, load: Load) -> Choice {
        let per_stretch = self.budget.is_per_stretch();
        Choice {
            sizes,
            placement,
            chain,
            load: load.results,
            per_stretch,
            overall: load.overall,
            formats: Vec::new(),
        }
    }

    fn bootstrap_seconds(&self) -> f64 {
        BOOTSTRAP_SECONDS * f64::from(1 << self.limits.log_n)
    }

    pub(super) fn sizes(&self, allowances: &[Allowance], overhang: f64, stored_bits: &[f64]) -> Vec<Size> {
        let rule = Rescaling { capacity: self.limits.capacity(), overhang };
        sizes(&self.analysis.steps, &self.analysis.gains, allowances, self.limits.log_n, rule, stored_bits)
    }

    /// The sizes under each overhang that makes a difference.
    pub(super) fn sizings(&self, allowances: &[Allowance], stored_bits: &[f64]) -> Vec<Vec<Size>> {
        let plain = self.sizes(allowances, OVERHANGS[0], stored_bits);
        let splits = plain.iter().any(|size| size.stride > 1);
        let others = OVERHANGS[1..]
            .iter()
            .filter(|_| splits)
            .map(|&overhang| self.sizes(allowances, overhang, stored_bits));
        std::iter::once(plain).chain(others).filter(|sizes| sizes.iter().all(Size::is_usable)).collect()
    }

    fn shallow(&mut self) -> Option<Choice> {
        let Analysis { steps, gains, .. } = self.analysis;
        let allowances = self.budget.allowances(1.0)?;
        let load = self.budget.load(&allowances, None);
        let plans = self.sizings(&allowances, &[]).into_iter().filter_map(|sizes| {
            let timeline = Timeline::new(steps, gains, &sizes);
            let placement = (timeline.depth() < MAX_PRIMES).then(|| timeline.shallow())?;
            let chains = ChainBuilder {
                steps,
                sizes: &sizes,
                works: &self.analysis.works(&sizes),
                limits: self.limits,
            };
            let chain = chains.shallow(&placement, &mut self.source, 0.0)?;
            Some(self.choice(sizes, placement, chain, load))
        });
        cheapest(plans)
    }

    fn deep(&mut self, shares: &[f64]) -> Option<Choice> {
        let Analysis { steps, gains, .. } = self.analysis;
        let probe = self.design(self.precision, 2, 0.0)?;
        let (base, upper) = (probe.base_bits(), probe.upper_bits());
        let room = self.limits.modulus_bits() - base.iter().chain(&upper).sum::<f64>();
        if room < 0.0 {
            return None;
        }
        let shares = shares.iter().filter_map(|&share| self.budget.allowances(share)).collect::<Vec<_>>();
        let choices = shares.iter().flat_map(|allowances| {
            self.sizings(allowances, &[]).into_iter().map(move |sizes| (allowances, sizes))
        });
        let (allowances, sizes) =
            choices.min_by_key(|(_, sizes)| Timeline::new(steps, gains, sizes).depth())?;
        let works = self.analysis.works(&sizes);
        let deep = Deep {
            chains: ChainBuilder { steps, sizes: &sizes, works: &works, limits: self.limits },
            timeline: Timeline::new(steps, gains, &sizes),
            allowances,
        };

        let prime_bits = sizes.iter().map(|size| size.prime_bits).fold(30.0, f64::max);
        let usual = match self.limits.pins.levels {
            Some(levels) => f64::from(levels) - (base.len() + upper.len()) as f64,
            None if room.is_finite() => (room - USUAL_SPECIAL_BITS) / prime_bits - 1.0,
            None => USUAL_LEVELS,
        };
        let least = sizes.iter().map(|size| size.depth).max().unwrap_or(0);
        let mut tops: Vec<usize> = (least..=deep.timeline.depth().min(MAX_PRIMES)).collect();
        tops.sort_by(|a, b| (*a as f64 - usual).abs().total_cmp(&(*b as f64 - usual).abs()));
        let wanted = (EFFORT / steps.steps.len()).clamp(1, MAX_PLACEMENTS);

        let (mut plans, mut precision, mut too_high) = (Vec::new(), self.precision, usize::MAX);
        for top in tops.into_iter().take(2 * MAX_PLACEMENTS) {
            if plans.len() < wanted && top < too_high {
                match self.attempt(&deep, top, precision) {
                    Ok((plan, found)) => {
                        plans.push(plan);
                        precision = found;
                    }
                    Err(Miss::Room) => too_high = top,
                    Err(Miss::Precision) if plans.is_empty() && wanted == 1 => return None,
                    Err(Miss::Precision) => {}
                }
            }
        }
        // A more precise bootstrap may serve in more places, and so be needed in fewer.
        let best = cheapest(plans.into_iter())?;
        let freer = self.attempt(&deep, best.placement.top, precision + 3.0).ok().map(|(plan, _)| plan);
        cheapest(std::iter::once(best).chain(freer))
    }

    /// A plan with at most `top` levels, and the least precision from this one up that serves it.
    fn attempt(&mut self, deep: &Deep, top: usize, mut precision: f64) -> Result<(Choice, f64), Miss> {
        let ChainBuilder { steps, sizes, .. } = deep.chains;
        loop {
            self.design(precision, 2, 0.0).ok_or(Miss::Precision)?;
            let Some(placement) = self.place(&deep.chains, &deep.timeline, top, precision, f64::INFINITY)
            else {
                precision += 2.0;
                continue;
            };
            let entry = |&value: &Value| entry_bits(steps, sizes, value);
            let scale_bits = placement.refreshed.iter().map(entry).fold(0.0, f64::max);
            let period =
                placement.refreshed.iter().map(|&value| steps.slots(value).period).max().ok_or(Miss::Room)?;
            let mut design = self.design(precision, period, scale_bits).ok_or(Miss::Precision)?;
            if design.base_bits().iter().sum::<f64>() < deep.chains.output_bits() + 1.0 {
                design = self.design(precision, period, deep.chains.output_bits()).ok_or(Miss::Precision)?;
            }
            let load = self
                .budget
                .load(deep.allowances, Some(&Refreshes { design: &design, placement: &placement }));
            if load.all <= 1.0 {
                let chain = deep.chains.deep(&placement, design, &mut self.source).ok_or(Miss::Room)?;
                return Ok((self.choice(sizes.to_vec(), placement, chain, load), precision));
            }
            precision += (libm::log2(load.all) + 0.25).clamp(0.5, 4.0);
        }
    }

    /// Bootstraps only values that can bear this precision, and whose [`entry_bits`] are within `most_bits`.
    pub(super) fn place(
        &self,
        chains: &ChainBuilder,
        timeline: &Timeline,
        top: usize,
        precision: f64,
        most_bits: f64,
    ) -> Option<Placement> {
        let ChainBuilder { steps, sizes, works, .. } = *chains;
        let costs = Costs::narrow(self.limits.log_n);
        // The chain is not known yet, so these are for a usual base and usual keys.
        let shape = |towers: usize| KeyShape { towers, digit: 5, special: Towers::range(towers..towers + 5) };
        let prices: Vec<Work> =
            (3..=3 + top).map(|towers| Work::prices(&costs, towers, shape(towers))).collect();
        let step = |index: usize, level: usize| works[index].seconds(&prices[level - sizes[index].depth / 2]);
        let (seconds, most) = (self.bootstrap_seconds(), libm::exp2(precision));
        let bootstrap = |value: Value| {
            let sparseness = f64::from(steps.slots(value).period.ilog2()) / f64::from(self.limits.log_n);
            if self.budget.relative_sensitivity(value) > most || entry_bits(steps, sizes, value) > most_bits {
                f64::INFINITY
            } else {
                seconds * (0.75 + 0.25 * sparseness)
            }
        };
        timeline.cut(top, &Prices { step: &step, bootstrap: &bootstrap })
    }

    fn design(&self, precision_bits: f64, period: usize, scale_bits: f64) -> Option<Design> {
        let first_bits = self.limits.pins.first_bits.map(f64::from);
        Design::new(Request { log_n: self.limits.log_n, period, precision_bits, scale_bits, first_bits })
    }
}

/// What all the attempts with bootstraps share.
struct Deep<'a> {
    chains: ChainBuilder<'a>,
    timeline: Timeline<'a>,
    allowances: &'a [Allowance],
}

enum Miss {
    /// No bootstrap is precise enough.
    Precision,
    /// So many levels do not fit, or need no bootstrap.
    Room,
}

pub(super) fn cheapest(plans: impl Iterator<Item = Choice>) -> Option<Choice> {
    plans.min_by(|a, b| a.chain.cost.total_cmp(&b.chain.cost))
}
