//! The verifier of steps. The passes of `levels` index and divide on its word.

use super::graph::{Known, Map, Op, Step, Steps, Sum};
use crate::diagnostic::Invalid;
use crate::ensure;
use crate::packing::VectorId;

impl Steps {
    pub fn verify(&self) -> Result<(), Invalid> {
        let mut defined = 0;
        for (index, Step { op, results, live, .. }) in self.steps.iter().enumerate() {
            let count = if let Op::Map(map) = op { map.rows.len() } else { 1 };
            let owns = |value| self.values.get(value).is_some_and(|known: &Known| known.step == index);
            let follows = count > 0 && *results == (defined..defined + count) && results.clone().all(owns);
            ensure!(follows, "step {index} does not make the next values");
            let operands = op.operands();
            ensure!(operands.iter().all(|&value| value < defined), "step {index} reads a later value");
            defined += count;
            if *live {
                ensure!(operands.iter().all(|&value| self.is_live(value)), "step {index} reads a dead value");
                ensure!(self.is_well_formed(op), "step {index} is malformed");
                let sized = |value| self.magnitude(value) > 0.0 && self.slots(value).period.is_power_of_two();
                ensure!(results.clone().all(sized), "a result of step {index} has no magnitude or period");
            }
        }
        ensure!(defined == self.values.len(), "a value has no step");
        for (term, tolerance) in &self.outputs {
            let known = term.value < defined && self.is_live(term.value);
            ensure!(known && term.factor.is_finite() && *tolerance > 0.0, "an output is malformed");
        }
        Ok(())
    }

    fn is_live(&self, value: usize) -> bool {
        self.steps[self.step_of(value)].live
    }

    fn has_vector(&self, vector: VectorId) -> bool {
        vector.index() < self.vectors.len()
    }

    fn is_well_formed(&self, op: &Op) -> bool {
        match op {
            Op::Input | Op::Bootstrap(_) | Op::Store(_) => true,
            Op::Sum(sum) => self.is_sum(sum),
            Op::Map(map) => self.is_map(map),
            Op::Series(x, series) => x.factor.is_finite() && series.len() > 2,
        }
    }

    fn is_sum(&self, sum: &Sum) -> bool {
        let terms = sum.multiples.iter().chain(sum.weighted.iter().map(|term| &term.0));
        let factors = terms.map(|term| term.factor).chain(sum.pairs.iter().map(|pair| pair.factor));
        let mut vectors = sum.weighted.iter().map(|term| term.1).chain(sum.vectors.iter().map(|term| term.0));
        (sum.multiplies() || !sum.multiples.is_empty())
            && factors.chain([sum.constant]).all(f64::is_finite)
            && sum.vectors.len() <= 1
            && vectors.all(|vector| self.has_vector(vector))
    }

    fn is_map(&self, map: &Map) -> bool {
        let Some(&(first, _)) = map.babies.first() else { return false };
        let fits =
            |vector: Option<VectorId>| vector.is_none_or(|vector| map.weighted && self.has_vector(vector));
        let is_term = |(baby, weight): (usize, Option<VectorId>)| {
            baby < map.babies.len() && weight.is_some() == map.weighted && fits(weight)
        };
        (map.weighted || map.babies.iter().all(|baby| baby.0 == first && first.factor == 1.0))
            && map.rows.iter().all(|row| fits(row.vector) && row.terms().all(is_term))
    }
}
