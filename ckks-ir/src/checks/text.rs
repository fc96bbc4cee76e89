//! The text form of equations.

use std::fmt;

use super::equation::{Equation, Kind, Quantity, Scale, Term};
use super::program::Guard;
use super::taps::Tap;
use crate::graph::Factor;

/// A longer sum shows its first parts and a count.
const SHOWN: usize = 10;

fn sum(mut parts: Vec<String>) -> String {
    let count = parts.len();
    if count > SHOWN {
        parts.truncate(SHOWN / 2);
        parts.push(format!("{} more", count - parts.len()));
    }
    if parts.is_empty() { "0".into() } else { parts.join(" + ") }
}

impl Guard {
    /// What its kernels compute, as words.
    pub fn duties(&self) -> Vec<&'static str> {
        let has = |taps: &[Tap]| !self.taps.among(taps).is_empty();
        let products = [Tap::Product, Tap::DigitProduct];
        // Without seals there is nothing to audit against, and `Sum` of the loads is an Enc.
        let is_sealed = has(&[Tap::Range]);
        let duties = [
            (has(&products) || (is_sealed && has(&[Tap::LoadSum])), "audit"),
            (
                has(&products)
                    || has(&[Tap::LoadAtOne, Tap::OwnProduct, Tap::Pulled])
                    || (!is_sealed && has(&[Tap::LoadSum])),
                "Enc",
            ),
            (self.closes, "Dec"),
            (self.seals, "seal"),
        ];
        duties.iter().filter(|duty| duty.0).map(|duty| duty.1).collect()
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Law => "law",
            Self::Pulled => "pulled",
            Self::Audit => "audit",
            Self::Route => "route",
            Self::Range => "range",
            Self::Twin => "twin",
        })
    }
}

impl fmt::Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tap { step, tap } => match tap {
                Tap::LoadSum => write!(f, "Sum(loads n{step})"),
                Tap::LoadAtOne => write!(f, "AtOne(loads n{step})"),
                Tap::Product | Tap::DigitProduct => write!(f, "Product(n{step})"),
                Tap::OwnProduct => write!(f, "OwnProduct(n{step})"),
                Tap::Pulled => write!(f, "⟨n{step}, e⟩"),
                Tap::StoreSum => write!(f, "Sum(n{step})"),
                Tap::StoreAtOne => write!(f, "AtOne(n{step})"),
                Tap::First => write!(f, "First(n{step})"),
                Tap::Route => write!(f, "route(n{step})"),
                Tap::Range => write!(f, "too_large(n{step})"),
                Tap::Twin => write!(f, "differs(n{step})"),
            },
            Self::Sum { step, polys, .. } if polys.len() == 1 => write!(f, "Sum(n{step}[{}])", polys.start),
            Self::Sum { step, polys, paired } => {
                write!(f, "Sum{}(n{step}[{polys:?}])", if *paired { "₂" } else { "" })
            }
            Self::Integer { step, poly, digit } => write!(f, "Sum(n{step}[{poly}] over {digit})"),
            Self::Ones(vector) => write!(f, "{vector:?}(1)"),
            Self::Galois { key } => write!(f, "galois(key {key})"),
            Self::Plaintexts { step } => write!(f, "plaintexts(n{step})"),
        }
    }
}

impl fmt::Display for Scale {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Whole(number) => write!(f, "{number}"),
            Self::Factor(Factor { negative, constant, times, over }) => {
                let parts = [
                    constant.map(|index| format!("c{index}")),
                    (!times.is_empty()).then(|| format!("q[{times}]")),
                ];
                let above =
                    parts.into_iter().flatten().reduce(|a, b| format!("{a}·{b}")).unwrap_or("1".into());
                write!(f, "{}{above}", if *negative { "-" } else { "" })?;
                if over.is_empty() { Ok(()) } else { write!(f, "/q[{over}]") }
            }
            Self::Lambda { .. } => f.write_str("λ"),
            Self::Centre => f.write_str("⌊q/2⌋"),
            Self::Offset { step, which } => write!(f, "{}{step}", ["A", "B"][*which]),
            Self::Drawn(index) => write!(f, "ρ{index}"),
        }
    }
}

impl Equation {
    fn side(&self, terms: &[Term]) -> String {
        let term = |term: &Term| {
            let coefficient: String =
                term.coefficient.iter().rev().map(|scale| format!("{scale}·")).collect();
            let quantities = sum(term.quantities.iter().map(Quantity::to_string).collect());
            let towers =
                if term.towers.covers(self.towers) { String::new() } else { format!(" on {}", term.towers) };
            match term.quantities.len() {
                count if count == 1 || (coefficient.is_empty() && towers.is_empty()) => {
                    format!("{coefficient}{quantities}{towers}")
                }
                _ => format!("{coefficient}({quantities}){towers}"),
            }
        };
        let is_constant = |term: &&Term| matches!(term.quantities[..], [Quantity::Ones(_)]);
        let (constants, others): (Vec<&Term>, Vec<&Term>) = terms.iter().partition(is_constant);
        let constant = match constants[..] {
            [] => None,
            [only] => Some(term(only)),
            _ => Some("constants".into()),
        };
        sum(others.into_iter().map(term).chain(constant).collect())
            .replace("+ -1·", "− ")
            .replace("+ -", "− ")
    }
}

impl fmt::Display for Equation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:<7}{} = {}", self.kind, self.side(&self.dec), self.side(&self.enc))
    }
}
