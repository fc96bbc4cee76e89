//! All that fusion, the pull-back and the cost model may ask of an operator.

use crate::checks::equation::Equation;
use crate::checks::invariant::{Invariant, Vector};
use crate::checks::program::Link;
use crate::checks::site::Site;
use crate::checks::taps::Taps;
use crate::circuit::Towers;
use crate::protection::Protection;

pub trait Rule {
    /// Under a mode that has checksums: any but `dmr` and `none`.
    fn invariant(&self, mode: Protection) -> Invariant;

    /// Its equations under a [`Invariant::Checksum`]. A law has a term for each operand that is open.
    fn equations(&self, site: Site) -> Vec<Equation>;

    /// What its kernels read on their loads if no edge into it is fused.
    fn load_taps(&self, _sealed: bool) -> Taps {
        Taps::NONE
    }

    /// Whether its law can take this checksum of an operand as a term.
    fn accepts(&self, mode: Protection, vector: Vector) -> bool {
        self.invariant(mode).enc() == Some(vector)
    }

    /// Whether it has an [audit](Site::audit) under seals, which can close its producer's segment.
    fn audits(&self) -> bool {
        false
    }

    /// Whether the `Sum` of its result can only be measured, not foretold.
    fn moves_words(&self) -> bool {
        false
    }

    /// Whether its operand has another modulus.
    fn changes_modulus(&self) -> bool {
        false
    }

    /// The node as a linear map, if all its other factors are known before the run.
    fn links(&self, _site: Site) -> Option<Vec<Link>> {
        None
    }

    /// How many towers it makes, of these.
    fn results(&self, site: Site, towers: Towers) -> usize {
        site.node().width * (site.node().towers & towers).len()
    }

    /// How many products of towers it checks, on these.
    fn products(&self, _site: Site, _towers: Towers) -> usize {
        0
    }

    /// Roughly what it takes on these towers, in multiplications of two towers.
    fn work(&self, site: Site, towers: Towers) -> usize;
}

/// [`Rule::work`] of one transform.
pub const TRANSFORM: usize = 10;
