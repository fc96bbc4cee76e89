//! Finds what a routine leaves uncovered.
//!
//! It reads only the guards, which are what the kernels obey, and shares nothing with the fusion
//! pass. With no gaps, an unbroken chain of checksums leads from each value to a comparison.

use std::fmt;

use serde::Serialize;

use super::{Invariant, Operand, Operator, Routine, Step, Vector};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Gap {
    pub step: usize,
    pub place: Place,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Place {
    /// Nothing checks the operator.
    Operator,
    /// Its Dec reads one coefficient, which most butterflies do not move.
    Butterflies,
    /// Its Enc reuses the products under test.
    Multiplier,
    /// Its Dec is never compared.
    Result,
    /// An operand may change between its producer's check and this one.
    Loads,
    /// It rests in memory without a seal.
    Memory,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Operator => "the operator is not checked",
            Self::Butterflies => "the check reads one coefficient, so it misses most butterflies",
            Self::Multiplier => "the check reuses the products under test",
            Self::Result => "its checksum is never compared",
            Self::Loads => "an operand can change on its way here",
            Self::Memory => "it is stored without a seal",
        })
    }
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "n{}: {}", self.step, self.place)
    }
}

impl Routine {
    pub fn gaps(&self) -> Vec<Gap> {
        // How often each value is read, and how often by a consumer that carries its checksum on.
        let mut reads = vec![(0, 0); self.steps.len()];
        for step in &self.steps {
            for operand in &step.operands {
                reads[operand.step].0 += 1;
                reads[operand.step].1 += usize::from(self.is_covered(operand, step));
            }
        }
        let mut gaps = Vec::new();
        for (index, step) in self.steps.iter().enumerate() {
            let guard = step.guard;
            let is_operator = !matches!(step.node.operator, Operator::Argument(_));
            let handed_on = reads[index] == (1, 1) && !step.stored && !guard.seals;
            let found = [
                (Place::Operator, is_operator && guard.invariant == Invariant::Unchecked),
                (Place::Butterflies, guard.invariant.dec() == Some(Vector::First)),
                (Place::Multiplier, guard.invariant.enc() == Some(Vector::OwnProduct)),
                (
                    Place::Result,
                    is_operator && guard.invariant.dec().is_some() && !guard.takes_dec && !handed_on,
                ),
                (Place::Loads, !step.operands.iter().all(|operand| self.is_covered(operand, step))),
                (Place::Memory, step.stored && !guard.seals),
            ];
            gaps.extend(found.iter().filter(|gap| gap.1).map(|&(place, _)| Gap { step: index, place }));
        }
        gaps
    }

    /// Whether a change to the operand after its producer's registers would break a check.
    fn is_covered(&self, operand: &Operand, consumer: &Step) -> bool {
        let producer = &self.steps[operand.step];
        let is_open =
            !producer.guard.takes_dec && !producer.stored && operand.polys.len() == producer.node.width;
        let known = match producer.guard {
            guard if guard.seals => Some(Vector::Sum),
            guard if is_open => guard.invariant.dec(),
            _ => None,
        };
        let guard = consumer.guard;
        known.is_some() && if guard.takes_enc { guard.audits } else { guard.invariant.enc() == known }
    }
}
