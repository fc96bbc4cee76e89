//! Fits a kernel to primes that are given, and to the levels and scales of its stored values.
//!
//! Placement knows nothing of storage. A stored input counts as a step that has used up the levels
//! above its own, and a stored output as one that uses up the levels that it must still have.

use super::allowance::Allowance;
use super::analysis::Analysis;
use super::budget::Refreshes;
use super::chain::{ChainBuilder, entry_bits};
use super::placement::Timeline;
use super::search::{Choice, FRUGAL_SHARE, ORDINARY_SHARES, Search, cheapest};
use super::sizes::{Size, least_scales};
use crate::bootstrap::Request;
use crate::circuit::Towers;
use crate::circuit::noise::Noise;
use crate::steps::Op;
use crate::stored::{Context, Format};

/// Why a kernel cannot run within a context.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Misfit {
    /// One of the program's stored types is held too coarsely, by this many bits.
    Scale { stored: usize, bits: f64 },
    /// It takes this many levels more than there are, without a bootstrap.
    Levels(usize),
    /// It asks for a bootstrap, and there is none.
    Bootstrap,
    /// The bootstrap is not precise enough.
    Precision,
    /// There are too few special primes for its keys.
    Keys,
}

impl Search<'_> {
    /// The cheapest choice, with bootstraps only if the levels run out.
    pub fn within(&self, context: &Context, formats: &[Format]) -> Result<Choice, Misfit> {
        let plain = match self.analysis.forces_bootstrap() {
            true => Err(Misfit::Bootstrap),
            false => self.at_share(context, formats, 1.0, None),
        };
        if context.bootstrap.is_none() || !matches!(plain, Err(Misfit::Levels(_) | Misfit::Bootstrap)) {
            return plain;
        }
        let shares = ORDINARY_SHARES.into_iter().chain([FRUGAL_SHARE]);
        best(shares.map(|share| self.at_share(context, formats, share, context.bootstrap)).collect())
    }

    /// The least scale that the allowances leave each stored type, in bits.
    pub(super) fn stored_needs(&self, allowances: &[Allowance], types: usize) -> Vec<f64> {
        let Analysis { steps, gains, .. } = self.analysis;
        let wanted = least_scales(steps, gains, allowances, Noise::new(self.limits.log_n));
        let mut needs = vec![f64::NEG_INFINITY; types];
        for (step, scale) in steps.steps.iter().zip(wanted) {
            step.stored.into_iter().for_each(|stored| needs[stored] = needs[stored].max(libm::log2(scale)));
        }
        needs
    }

    fn at_share(
        &self,
        context: &Context,
        formats: &[Format],
        share: f64,
        bootstrap: Option<Request>,
    ) -> Result<Choice, Misfit> {
        let allowances = self.budget.allowances(share).ok_or(Misfit::Precision)?;
        let stored_bits: Vec<f64> = formats.iter().map(Format::scale_bits).collect();
        for (stored, need) in self.stored_needs(&allowances, formats.len()).into_iter().enumerate() {
            if need > stored_bits[stored] {
                return Err(Misfit::Scale { stored, bits: need - stored_bits[stored] });
            }
        }
        let sizings = self.sizings(&allowances, &stored_bits).into_iter();
        best(sizings.map(|sizes| self.with_sizes(context, formats, &allowances, sizes, bootstrap)).collect())
    }

    fn with_sizes(
        &self,
        context: &Context,
        formats: &[Format],
        allowances: &[Allowance],
        mut sizes: Vec<Size>,
        bootstrap: Option<Request>,
    ) -> Result<Choice, Misfit> {
        let (Analysis { steps, gains, .. }, limits) = (self.analysis, self.limits);
        let works = self.analysis.works(&sizes);
        // Results that the base cannot hold keep some of the levels.
        let bits = ChainBuilder { steps, sizes: &sizes, works: &works, limits }.output_bits();
        let holds = |&towers: &usize| context.parameters.bits(Towers::first(towers)) >= bits;
        let floor = (context.floor..=context.top).find(holds).ok_or(Misfit::Levels(1))?;
        for (index, step) in steps.live() {
            let Some(towers) = step.stored.map(|stored| formats[stored].towers) else { continue };
            let level = towers.checked_sub(floor).ok_or_else(|| Misfit::Levels(floor - towers))?;
            match step.op {
                Op::Input => sizes[index].depth = context.top - towers,
                Op::Store(_) => sizes[index].depth = level,
                _ => {}
            }
        }

        let chains = ChainBuilder { steps, sizes: &sizes, works: &works, limits };
        let (timeline, levels) = (Timeline::new(steps, gains, &sizes), context.top - floor);
        let lacking = || Misfit::Levels(timeline.depth().saturating_sub(levels).max(1));
        let placement = match bootstrap {
            None if timeline.depth() > levels => return Err(lacking()),
            None => timeline.shallow(),
            Some(_) if sizes.iter().any(|size| size.depth > levels) => return Err(lacking()),
            Some(Request { precision_bits, scale_bits, .. }) => {
                let placement = self.place(&chains, &timeline, levels, precision_bits, scale_bits);
                let enters = |&value: &usize| entry_bits(steps, &sizes, value) <= scale_bits;
                placement
                    .filter(|placement| placement.refreshed.iter().all(enters))
                    .ok_or(Misfit::Precision)?
            }
        };
        let design = context.design().filter(|_| !placement.refreshed.is_empty());
        let refreshes = design.as_ref().map(|design| Refreshes { design, placement: &placement });
        let load = self.budget.load(allowances, refreshes.as_ref());
        if load.all > 1.0 {
            return Err(Misfit::Precision);
        }
        let chain = chains.priced(context.parameters.clone(), floor..context.top, &placement, design);
        let chain = chain.ok_or(Misfit::Keys)?;
        Ok(Choice { formats: formats.to_vec(), ..self.choice(sizes, placement, chain, load) })
    }
}

/// The cheapest that fits, or else why the first does not.
fn best(attempts: Vec<Result<Choice, Misfit>>) -> Result<Choice, Misfit> {
    let misfit = attempts.iter().find_map(|attempt| attempt.as_ref().err().copied());
    cheapest(attempts.into_iter().flatten()).ok_or(misfit.unwrap_or(Misfit::Precision))
}
