//! Finds what a routine leaves uncovered.
//!
//! It reads only the equations, which are what the runtime evaluates, and shares nothing with the rules
//! or with fusion. From each Dec it walks up the graph until it meets the terms of the Enc. A fault in
//! an operator or on an edge that it passes moves one side of that equation and not the other.

use std::collections::BTreeSet;
use std::fmt;

use serde::Serialize;

use super::routine::{Operand, Routine, Step, Sweep};
use crate::checks::{Checks, Equation, Invariant, Kind, Multiplier, Quantity, Tap};
use crate::circuit::Towers;
use crate::graph::{Argument, Operator};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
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
    /// No equation spans it.
    Result,
    /// An operand may change between its producer's check and this one.
    Loads,
    /// It rests in memory without a seal.
    Memory,
    /// A word that it seals may be too large.
    Range,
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
            Self::Range => "a residue can be too large and still pass",
        })
    }
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "n{}: {}", self.step, self.place)
    }
}

impl Routine {
    /// Under any of the ways in which its sweeps may be checked.
    pub fn gaps(&self) -> Vec<Gap> {
        let unsealed = |(_, step): &(usize, &Step)| step.node.sweep == 0 && !step.guard.seals;
        let arguments = self.steps.iter().enumerate().filter(unsealed);
        let mut gaps: BTreeSet<Gap> = arguments.map(|(step, _)| Gap { step, place: Place::Memory }).collect();
        for sweep in &self.sweeps {
            gaps.extend(Walk::new(self, sweep, &sweep.checks.direct, sweep.towers, BTreeSet::new()).gaps());
            if let Some(pullback) = &sweep.checks.pullback {
                let words = |by| if let Multiplier::Words(words) = by { Some(words.step) } else { None };
                let in_vectors = pullback.links.iter().filter_map(|link| words(link.by)).collect();
                gaps.extend(Walk::new(self, sweep, &pullback.checks, pullback.towers, in_vectors).gaps());
            }
        }
        gaps.into_iter().collect()
    }
}

/// Over one way to check one sweep.
struct Walk<'a> {
    routine: &'a Routine,
    sweep: &'a Sweep,
    checks: &'a Checks,
    towers: Towers,
    /// The keys and plaintexts that went into the pulled-back vectors.
    in_vectors: BTreeSet<usize>,
    /// The taps that some equation compares.
    compared: BTreeSet<(usize, Tap)>,
    operators: BTreeSet<usize>,
    /// By consumer and position.
    edges: BTreeSet<(usize, usize)>,
}

/// An equation, with the taps that its Enc reads.
struct Span<'a> {
    equation: &'a Equation,
    enc: BTreeSet<(usize, Tap)>,
}

impl<'a> Walk<'a> {
    fn new(
        routine: &'a Routine,
        sweep: &'a Sweep,
        checks: &'a Checks,
        towers: Towers,
        in_vectors: BTreeSet<usize>,
    ) -> Self {
        let decs = checks
            .equations
            .iter()
            .flat_map(|equation| equation.dec.iter().map(move |term| (equation, term)));
        let mut compared = BTreeSet::new();
        for (equation, term) in decs {
            let is_whole = |&(step, _): &(usize, Tap)| {
                (equation.towers & term.towers).covers(routine.steps[step].node.towers & towers)
            };
            compared.extend(term.quantities.iter().filter_map(Quantity::tap).filter(is_whole));
        }
        Self {
            routine,
            sweep,
            checks,
            towers,
            in_vectors,
            compared,
            operators: BTreeSet::new(),
            edges: BTreeSet::new(),
        }
    }

    fn gaps(mut self) -> Vec<Gap> {
        for equation in &self.checks.equations {
            let enc =
                equation.enc.iter().flat_map(|term| &term.quantities).filter_map(Quantity::tap).collect();
            let span = Span { equation, enc };
            let ends: BTreeSet<_> =
                equation.dec.iter().flat_map(|term| &term.quantities).filter_map(Quantity::tap).collect();
            for (step, tap) in ends {
                if !self.compared.contains(&(step, tap)) || !self.sweep.steps.contains(&step) {
                    continue;
                }
                match tap {
                    Tap::Twin => _ = self.operators.insert(step),
                    Tap::LoadSum => self.edges_into(step, &span),
                    Tap::StoreSum | Tap::StoreAtOne | Tap::First => self.operator(step, &span),
                    _ => {}
                }
            }
        }
        self.sweep.steps.iter().flat_map(|&step| self.gaps_at(step)).collect()
    }

    fn operator(&mut self, step: usize, span: &Span) {
        let reads = |taps: &[Tap]| taps.iter().any(|&tap| span.enc.contains(&(step, tap)));
        if reads(&[Tap::LoadSum, Tap::LoadAtOne, Tap::OwnProduct]) {
            self.operators.insert(step);
            return;
        }
        // `Sum` of a product does not follow from `Sum` of its factors, nor that of moved words from that of their source.
        let follows = match self.routine.steps[step].node.operator {
            _ if span.equation.kind == Kind::Pulled => true,
            Operator::Ewm(_) => reads(&[Tap::Product, Tap::DigitProduct]),
            Operator::Automorphism { .. } => false,
            _ => true,
        };
        if follows && self.operators.insert(step) {
            self.edges_into(step, span);
        }
    }

    fn edges_into(&mut self, consumer: usize, span: &Span) {
        for (position, &Operand { step, .. }) in self.routine.steps[consumer].operands.iter().enumerate() {
            let reads = |tap| span.enc.contains(&(step, tap));
            let is_here = self.routine.steps[step].node.sweep == self.routine.steps[consumer].node.sweep;
            let is_held = if span.equation.kind == Kind::Pulled {
                let is_audited =
                    [Tap::LoadSum, Tap::Range].iter().all(|&tap| self.compared.contains(&(step, tap)));
                self.in_vectors.contains(&step) || (reads(Tap::Pulled) && is_audited)
            } else {
                let is_plaintext = matches!(
                    self.routine.steps[step].node.operator,
                    Operator::Argument(Argument::Plaintext(_))
                );
                reads(Tap::StoreSum) && (!is_plaintext || self.compared.contains(&(consumer, Tap::Route)))
            };
            if is_held || is_here {
                self.edges.insert((consumer, position));
            }
            if is_here && !is_held {
                self.operator(step, span);
            }
        }
    }

    fn gaps_at(&self, index: usize) -> impl Iterator<Item = Gap> + use<> {
        let (step, taps) = (&self.routine.steps[index], self.checks.taps_of(index));
        let (invariant, compares) = (step.guard.invariant, |tap| self.compared.contains(&(index, tap)));
        // An automorphism takes its seal from the registers that it audits.
        let moves = matches!(step.node.operator, Operator::Automorphism { .. });
        let is_spanned =
            self.operators.contains(&index) || (moves && compares(Tap::LoadSum) && compares(Tap::Route));
        let is_sealed = step.guard.seals && taps.has(Tap::StoreSum);
        let is_read = |(position, operand): (usize, &Operand)| {
            (self.routine.steps[operand.step].node.towers & self.towers).is_empty()
                || self.edges.contains(&(index, position))
        };
        let runs = !(step.node.towers & self.towers).is_empty();
        let found = [
            (Place::Operator, invariant == Invariant::Unchecked),
            (Place::Butterflies, taps.has(Tap::First)),
            (Place::Multiplier, taps.has(Tap::OwnProduct)),
            (Place::Result, invariant != Invariant::Unchecked && !is_spanned),
            (Place::Loads, !step.operands.iter().enumerate().all(is_read)),
            (Place::Memory, step.stored && !is_sealed),
            (Place::Range, taps.has(Tap::StoreSum) && !compares(Tap::Range)),
        ];
        found.into_iter().filter(move |gap| runs && gap.1).map(move |(place, _)| Gap { step: index, place })
    }
}
