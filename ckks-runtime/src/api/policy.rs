//! Where a plan keeps checkpoints, and the compiler's own view of it.

use ckks_ir::schedule::Policy;

use super::Plan;
use crate::error::{Error, ErrorKind, Result};

impl Plan {
    /// The same kernel, with checkpoints that take at most this much memory. Keys and results do not change.
    pub fn with_checkpoint_memory(&self, bytes: u64) -> Result<Self> {
        self.with_policy(|policy| Policy { checkpoint_bytes: bytes, ..policy })
    }

    /// The same kernel, for a machine with this many faults in an hour of running. A higher rate puts
    /// checkpoints closer together. Keys and results do not change.
    pub fn with_fault_rate(&self, per_hour: f64) -> Result<Self> {
        if !(per_hour.is_finite() && per_hour >= 0.0) {
            let message = format!("a fault rate must be finite and not negative, but this is {per_hour}");
            return Err(Error::new(ErrorKind::Input, message));
        }
        self.with_policy(|policy| Policy { faults_per_hour: per_hour, ..policy })
    }

    /// Every stage of the compiler's work, for tools that show it. The types of `ckks-ir` change in any release.
    #[cfg(feature = "ir")]
    pub fn as_ir(&self) -> &ckks_ir::plan::PlannedKernel {
        self.ir()
    }
}
