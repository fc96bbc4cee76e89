//! Schedules with a gap in their checks.

use ckks_ir::checks::{Equation, Kind, Quantity, Tap};
use ckks_ir::schedule::{Operator, Routine, Step};

/// A kind of equation that can be taken out of a schedule, to show that a campaign would notice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Check {
    /// The law of the INTT
    Intt,
    /// Whatever spans an NTT, and the BConv before it
    Ntt,
    /// Whatever has the product of an EWM
    Ewm,
    /// The law of add, which also spans the EWM before it
    Add,
    /// The same as ewm: an EWM's product audits its factors
    Factors,
    /// Every audit of what is loaded
    Audit,
    /// The equation of a linear map with pulled-back vectors
    Pulled,
    /// The comparison of plaintexts and Galois elements with the schedule's
    Route,
    /// The comparison of each residue with its prime
    Range,
}

impl Check {
    pub(super) fn strip(self, Routine { steps, sweeps, .. }: &mut Routine) {
        for checks in sweeps.iter_mut().flat_map(|sweep| sweep.checks.all_mut()) {
            checks.equations.retain(|equation| !self.names(equation, &steps[equation.step]));
        }
    }

    fn names(self, equation: &Equation, closing: &Step) -> bool {
        let is_product = |quantity: &Quantity| {
            matches!(quantity, Quantity::Tap { tap: Tap::Product | Tap::DigitProduct | Tap::OwnProduct, .. })
        };
        let (kind, operator) = (equation.kind, &closing.node.operator);
        match self {
            Self::Intt => kind == Kind::Law && matches!(operator, Operator::Intt { .. }),
            Self::Ntt => {
                (kind == Kind::Law && *operator == Operator::Ntt)
                    || equation.quantities().any(|quantity| matches!(quantity, Quantity::Integer { .. }))
            }
            Self::Ewm | Self::Factors => equation.quantities().any(is_product),
            Self::Add => kind == Kind::Law && matches!(operator, Operator::Add { .. }),
            Self::Audit => kind == Kind::Audit,
            Self::Pulled => kind == Kind::Pulled,
            Self::Route => kind == Kind::Route,
            Self::Range => kind == Kind::Range,
        }
    }
}
