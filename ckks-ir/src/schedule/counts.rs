//! How many checks a run makes, and what they are expected to take.

use std::ops::Add;

use serde::{Deserialize, Serialize};

use super::calls::Schedule;
use super::routine::Routine;
use crate::checks::Price;

/// Passes of a checksum over one tower: every Enc, Dec, seal and audit, and every repeat of an operator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CheckCount {
    /// If no edge were fused.
    pub before_fusion: u64,
    pub after_fusion: u64,
}

impl Add for CheckCount {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            before_fusion: self.before_fusion + other.before_fusion,
            after_fusion: self.after_fusion + other.after_fusion,
        }
    }
}

impl Routine {
    /// Of one call, with its vectors built.
    pub fn price(&self) -> Price {
        self.sweeps.iter().map(|sweep| sweep.checks.least_price()).sum()
    }

    pub fn checks(&self) -> CheckCount {
        CheckCount { before_fusion: self.unfused_passes, after_fusion: self.price().passes }
    }
}

impl Schedule {
    /// The checks of a whole run.
    pub fn checks(&self) -> CheckCount {
        let counts: Vec<CheckCount> = self.routines.iter().map(Routine::checks).collect();
        self.calls.iter().fold(CheckCount::default(), |total, call| total + counts[call.routine])
    }

    /// The estimated time that the checks add to each call, on one thread.
    pub fn check_seconds(&self) -> Vec<f64> {
        let seconds: Vec<f64> =
            self.routines.iter().map(|routine| routine.price().seconds(self.log_n)).collect();
        self.calls.iter().map(|call| seconds[call.routine]).collect()
    }
}
