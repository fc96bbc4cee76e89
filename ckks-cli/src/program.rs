//! From `PROGRAM` to a plan, and the secret key that goes with it.

use std::path::Path;

use ckks_runtime::{Plan, SecretKey};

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

/// Opens a secret key. A linked kernel that is newer than the key is compiled under it.
pub fn secret_key(plan: &Plan, path: &Path) -> Result<SecretKey> {
    let key = supervisor::compiling(|| supervisor::using(path, || SecretKey::load(plan, path)))?;
    supervisor::warn(|| key.warnings());
    Ok(key)
}

/// Those of [`Plan::warnings`] that are about an old saved plan and not about its kernel, which has more
/// to say once it has seen some results.
pub fn warnings_of_age(plan: &Plan, flags: &ProgramFlags) -> Vec<String> {
    let of_the_kernel = plan.as_ir().warnings(&flags.file(), None);
    plan.warnings().into_iter().filter(|line| !of_the_kernel.contains(line)).collect()
}
