//! The calls of a run with what each costs, from which stages, lines and bootstraps are summed.

use std::ops::AddAssign;

use ckks_ir::schedule::Call;
use serde::Serialize;

/// Estimated time on one core.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Cost {
    pub seconds: f64,
    /// What the checks add to that.
    pub check_seconds: f64,
}

impl AddAssign for Cost {
    fn add_assign(&mut self, other: Self) {
        self.seconds += other.seconds;
        self.check_seconds += other.check_seconds;
    }
}

pub struct Work<'a> {
    pub call: &'a Call,
    pub stage: usize,
    pub cost: Cost,
}

#[derive(Debug, Serialize)]
pub struct Use {
    pub routine: usize,
    pub calls: u64,
}
