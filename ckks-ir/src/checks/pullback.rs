//! Pulled-back vectors: a linear sweep as one segment.
//!
//! For any Dec vector `d` of `y = F x`, the matching Enc is `Fᵀd`. Key products, automorphisms, plaintext
//! products and sums are linear, and `F` is known once a server has its keys and weights. So Dec is a
//! drawn combination of the seals that the outputs need anyway, and the runtime pulls it back through
//! the sweep's [`Link`]s once, to one vector `e` for each input:
//!
//! ```text
//! Σ ρᵢ·Sum(outputᵢ) = Σ ⟨input, e⟩        Sum(loads of an input) = its seal
//! ```
//!
//! Nothing inside is summed. A key or a plaintext that changes after `e` was built breaks the equation.

use std::collections::BTreeMap;
use std::ops::Range;

use super::equation::{Equation, Kind, Quantity, Scale};
use super::operators::rule;
use super::program::{Input, Link, Polynomial};
use super::site::Site;
use super::taps::Tap;
use crate::circuit::Towers;

/// Below this many bits, too many values would have the weight zero by chance.
const LEAST_PRIME_BITS: u32 = 30;

/// The weight `ρ` of an output in Dec: pseudo-random, not zero, and the same in every run.
///
/// Where a value inside the sweep gets the weight zero, the runtime takes the next `draw`.
pub fn drawn(prime: u64, draw: u32, output: usize) -> u64 {
    // The finaliser of SplitMix64 (Steele, Lea and Flood, 2014).
    let mut x =
        prime.wrapping_add((u64::from(draw) << 32 | output as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    1 + (x ^ x >> 31) % (prime - 1)
}

pub fn eligible_towers(primes: &[u64]) -> Towers {
    let large = primes.iter().enumerate().filter(|(_, prime)| *prime >> LEAST_PRIME_BITS != 0);
    large.fold(Towers::NONE, |towers, (tower, _)| towers | Towers::only(tower))
}

/// A sweep that is linear in what it reads from memory.
pub struct LinearSweep {
    pub inputs: Vec<Input>,
    pub outputs: Vec<Polynomial>,
    pub links: Vec<Link>,
}

impl LinearSweep {
    /// `None` if one of the steps is not linear.
    pub fn of(sites: &[Site], is_stored: impl Fn(usize) -> bool) -> Option<Self> {
        let mut links = Vec::new();
        for &site in sites {
            links.extend(rule(&site.node().operator)?.links(site)?);
        }
        let (graph, sweep) = (sites.first()?.graph, sites[0].node().sweep);
        let mut inputs: BTreeMap<usize, Input> = BTreeMap::new();
        for &Link { from: Polynomial { step, poly }, to, .. } in &links {
            if graph.nodes[step].sweep < sweep {
                let Input { polys, .. } =
                    inputs.entry(step).or_insert(Input { step, polys: poly..poly, reader: to.step });
                *polys = polys.start.min(poly)..polys.end.max(poly + 1);
            }
        }
        let stored = sites.iter().filter(|site| is_stored(site.step));
        let outputs =
            stored.flat_map(|site| (0..site.node().width).map(|poly| Polynomial { step: site.step, poly }));
        Some(Self { inputs: inputs.into_values().collect(), outputs: outputs.collect(), links })
    }

    /// The equations on these towers. `any` is a site of the graph.
    pub fn equations(&self, any: Site, towers: Towers) -> Vec<Equation> {
        let at = |step| Site { step, ..any };
        let audit = |&Input { step, ref polys, reader }: &Input| {
            let (site, polys): (Site, Range<usize>) = (at(step), polys.clone());
            let audit = site.equation(
                Kind::Audit,
                vec![site.tap(Tap::LoadSum)],
                vec![site.term([site.paired_sum(polys)])],
            );
            Equation { step: reader, towers: audit.towers & towers, ..audit }
        };
        let weighted = |(index, &Polynomial { step, poly }): (usize, &Polynomial)| {
            at(step).term([at(step).flat_sum(poly..poly + 1)]).times(Scale::Drawn(index))
        };
        let enc = |input: &Input| at(input.step).term([Quantity::Tap { step: input.step, tap: Tap::Pulled }]);
        let segment = Equation {
            kind: Kind::Pulled,
            step: self.outputs[self.outputs.len() - 1].step,
            towers,
            dec: self.outputs.iter().enumerate().map(weighted).collect(),
            enc: self.inputs.iter().map(enc).collect(),
        };
        self.inputs.iter().map(audit).chain([segment]).collect()
    }
}
