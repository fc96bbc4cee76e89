//! What the output of `ckks!` calls. It is no interface for anything else.

pub use crate::api::Embedded;
pub use crate::api::generated::{encrypt_for, results};
#[cfg(feature = "testing")]
pub use crate::testing::*;

#[cfg(feature = "testing")]
pub fn ir(plan: &crate::Plan) -> &ckks_ir::plan::PlannedKernel {
    plan.ir()
}
