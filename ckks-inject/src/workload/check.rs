//! Schedules with a gap in their checks.

use ckks_ir::schedule::{Invariant, Operator, Step};

/// A kind of comparison that can be taken out of a schedule, to show that a campaign would notice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Check {
    /// Dec of the INTT
    Intt,
    /// Dec of the NTT, which also closes the BConv before it
    Ntt,
    /// Dec of the EWM
    Ewm,
    /// Dec of add, which also closes the EWM or automorphism before it
    Add,
    /// The EWM's audit of what it loads
    Factors,
    /// The INTT's audit of what it loads, and with it its Dec
    Audit,
}

impl Check {
    pub(super) fn strip(self, step: &mut Step) {
        match (self, &step.node.operator) {
            (Self::Intt, Operator::Intt { .. })
            | (Self::Ewm, Operator::Ewm(_))
            | (Self::Add, Operator::Add { .. }) => step.guard.takes_dec = false,
            (Self::Factors, Operator::Ewm(_)) => step.guard.audits = false,
            // No kernel is compiled for these without the probes, so the checker is told to pass them over.
            (Self::Ntt, Operator::Ntt) | (Self::Audit, Operator::Intt { .. }) if step.guard.takes_dec => {
                step.guard.invariant = Invariant::Unchecked;
            }
            _ => {}
        }
    }
}
