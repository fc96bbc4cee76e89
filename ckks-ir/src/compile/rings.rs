//! The search over rings, and over the ways to keep the precision.

use std::collections::BTreeMap;

use super::goals::{CAUTIONS, MANY_STEPS, SAME_COST, goals, sharpened};
use super::passes::{Lowered, passes};
use crate::circuit::security::max_modulus_bits;
use crate::circuit::{MAX_LOG_N, MIN_LOG_N, NARROW_BITS, Towers};
use crate::diagnostic::Diagnostic;
use crate::levels::{Chain, Choice, Goal, Limits, Search, Stretch};
use crate::program::{Interval, NodeId, Params, Program, Settings};

/// The search starts on the ring that suits bootstrapping, where packing is cheap too.
pub const USUAL_LOG_N: u32 = 16;
/// A chain on a smaller ring is no shorter than this part of one on the usual ring.
const SHRINKAGE: f64 = 0.7;
/// Where the precision holds only in stretches, this many bits are held from end to end if they can be.
const OVERALL_BITS: u32 = 7;
/// That is worth this many times the cost, since noise can otherwise grow into a wrong result.
const OVERALL_COST: f64 = 4.0;
/// Room for a result that breaks its `bound` by up to this many bits goes before finer rounding.
const KEPT_ROOM_BITS: f64 = 4.0;

pub struct Rings<'a> {
    pub program: &'a Program,
    /// What the passes made of the program on each ring that was tried.
    lowered: BTreeMap<u32, Result<Lowered, Diagnostic>>,
}

impl<'a> Rings<'a> {
    pub fn new(program: &'a Program) -> Self {
        Self { program, lowered: BTreeMap::new() }
    }

    pub fn lowered(&mut self, log_n: u32) -> Result<&Lowered, Diagnostic> {
        let lowered = self.lowered.entry(log_n).or_insert_with(|| passes(self.program, log_n));
        lowered.as_ref().map_err(Diagnostic::clone)
    }

    /// The cheapest choice that meets the precision end to end, or else stretch by stretch.
    pub fn cheapest(&mut self, precision: u32, pins: Params) -> Result<Option<Choice>, Diagnostic> {
        let start = self.first_ring(pins)?;
        let has_bounds = self.lowered(start)?.analysis.has_bounds();
        for goal in goals(precision, self.program.settings.precision, has_bounds) {
            // A waiver of security is taken up on a pinned ring, or else as a last resort.
            let waivers = [pins.insecure && pins.log_n.is_some(), pins.insecure];
            for &unlimited in &waivers[..1 + usize::from(waivers[0] != waivers[1])] {
                let limits = Limits { log_n: start, pins, unlimited };
                if let Some(choice) = self.best_ring(goal, precision, limits) {
                    return Ok(Some(choice));
                }
            }
        }
        Ok(None)
    }

    /// In place of a choice that holds in stretches alone, one that also keeps noise small from end to end.
    pub fn steadied(&mut self, choice: Choice) -> Result<Choice, Diagnostic> {
        let Settings { precision, params: pins, .. } = self.program.settings;
        if precision <= OVERALL_BITS || choice.sizes.len() > MANY_STEPS {
            return Ok(choice);
        }
        let stretch = Stretch { tolerance: libm::exp2(-f64::from(precision)), caution: CAUTIONS[0] };
        let overall = libm::exp2(f64::from(precision - OVERALL_BITS));
        let goal = Goal { leniency: 1.0, stretch: Some(stretch), overall: Some(overall) };
        let unlimited = pins.insecure && (pins.log_n.is_some() || !choice.chain.parameters.is_secure());
        let limits = Limits { log_n: self.first_ring(pins)?, pins, unlimited };
        let steady = self.best_ring(goal, precision, limits);
        Ok(steady.filter(|steady| steady.chain.cost <= OVERALL_COST * choice.chain.cost).unwrap_or(choice))
    }

    /// A choice with less noise on the same ring, if wider primes alone give one.
    pub fn sharpened(&mut self, choice: Choice) -> Result<Choice, Diagnostic> {
        let (parameters, settings) = (&choice.chain.parameters, &self.program.settings);
        let limits =
            Limits { log_n: parameters.log_n, pins: settings.params, unlimited: !parameters.is_secure() };
        let wanted = excess_bits(self.program).min(KEPT_ROOM_BITS);
        let analysis = &self.lowered(limits.log_n)?.analysis;
        let room = wanted.min(analysis.room_bits(&limits, &choice.sizes));
        Ok(sharpened(choice, |goal, bits, to_beat| {
            let search = Search::new(analysis, &limits, goal, f64::from(settings.precision + bits))?;
            search.run(false, to_beat).filter(|found| analysis.room_bits(&limits, &found.sizes) >= room)
        }))
    }

    /// The same choice with wider primes at its base, as far as that is free. A result that breaks its
    /// `bound` then still decrypts, where it would wrap round the modulus to some plausible number.
    pub fn widened(&mut self, choice: Choice) -> Result<Choice, Diagnostic> {
        let (program, parameters) = (self.program, &choice.chain.parameters);
        let most = excess_bits(program);
        if most == 0.0 || choice.chain.design.is_some() {
            return Ok(choice);
        }
        let limits = Limits {
            log_n: parameters.log_n,
            pins: program.settings.params,
            unlimited: !parameters.is_secure(),
        };
        let analysis = &self.lowered(limits.log_n)?.analysis;
        let mut chains = [1.0, 2.0, 4.0, 8.0, 16.0]
            .into_iter()
            .filter_map(|part| analysis.roomier(&limits, &choice.sizes, &choice.placement, most / part));
        Ok(match chains.find(|chain| chain.cost <= SAME_COST * choice.chain.cost) {
            Some(chain) => Choice { chain, ..choice },
            None => choice,
        })
    }

    /// The pinned ring, or the usual one, or the largest if the program passes a limit on the usual one.
    fn first_ring(&mut self, pins: Params) -> Result<u32, Diagnostic> {
        let log_n = pins.log_n.unwrap_or(USUAL_LOG_N);
        let Err(refusal) = self.lowered(log_n) else { return Ok(log_n) };
        if pins.log_n.is_none() && self.lowered(MAX_LOG_N).is_ok() { Ok(MAX_LOG_N) } else { Err(refusal) }
    }

    /// Starts from the ring of `limits`.
    fn best_ring(&mut self, goal: Goal, precision: u32, limits: Limits) -> Option<Choice> {
        // `None` if the goal is out of reach or the program too large, and `Some(None)` if this ring
        // cannot beat that cost.
        let mut on_ring = |log_n, may_bootstrap, to_beat| {
            let (analysis, limits) = (&self.lowered(log_n).ok()?.analysis, Limits { log_n, ..limits });
            Some(Search::new(analysis, &limits, goal, f64::from(precision))?.run(may_bootstrap, to_beat))
        };
        let usual = on_ring(limits.log_n, true, f64::INFINITY)?;
        if limits.pins.log_n.is_some() || limits.log_n == MAX_LOG_N {
            return usual;
        }
        let Some(mut best) = usual else { return on_ring(MAX_LOG_N, true, f64::INFINITY)? };
        if best.chain.design.is_some() {
            best = on_ring(MAX_LOG_N, false, best.chain.cost).flatten().unwrap_or(best);
        }
        // From the smallest ring that might hold the chain, with its lesser noise, up while that pays.
        let Chain { parameters, top, design, .. } = &best.chain;
        let bits = SHRINKAGE
            * parameters.bits(Towers::first(if design.is_some() { best.chain.towers() / 2 } else { *top }));
        let might_hold = |&log_n: &u32| limits.unlimited || bits < f64::from(max_modulus_bits(log_n));
        let mut found = false;
        for log_n in (MIN_LOG_N..USUAL_LOG_N).filter(might_hold) {
            match on_ring(log_n, true, best.chain.cost).flatten() {
                Some(choice) => (best, found) = (choice, true),
                None if found => break,
                None => {}
            }
            if found && best.sizes.len() > MANY_STEPS {
                break;
            }
        }
        Some(best)
    }
}

/// The bits by which a result could pass its range, were `bound`s broken.
fn excess_bits(program: &Program) -> f64 {
    let excess = |(possible, &result): (Interval, &NodeId)| {
        possible.magnitude() / program.node(result).range.magnitude()
    };
    let excess = program.possible_ranges().into_iter().zip(&program.results).map(excess).fold(1.0, f64::max);
    libm::log2(excess).min(NARROW_BITS.into())
}
