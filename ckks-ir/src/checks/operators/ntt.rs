//! The NTT:
//!
//! ```text
//! AtOne(result) = Sum(operand)
//! ```

use super::bconv::BConv;
use super::rule::{Rule, TRANSFORM};
use crate::checks::equation::{Equation, Kind};
use crate::checks::invariant::{Invariant, Vector};
use crate::checks::site::Site;
use crate::checks::taps::{Tap, Taps};
use crate::circuit::Towers;
use crate::protection::Protection;

pub struct Ntt;

impl Rule for Ntt {
    fn invariant(&self, _mode: Protection) -> Invariant {
        Invariant::Checksum { enc: Vector::Sum, dec: Vector::AtOne }
    }

    fn equations(&self, site: Site) -> Vec<Equation> {
        let operand = &site.operands()[0];
        let enc = if site.sealed || site.open[operand.step].is_some() {
            site.term([site.producer(operand).flat_sum(operand.polys.clone())])
        } else {
            site.tap(Tap::LoadSum)
        };
        vec![site.equation(Kind::Law, vec![site.tap(Tap::StoreAtOne)], vec![enc])]
    }

    fn load_taps(&self, sealed: bool) -> Taps {
        if sealed { Taps::NONE } else { Taps::of(&[Tap::LoadSum]) }
    }

    fn results(&self, site: Site, towers: Towers) -> usize {
        BConv.results(site.producer(&site.operands()[0]), towers)
    }

    fn work(&self, site: Site, towers: Towers) -> usize {
        TRANSFORM * self.results(site, towers)
    }
}
