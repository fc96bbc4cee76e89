//! From `PROGRAM` to a plan.

use ckks_ir::schedule::Policy;
use ckks_runtime::{Plan, internal};

use crate::{
    error::Result,
    flags::{PolicyFlags, ProgramFlags},
    redundancy::twice_by,
    supervisor,
};

/// Compiles the source or opens the saved plan, and applies the flags that override its attributes.
pub fn load(program: &ProgramFlags, flags: &PolicyFlags) -> Result<Plan> {
    let load = || Plan::load(&program.path, program.kernel.as_deref());
    let plan = supervisor::compiling(|| supervisor::using(&program.path, load))?;
    let own = internal::ir(&plan).policy;
    let policy = Policy {
        protection: flags.protection.unwrap_or(own.protection),
        checkpoint_bytes: flags.checkpoint_memory.unwrap_or(own.checkpoint_bytes),
        faults_per_hour: flags.fault_rate.unwrap_or(own.faults_per_hour),
    };
    if policy == own {
        return Ok(plan);
    }
    let with_policy =
        || Ok(internal::plan_from(ckks_ir::plan::PlannedKernel { policy, ..internal::ir(&plan).clone() }));
    twice_by(with_policy, |a, b| internal::ir(a) == internal::ir(b))
}
