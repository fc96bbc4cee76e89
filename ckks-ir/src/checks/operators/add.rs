//! The sum with constant factors:
//!
//! ```text
//! Sum(result) = Σ factor·Sum(operand) + constant·Sum(ones)
//! ```

use super::rule::Rule;
use crate::checks::equation::{Equation, Scale};
use crate::checks::invariant::{Invariant, Vector};
use crate::checks::program::{Link, Multiplier};
use crate::checks::site::Site;
use crate::circuit::Towers;
use crate::graph::{Edge, Factor};
use crate::protection::Protection;

pub struct Add<'a> {
    pub factors: &'a [Factor],
    pub constant: Option<Factor>,
}

impl Rule for Add<'_> {
    fn invariant(&self, mode: Protection) -> Invariant {
        match mode {
            Protection::Sealed => Invariant::Checksum { enc: Vector::Sum, dec: Vector::Sum },
            Protection::Partial => Invariant::Unchecked,
            _ => Invariant::Twice,
        }
    }

    fn equations(&self, site: Site) -> Vec<Equation> {
        let multiple = |(operand, &factor): (&Edge, &Factor)| {
            site.term([site.claim(operand)]).on(site.towers_of(operand)).times(Scale::Factor(factor))
        };
        let constant = self.constant.map(|constant| site.ones(Vector::Sum).times(Scale::Factor(constant)));
        let enc = site.operands().iter().zip(self.factors).map(multiple).chain(constant).collect();
        [site.law(enc)].into_iter().chain(site.plaintext_route()).collect()
    }

    /// With a constant or a plaintext it is only affine.
    fn links(&self, site: Site) -> Option<Vec<Link>> {
        let is_linear =
            self.constant.is_none() && !site.operands().iter().any(|operand| site.is_plaintext(operand));
        let links = site.operands().iter().zip(self.factors).flat_map(|(operand, &factor)| {
            (0..operand.polys.len())
                .map(move |poly| site.link(operand, poly, Multiplier::Constant(factor), poly))
        });
        is_linear.then(|| links.collect())
    }

    fn work(&self, site: Site, towers: Towers) -> usize {
        site.operands()
            .iter()
            .map(|operand| operand.polys.len() * (site.towers_of(operand) & towers).len())
            .sum()
    }
}
