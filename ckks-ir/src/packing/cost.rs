//! A rough price of a slot graph, to compare layouts by. The unit is one key switch at the bottom of the chain.

use std::collections::BTreeSet;

use super::graph::{Op, SlotGraph};

/// A ciphertext that travels is also encrypted or decrypted, and held in memory.
const TRAFFIC: f64 = 1.0;
/// A key is made, sent and held once.
const KEY: f64 = 4.0;
/// A product with a plaintext, which is encoded too, or one of several products that share a key switch.
const PRODUCT: f64 = 0.25;
const TERM: f64 = 0.05;
const BOOTSTRAP: f64 = 200.0;
/// The towers besides those of the levels.
const OTHER_TOWERS: f64 = 3.0;

impl SlotGraph {
    pub fn cost(&self) -> f64 {
        let (mut work, mut keys) =
            (TRAFFIC * (self.inputs.len() + self.outputs.len()) as f64, BTreeSet::new());
        let mut depths = vec![0; self.values.len()];
        // Products that only sums read share the relinearisation of those.
        let mut stands_alone = vec![false; self.values.len()];
        self.outputs.iter().for_each(|output| stands_alone[output.value.index()] = true);
        for node in self.nodes.iter().filter(|node| !matches!(node.op, Op::Affine(_))) {
            node.op.operands().into_iter().for_each(|value| stands_alone[value.index()] = true);
        }
        for node in &self.nodes {
            let (own, levels) = match &node.op {
                Op::Input | Op::Bound(_) => (0.0, 0),
                Op::Affine(affine) => (TERM * affine.terms.len() as f64, 0),
                Op::Product(..) => (if stands_alone[node.results[0].index()] { 1.0 } else { PRODUCT }, 1),
                Op::PlainProduct(..) => (PRODUCT, 1),
                Op::Linear(linear) => {
                    keys.extend(linear.rotations());
                    let terms = linear
                        .rows
                        .iter()
                        .flat_map(|row| row.terms())
                        .filter(|term| term.1.is_some())
                        .count();
                    (linear.rotations().count() as f64 + PRODUCT * terms as f64, u32::from(terms > 0))
                }
                Op::Chebyshev(_, series) => {
                    (2.0 * libm::sqrt(series.len() as f64), series.len().next_power_of_two().ilog2())
                }
                Op::Bootstrap(_) => (BOOTSTRAP, 0),
            };
            let depth =
                levels + node.op.operands().iter().map(|value| depths[value.index()]).max().unwrap_or(0);
            node.results.iter().for_each(|result| depths[result.index()] = depth);
            work += own;
        }
        let depth = depths.into_iter().max().unwrap_or(0);
        (work + KEY * keys.len() as f64) * (1.0 + f64::from(depth) / OTHER_TOWERS)
    }
}
