//! The INTT, which also multiplies by `λ` and adds `⌊q/2⌋`:
//!
//! ```text
//! sealed   Sum(result)   = λ·AtOne(loads) + ⌊q/2⌋·Sum(ones)       Sum(loads) = Sum(operand)
//! paper    First(result) = λ·Sum(operand) + ⌊q/2⌋·Sum(ones)
//! ```
//!
//! `First` reads one coefficient and so misses most butterflies. In `AtOne` each has a weight.

use super::rule::{Rule, TRANSFORM};
use crate::checks::equation::{Equation, Kind, Scale};
use crate::checks::invariant::{Invariant, Vector};
use crate::checks::site::Site;
use crate::checks::taps::{Tap, Taps};
use crate::circuit::Towers;
use crate::protection::Protection;

pub struct Intt {
    pub digit: usize,
}

impl Rule for Intt {
    fn invariant(&self, mode: Protection) -> Invariant {
        match mode {
            Protection::Sealed => Invariant::Checksum { enc: Vector::AtOne, dec: Vector::Sum },
            _ => Invariant::Checksum { enc: Vector::Sum, dec: Vector::First },
        }
    }

    fn equations(&self, site: Site) -> Vec<Equation> {
        let (node, operand) = (site.node(), &site.operands()[0]);
        let (dec, enc) = match (site.sealed, site.open[operand.step]) {
            (true, _) => (site.term([site.flat_sum(0..node.width)]), site.tap(Tap::LoadAtOne)),
            (false, Some(_)) => (site.tap(Tap::First), site.term([site.claim(operand)])),
            (false, None) => (site.tap(Tap::First), site.tap(Tap::LoadSum)),
        };
        let scaled = enc.times(Scale::Lambda { towers: node.towers, digit: self.digit });
        let shifts = site.ones(Vector::Sum).times(Scale::Centre).times(Scale::Whole(node.width as i64));
        let law = site.equation(Kind::Law, vec![dec], vec![scaled, shifts]);
        site.sealed.then(|| site.audit()).into_iter().chain([law]).collect()
    }

    fn load_taps(&self, sealed: bool) -> Taps {
        Taps::of(if sealed { &[Tap::LoadSum, Tap::LoadAtOne] } else { &[Tap::LoadSum] })
    }

    fn audits(&self) -> bool {
        true
    }

    fn work(&self, site: Site, towers: Towers) -> usize {
        TRANSFORM * self.results(site, towers)
    }
}
