//! From the slot graph to the circuit: scales, levels, bootstraps, primes and keys.
//!
//! | Pass | Decides |
//! |---|---|
//! | `fuse`, `assemble`, `matching` | which nodes share an instruction, and which scales must agree |
//! | `gains`, `budget` | how much noise each step may add |
//! | `sizes` | the scale that this takes, and the towers of each rescale |
//! | `placement` | the level of each step, and the bootstraps |
//! | `chain`, `keys` | the primes, and the digits of the keys |
//! | `emit` | the instructions, with exact scales |
//!
//! `search` runs the middle ones over the choices on one ring, and this file over the rings.
//! `docs/precision.md` gives the model.

mod assemble;
mod budget;
mod chain;
mod emit;
mod fuse;
mod gains;
mod keys;
mod matching;
mod placement;
mod refusal;
mod search;
mod sizes;
mod steps;
#[cfg(test)]
mod tests;
mod workload;

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use self::budget::{Goal, Stretch};
use self::chain::{Chain, Limits};
use self::gains::Gains;
use self::matching::Matching;
use self::search::{Plan, Search};
use self::sizes::Size;
use self::steps::Steps;
use self::workload::Work;
use crate::circuit::security::max_modulus_bits;
use crate::circuit::{Circuit, MAX_LOG_N, MIN_LOG_N, Towers};
use crate::diagnostic::Diagnostic;
use crate::packing::{self, Packing};
use crate::program::{Params, Program, Settings};

/// The search starts on the ring that suits bootstrapping, where packing is cheap too.
const USUAL_LOG_N: u32 = 16;
/// A chain on a smaller ring is no shorter than this part of one on the usual ring.
const SHRINKAGE: f64 = 0.7;
/// Beyond this the first ring that fits is taken, to keep the compiler quick.
const MANY_STEPS: usize = 5000;
/// For [`Stretch::caution`], in the order that they are tried.
const CAUTIONS: [f64; 2] = [8.0, 1.0];
/// Bits beyond the precision that a kernel takes if they are free. Decryption then rounds more finely.
const SPARE_BITS: [u32; 2] = [4, 2];
/// A plan that costs no more than this many times as much is as good as free.
const SAME_COST: f64 = 1.01;

/// A circuit, and what was found out on the way to it.
pub struct Lowered {
    pub packing: Packing,
    pub circuit: Circuit,
    /// The bound on the error before rounding, as a part of the tolerance.
    pub error_share: f64,
    pub per_stretch: bool,
    /// The chance that one bootstrap fails, as log₂.
    pub failure_log2: Option<f64>,
}

pub fn lower(program: &Program) -> Result<Lowered, Diagnostic> {
    refusal::check_pins(&program.settings)?;
    let mut planner = Planner { program, analyses: BTreeMap::new() };
    let Some((plan, per_stretch)) = planner.plan(program.settings.precision, program.settings.params)? else {
        return Err(refusal::explain(&mut planner)?);
    };
    let analysis = planner.analysis(plan.chain.parameters.log_n)?;
    let plan = if per_stretch { plan } else { sharpened(plan, analysis, &program.settings) };
    let mut packing = analysis.packing.clone();
    let circuit = emit::emit(analysis, &plan, &mut packing);
    let period = plan.placement.refreshed.iter().map(|&value| analysis.steps.slots(value).period).max();
    let failure_log2 =
        plan.chain.design.as_ref().zip(period).map(|(design, period)| design.failure_log2(period));
    let error_share = plan.load * budget::NOISE_SHARE;
    Ok(Lowered { packing, circuit, error_share, per_stretch, failure_log2 })
}

/// A plan with less noise on the same ring, if wider primes alone give one.
fn sharpened(plan: Plan, analysis: &Analysis, settings: &Settings) -> Plan {
    let Chain { parameters, design, cost, .. } = &plan.chain;
    if design.is_some() || plan.sizes.len() > MANY_STEPS {
        return plan;
    }
    let limits =
        Limits { log_n: parameters.log_n, pins: settings.params, unlimited: !parameters.is_secure() };
    let sharper = SPARE_BITS.into_iter().find_map(|bits| {
        let goal = Goal { leniency: libm::exp2(-f64::from(bits)), stretch: None };
        let search = Search::new(analysis, &limits, goal, f64::from(settings.precision + bits))?;
        let found = search.run(false, SAME_COST * cost)?;
        Some(Plan { load: found.load * goal.leniency, ..found })
    });
    sharper.unwrap_or(plan)
}

/// The program on one ring, at any precision.
struct Analysis {
    packing: Packing,
    steps: Steps,
    matching: Matching,
    gains: Vec<Gains>,
}

impl Analysis {
    fn new(program: &Program, log_n: u32) -> Result<Self, Diagnostic> {
        let (graph, packing) = packing::pack(program, 1 << (log_n - 1))?;
        refusal::check_magnitudes(&graph)?;
        let (steps, matching) = fuse::fuse(&graph);
        let gains = gains::gains(&steps);
        Ok(Self { packing, steps, matching, gains })
    }

    fn works(&self, sizes: &[Size]) -> Vec<Work> {
        let steps = self.steps.steps.iter().zip(&self.gains).zip(sizes);
        steps.map(|((step, gains), &size)| Work::of(&step.op, gains, size)).collect()
    }
}

struct Planner<'a> {
    program: &'a Program,
    analyses: BTreeMap<u32, Analysis>,
}

impl Planner<'_> {
    fn analysis(&mut self, log_n: u32) -> Result<&Analysis, Diagnostic> {
        Ok(match self.analyses.entry(log_n) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => slot.insert(Analysis::new(self.program, log_n)?),
        })
    }

    /// The cheapest plan that meets the precision end to end, or else stretch by stretch, and
    /// whether it is the latter.
    fn plan(&mut self, precision: u32, pins: Params) -> Result<Option<(Plan, bool)>, Diagnostic> {
        let steps = &self.analysis(pins.log_n.unwrap_or(USUAL_LOG_N))?.steps;
        let has_bounds = steps.live().any(|(_, step)| step.promise.is_some());
        let leniency = libm::exp2(f64::from(self.program.settings.precision) - f64::from(precision));
        let tolerance = libm::exp2(-f64::from(precision));
        let stretches =
            CAUTIONS.iter().filter(|_| has_bounds).map(|&caution| Some(Stretch { tolerance, caution }));
        for stretch in std::iter::once(None).chain(stretches) {
            // A waiver of security is taken up on a pinned ring, or else as a last resort.
            let waivers = [pins.insecure && pins.log_n.is_some(), pins.insecure];
            for &unlimited in &waivers[..1 + usize::from(waivers[0] != waivers[1])] {
                if let Some(plan) = self.best_ring(Goal { leniency, stretch }, precision, pins, unlimited)? {
                    return Ok(Some((plan, stretch.is_some())));
                }
            }
        }
        Ok(None)
    }

    fn best_ring(
        &mut self,
        goal: Goal,
        precision: u32,
        pins: Params,
        unlimited: bool,
    ) -> Result<Option<Plan>, Diagnostic> {
        // `None` if no ring can do it, and `Some(None)` if this one cannot beat that cost.
        let mut on_ring = |log_n, may_bootstrap, to_beat| {
            let limits = Limits { log_n, pins, unlimited };
            let search = Search::new(self.analysis(log_n)?, &limits, goal, f64::from(precision));
            Ok(search.map(|search| search.run(may_bootstrap, to_beat)))
        };
        let Some(usual) = on_ring(pins.log_n.unwrap_or(USUAL_LOG_N), true, f64::INFINITY)? else {
            return Ok(None);
        };
        if pins.log_n.is_some() {
            return Ok(usual);
        }
        let Some(mut best) = usual else { return Ok(on_ring(MAX_LOG_N, true, f64::INFINITY)?.flatten()) };
        if best.chain.design.is_some() {
            best = on_ring(MAX_LOG_N, false, best.chain.cost)?.flatten().unwrap_or(best);
        }
        // From the smallest ring that might hold the chain, with its lesser noise, up while that pays.
        let Chain { parameters, top, design, .. } = &best.chain;
        let bits = SHRINKAGE
            * parameters.bits(Towers::first(if design.is_some() { best.chain.towers() / 2 } else { *top }));
        let mut found = false;
        for log_n in
            (MIN_LOG_N..USUAL_LOG_N).filter(|&log_n| unlimited || bits < f64::from(max_modulus_bits(log_n)))
        {
            match on_ring(log_n, true, best.chain.cost)?.flatten() {
                Some(plan) => (best, found) = (plan, true),
                None if found => break,
                None => {}
            }
            if found && best.sizes.len() > MANY_STEPS {
                break;
            }
        }
        Ok(Some(best))
    }
}
