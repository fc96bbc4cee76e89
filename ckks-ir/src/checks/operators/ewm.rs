//! Element-wise multiplication.
//!
//! The paper sums the products under test, which checks neither the multiplier nor the loads. Under
//! seals the check makes one more product for each term, with its factors taken from two offsets `A`
//! and `B`. For `x·k`, where `k = k₀ + 2k₁` stands for both halves:
//!
//! ```text
//! product     = Sum((A − x)·(B − k))
//! Sum(result) = product + A·Sum(k) + B·Sum(x) − A·B·Sum(ones)
//! ```
//!
//! So the one equation also audits both factors: a word that was wrong before it was loaded leaves a
//! multiple of an offset. For digits that come straight from their NTT, the kernel takes `AtOne` over
//! the weight in place of `B`, and the last two terms become `AtOne(x) − A·AtOne(ones)`.

use std::collections::BTreeMap;

use super::bconv::conversions;
use super::rule::Rule;
use crate::checks::equation::{Equation, Kind, Scale, Term};
use crate::checks::invariant::{Invariant, Vector};
use crate::checks::program::{Link, Multiplier, Polynomial};
use crate::checks::site::Site;
use crate::checks::taps::{Tap, Taps};
use crate::circuit::Towers;
use crate::graph::{Edge, Operator, Product};
use crate::protection::Protection;

pub struct Ewm(pub Product);

/// One product of the sum: a polynomial of `x`, or both for a tensor, times part of `k`.
struct Pair<'a> {
    x: &'a Edge,
    x_poly: usize,
    k: &'a Edge,
    k_first: usize,
    towers: Towers,
}

impl Ewm {
    fn pairs<'a>(&self, site: Site<'a>) -> Vec<Pair<'a>> {
        let operands = site.operands();
        if self.0 != Product::Key {
            let pair = |xk: &'a [Edge]| Pair {
                x: &xk[0],
                x_poly: 0,
                k: &xk[1],
                k_first: 0,
                towers: site.towers_of(&xk[0]),
            };
            return operands.chunks(2).map(pair).collect();
        }
        // Each digit is its NTT on the towers that it was converted to, and the original on its own.
        let (k, lifted) = (&operands[0], lifted(site));
        let converted: Vec<Towers> = lifted.map_or(vec![Towers::NONE], |ntt| {
            let ntt = site.producer(ntt);
            conversions(ntt.producer(&ntt.operands()[0]))
                .map(|(_, towers)| towers & site.node().towers)
                .collect()
        });
        let pairs = converted.into_iter().enumerate().flat_map(|(digit, towers)| {
            let own = (&operands[operands.len() - 1], 0, site.node().towers - towers);
            let pair = move |(x, x_poly, towers)| Pair { x, x_poly, k, k_first: 2 * digit, towers };
            lifted.map(|ntt| (ntt, digit, towers)).into_iter().chain([own]).map(pair)
        });
        pairs.filter(|pair| !pair.towers.is_empty()).collect()
    }

    fn sealed_enc(&self, site: Site) -> Vec<Term> {
        let [a, b] = [0, 1].map(|which| Scale::Offset { step: site.step, which });
        let lifted = lifted(site).filter(|_| self.0 == Product::Key);
        let at_one = lifted.filter(|ntt| site.open[ntt.step] == Some(Vector::AtOne));
        let claims = |operands: &mut dyn Iterator<Item = &Edge>| {
            let claim = |operand: &Edge| match lifted == Some(operand) {
                true => site.producer(operand).flat_sum(operand.polys.clone()),
                false => site.claim(operand),
            };
            site.term(operands.filter(|&operand| at_one != Some(operand)).map(claim))
        };
        let operands = site.operands().iter();
        let (ks, xs) = match self.0 {
            Product::Key => (claims(&mut operands.clone().take(1)), claims(&mut operands.skip(1))),
            _ => (claims(&mut operands.clone().skip(1).step_by(2)), claims(&mut operands.step_by(2))),
        };
        let product = site.tap(if at_one.is_some() { Tap::DigitProduct } else { Tap::Product });
        let mut enc = vec![product, ks.times(a), xs.times(b)];
        enc.extend(at_one.map(|ntt| site.producer(ntt).tap(Tap::StoreAtOne)));

        let mut counts = BTreeMap::new();
        for pair in self.pairs(site) {
            *counts.entry((at_one == Some(pair.x), pair.towers)).or_insert(0) += 1;
        }
        enc.extend(counts.into_iter().map(|((by_at_one, towers), count)| {
            let ones = if by_at_one { site.ones(Vector::AtOne) } else { site.ones(Vector::Sum).times(b) };
            ones.times(a).times(Scale::Whole(-count)).on(towers)
        }));
        enc
    }
}

/// The digits of a key product, unless all its towers lie in the only one.
fn lifted<'a>(site: Site<'a>) -> Option<&'a Edge> {
    let second = &site.operands()[1];
    (site.producer(second).node().operator == Operator::Ntt).then_some(second)
}

impl Rule for Ewm {
    fn invariant(&self, mode: Protection) -> Invariant {
        match mode {
            Protection::Sealed => Invariant::Checksum { enc: Vector::Product, dec: Vector::Sum },
            Protection::Partial => Invariant::Unchecked,
            _ => Invariant::Checksum { enc: Vector::OwnProduct, dec: Vector::Sum },
        }
    }

    fn equations(&self, site: Site) -> Vec<Equation> {
        if !site.sealed {
            return vec![site.law(vec![site.tap(Tap::OwnProduct)])];
        }
        let mut law = site.law(self.sealed_enc(site));
        if self.0 == Product::Tensor {
            // (a₀ + 2a₁)(b₀ + 2b₁) = d₀ + 2d₁ + 4d₂
            let weighted = |poly| site.term([site.flat_sum(poly..poly + 1)]).times(Scale::Whole(1 << poly));
            law = site.equation(Kind::Law, (0..3).map(weighted).collect(), law.enc);
        }
        [law].into_iter().chain(site.plaintext_route()).collect()
    }

    fn load_taps(&self, sealed: bool) -> Taps {
        Taps::of(&[if sealed { Tap::Product } else { Tap::OwnProduct }])
    }

    fn accepts(&self, mode: Protection, vector: Vector) -> bool {
        mode == Protection::Sealed
            && (vector == Vector::Sum || (vector == Vector::AtOne && self.0 == Product::Key))
    }

    fn links(&self, site: Site) -> Option<Vec<Link>> {
        let words = |operand: &Edge, poly| {
            Multiplier::Words(Polynomial { step: operand.step, poly: operand.polys.start + poly })
        };
        let mut links = Vec::new();
        for Pair { x, x_poly, k, k_first, towers } in self.pairs(site) {
            for half in 0..site.node().width {
                let link = match self.0 {
                    Product::Key => site.link(x, x_poly, words(k, k_first + half), half),
                    Product::Dot if site.is_plaintext(x) => site.link(k, half, words(x, 0), half),
                    _ => return None,
                };
                links.push(Link { towers, ..link });
            }
        }
        Some(links)
    }

    fn products(&self, site: Site, towers: Towers) -> usize {
        self.pairs(site).iter().map(|pair| (pair.towers & towers).len()).sum()
    }

    fn work(&self, site: Site, towers: Towers) -> usize {
        let each = if self.0 == Product::Tensor { 4 } else { site.node().width };
        each * self.products(site, towers) + self.results(site, towers)
    }
}
