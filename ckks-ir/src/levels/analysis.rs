//! What the choice of levels needs to know about the steps on one ring, at any precision.

use super::gains::{Gains, gains};
use super::sizes::Size;
use super::workload::Work;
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

    pub(super) fn works(&self, sizes: &[Size]) -> Vec<Work> {
        let steps = self.steps.steps.iter().zip(&self.gains).zip(sizes);
        steps.map(|((step, gains), &size)| Work::of(&step.op, gains, size)).collect()
    }
}
