//! The stages of the compiler by name, and the text of each.

use crate::compile::passes;
use crate::diagnostic::Diagnostic;
use crate::plan::PlannedKernel;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Program,
    Slots,
    Steps,
    Circuit,
    Operators,
    Checks,
    Schedule,
}

impl PlannedKernel {
    /// A plan keeps no slot graph and no steps, so those are made again from its program, on its ring.
    pub fn stage_text(&self, stage: Stage) -> Result<String, Diagnostic> {
        let (program, circuit) = (&self.compiled.program, &self.compiled.circuit);
        let lowered = || passes(program, circuit.parameters.log_n);
        Ok(match stage {
            Stage::Program => program.to_string(),
            Stage::Slots => lowered()?.slots.to_string(),
            Stage::Steps => lowered()?.analysis.steps.to_string(),
            Stage::Circuit => circuit.to_string(),
            Stage::Operators => self.schedule().operators_text(),
            Stage::Checks => self.schedule().checks_text(),
            Stage::Schedule => self.schedule().to_string(),
        })
    }
}
