//! From `PROGRAM` to a plan.

use ckks_runtime::Plan;

use crate::{
    error::Result,
    flags::{PolicyFlags, ProgramFlags},
    supervisor, twice,
};

/// Compiles the source or opens the saved plan, and applies the flags that override its attributes.
pub fn load(program: &ProgramFlags, flags: &PolicyFlags) -> Result<Plan> {
    let load =
        || twice::reading([&*program.path], || Ok(Plan::load(&program.path, program.kernel.as_deref())?));
    let mut plan = supervisor::compiling(|| supervisor::using(&program.path, load))?;
    if let Some(protection) = flags.protection {
        plan = plan.with_protection(protection)?;
    }
    if let Some(bytes) = flags.checkpoint_memory {
        plan = plan.with_checkpoint_memory(bytes)?;
    }
    if let Some(per_hour) = flags.fault_rate {
        plan = plan.with_fault_rate(per_hour)?;
    }
    Ok(plan)
}

/// Those of [`Plan::warnings`] that are about an old saved plan and not about its kernel, which has more
/// to say once it has seen some results.
pub fn warnings_of_age(plan: &Plan, flags: &ProgramFlags) -> Vec<String> {
    let of_the_kernel = plan.as_ir().warnings(&flags.file(), None);
    plan.warnings().into_iter().filter(|line| !of_the_kernel.contains(line)).collect()
}
