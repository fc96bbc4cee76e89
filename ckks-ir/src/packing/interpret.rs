//! Runs a slot graph on plain numbers, and checks all that the graph claims about its values.

use super::Packing;
use super::graph::{Linear, Op, Row, SlotGraph, Slots, VectorId};
use crate::diagnostic::Invalid;
use crate::ensure;
use crate::program::ClearValues;

/// The relative error that a claim is allowed, for rounding.
const SLACK: f64 = 1e-9;

impl SlotGraph {
    /// Takes the elements of each `Cipher` argument, and gives those of each result.
    ///
    /// Ranges are those of the exact functions, so slots may pass them by the relative `margin`.
    pub fn interpret(
        &self,
        packing: &Packing,
        arguments: &[&[f64]],
        clear: &ClearValues,
        margin: f64,
    ) -> Result<Vec<Vec<f64>>, Invalid> {
        let mut inputs = packing.pack_inputs(arguments).into_iter();
        let mut machine =
            Machine { graph: self, packing, clear, values: vec![Vec::new(); self.values.len()] };
        for node in &self.nodes {
            for (row, &result) in node.results.iter().enumerate() {
                let slots = match &node.op {
                    Op::Input => machine.tiled(inputs.next().unwrap_or_default()),
                    op => machine.evaluate(op, row)?,
                };
                check(&slots, self.value(result), margin)
                    .map_err(|why| Invalid(format!("v{}: {why}", result.0)))?;
                machine.values[result.index()] = slots;
            }
        }
        let outputs = self.outputs.iter().map(|output| machine.values[output.value.index()].clone());
        Ok(packing.unpack_outputs(&outputs.collect::<Vec<_>>()))
    }
}

struct Machine<'a> {
    graph: &'a SlotGraph,
    packing: &'a Packing,
    clear: &'a ClearValues,
    values: Vec<Vec<f64>>,
}

impl Machine<'_> {
    fn tiled(&self, period: Vec<f64>) -> Vec<f64> {
        period.into_iter().cycle().take(self.graph.slots).collect()
    }

    fn vector(&self, id: Option<VectorId>, otherwise: f64) -> Result<Vec<f64>, Invalid> {
        let Some(id) = id else { return Ok(vec![otherwise; self.graph.slots]) };
        let slots: Vec<_> = self.packing.vector(id, self.clear).iter().map(|slot| slot.re).collect();
        let claim = self.graph.vector(id);
        ensure!(slots.len() == claim.period, "p{} has the period {}", id.0, slots.len());
        ensure!(largest(&slots) <= claim.magnitude * (1.0 + SLACK), "p{} reaches {}", id.0, largest(&slots));
        Ok(self.tiled(slots))
    }

    fn evaluate(&self, op: &Op, row: usize) -> Result<Vec<f64>, Invalid> {
        let value = |id: &super::SlotsId| &self.values[id.index()];
        let times = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).collect();
        Ok(match op {
            Op::Input => unreachable!("inputs are not computed"),
            Op::Affine(affine) => {
                let mut sum = self.vector(affine.vector, 0.0)?;
                for (slot, sum) in sum.iter_mut().enumerate() {
                    *sum += affine.constant;
                    *sum += affine.terms.iter().map(|(x, factor)| factor * value(x)[slot]).sum::<f64>();
                }
                sum
            }
            Op::Product(a, b) => times(value(a), value(b)),
            Op::PlainProduct(x, vector) => times(value(x), &self.vector(Some(*vector), 1.0)?),
            Op::Linear(linear) => self.row(linear, &linear.rows[row])?,
            Op::Chebyshev(x, series) => {
                let reach = largest(value(x));
                ensure!(reach <= 1.0 + SLACK, "a Chebyshev series is evaluated at {reach}");
                let term = |x: f64, k: usize| libm::cos(k as f64 * libm::acos(x.clamp(-1.0, 1.0)));
                value(x)
                    .iter()
                    .map(|&x| series.iter().enumerate().map(|(k, c)| c * term(x, k)).sum())
                    .collect()
            }
            Op::Bootstrap(x) | Op::Bound(x) => value(x).clone(),
        })
    }

    fn row(&self, linear: &Linear, row: &Row) -> Result<Vec<f64>, Invalid> {
        let slots = self.graph.slots;
        // For each slot the sum, then the one-norm and the squared two-norm of its weights.
        let mut sums = vec![[0.0; 3]; slots];
        for giant in &row.giants {
            for &(baby, weight) in &giant.terms {
                let baby = linear.babies[baby];
                let rotated = self.values[baby.value.index()].iter().cycle().skip(baby.rotation);
                for ((sum, x), w) in sums.iter_mut().zip(rotated).zip(self.vector(weight, 1.0)?) {
                    *sum = [sum[0] + w * x, sum[1] + w.abs(), sum[2] + w * w];
                }
            }
            sums.rotate_left(giant.rotation);
        }
        let (one_norm, two_norm) = (row.gain.one_norm * (1.0 + SLACK), row.gain.two_norm * (1.0 + SLACK));
        let within = sums.iter().all(|sum| sum[1] <= one_norm && sum[2] <= two_norm * two_norm);
        ensure!(within, "the weights of a row exceed {:?}", row.gain);
        Ok(sums.iter().zip(self.vector(row.vector, 0.0)?).map(|(sum, bias)| sum[0] + bias).collect())
    }
}

fn largest(slots: &[f64]) -> f64 {
    slots.iter().fold(0.0, |most, slot| slot.abs().max(most))
}

fn check(slots: &[f64], claim: &Slots, margin: f64) -> Result<(), Invalid> {
    let slack = SLACK * claim.peak.max(1.0);
    ensure!(
        largest(slots) <= claim.peak * (1.0 + margin) + slack,
        "a slot reaches {}, beyond {}",
        largest(slots),
        claim.peak
    );
    let repeats = slots.iter().zip(&slots[claim.period..]).all(|(a, b)| (a - b).abs() <= slack);
    ensure!(repeats, "the slots do not have the period {}", claim.period);
    Ok(())
}
