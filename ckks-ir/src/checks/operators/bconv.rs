//! BConv, which reads the centred integers of a digit modulo another prime:
//!
//! ```text
//! Sum(result) = Σ_digits Sum(integer)
//! ```
//!
//! The INTT's sums are exact, so one set of them serves every target prime.

use super::rule::Rule;
use crate::checks::equation::{Equation, Kind, Quantity};
use crate::checks::invariant::{Invariant, Vector};
use crate::checks::site::Site;
use crate::circuit::Towers;
use crate::graph::{Operator, digits};
use crate::protection::Protection;

pub struct BConv;

/// Each digit that a BConv converts, with the towers on which it does.
pub fn conversions(site: Site) -> impl Iterator<Item = (Towers, Towers)> + use<> {
    let (node, source) = (site.node(), site.producer(&site.operands()[0]).node());
    let Operator::Intt { digit } = source.operator else { unreachable!("BConv reads an INTT") };
    let (towers, several) = (node.towers, node.width > source.width);
    digits(source.towers, digit).map(move |digit| (digit, if several { towers - digit } else { towers }))
}

impl Rule for BConv {
    fn invariant(&self, _mode: Protection) -> Invariant {
        Invariant::Checksum { enc: Vector::Sum, dec: Vector::Sum }
    }

    fn equations(&self, site: Site) -> Vec<Equation> {
        let operand = &site.operands()[0];
        let integers = |(digit, towers)| {
            let integer = |poly| Quantity::Integer { step: operand.step, poly, digit };
            site.term(operand.polys.clone().map(integer)).on(towers)
        };
        let dec = site.term([site.flat_sum(0..site.node().width)]);
        vec![site.equation(Kind::Law, vec![dec], conversions(site).map(integers).collect())]
    }

    fn changes_modulus(&self) -> bool {
        true
    }

    fn results(&self, site: Site, towers: Towers) -> usize {
        site.operands()[0].polys.len() * conversions(site).map(|(_, on)| (on & towers).len()).sum::<usize>()
    }

    fn work(&self, site: Site, towers: Towers) -> usize {
        let products = conversions(site).map(|(digit, on)| (digit.len() + 1) * (on & towers).len());
        site.operands()[0].polys.len() * products.sum::<usize>()
    }
}
