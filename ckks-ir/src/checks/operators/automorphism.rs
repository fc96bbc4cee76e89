//! The automorphism. It sums each register twice: under the weight of the position that the word came
//! from, which audits it, and under that of its new one, which is the result's seal.
//!
//! ```text
//! Sum(loads) = Sum(operand)        route = Galois element
//! ```

use super::rule::Rule;
use crate::checks::equation::{Equation, Kind, Quantity, Scale};
use crate::checks::invariant::{Invariant, Vector};
use crate::checks::program::{Link, Multiplier};
use crate::checks::site::Site;
use crate::checks::taps::{Tap, Taps};
use crate::circuit::Towers;
use crate::protection::Protection;

pub struct Automorphism {
    pub key: usize,
}

impl Rule for Automorphism {
    fn invariant(&self, mode: Protection) -> Invariant {
        match mode {
            Protection::Sealed => Invariant::Checksum { enc: Vector::Source, dec: Vector::Sum },
            Protection::Partial => Invariant::Unchecked,
            _ => Invariant::Twice,
        }
    }

    fn equations(&self, site: Site) -> Vec<Equation> {
        let element =
            site.term([Quantity::Galois { key: self.key }]).times(Scale::Whole(site.node().width as i64));
        vec![site.audit(), site.equation(Kind::Route, vec![site.tap(Tap::Route)], vec![element])]
    }

    fn load_taps(&self, _sealed: bool) -> Taps {
        Taps::of(&[Tap::LoadSum])
    }

    fn audits(&self) -> bool {
        true
    }

    fn moves_words(&self) -> bool {
        true
    }

    fn links(&self, site: Site) -> Option<Vec<Link>> {
        let link =
            |poly| site.link(&site.operands()[0], poly, Multiplier::Permutation { key: self.key }, poly);
        Some((0..site.node().width).map(link).collect())
    }

    fn work(&self, site: Site, towers: Towers) -> usize {
        2 * self.results(site, towers)
    }
}
