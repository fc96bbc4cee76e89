//! What the choice of levels needs to know about the steps on one ring, at any precision.

use super::chain::{Chain, ChainBuilder, Limits};
use super::gains::{Gains, gains};
use super::placement::Placement;
use super::sizes::Size;
use super::workload::Work;
use crate::circuit::{NARROW_BITS, PrimeSource};
use crate::steps::{Matching, Op, Steps};

pub struct Analysis {
    pub steps: Steps,
    pub(super) matching: Matching,
    pub(super) gains: Vec<Gains>,
}

impl Analysis {
    pub fn new(steps: Steps, matching: Matching) -> Self {
        Self { gains: gains(&steps), steps, matching }
    }

    pub fn has_bounds(&self) -> bool {
        self.steps.live().any(|(_, step)| step.promise.is_some())
    }

    pub fn forces_bootstrap(&self) -> bool {
        self.steps.live().any(|(_, step)| matches!(step.op, Op::Bootstrap(_)))
    }

    /// The bits by which outputs could grow before the base took another tower.
    pub fn room_bits(&self, limits: &Limits, sizes: &[Size]) -> f64 {
        let bits = ChainBuilder { steps: &self.steps, sizes, works: &[], limits }.output_bits();
        limits.split(bits).len() as f64 * f64::from(NARROW_BITS) - bits
    }

    /// The chain of a choice with no bootstrap, if its base held outputs up to this many bits larger.
    pub fn roomier(
        &self,
        limits: &Limits,
        sizes: &[Size],
        placement: &Placement,
        bits: f64,
    ) -> Option<Chain> {
        let chains = ChainBuilder { steps: &self.steps, sizes, works: &self.works(sizes), limits };
        chains.shallow(placement, &mut PrimeSource::new(limits.log_n), bits)
    }

    pub(super) fn works(&self, sizes: &[Size]) -> Vec<Work> {
        let steps = self.steps.steps.iter().zip(&self.gains).zip(sizes);
        steps.map(|((step, gains), &size)| Work::of(&step.op, gains, size)).collect()
    }
}
