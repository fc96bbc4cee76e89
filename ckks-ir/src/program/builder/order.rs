//! Sorting, and all that picks elements by their rank.
//!
//! Ciphers are ranked by comparing all pairs at once, after Mazzone, Everts, Hahn and Peter, "Efficient
//! ranking, order statistics, and sorting under CKKS". Elements within a gap of each other get ranks
//! that are not whole. Where that spoils a result, a [`Guard`] tells the key's holder.

use std::ops::Range;

use super::{Builder, Built, Cut};
use crate::program::{Guard, Interval, MAX_ELEMENTS, NodeId, Op};

/// The comparisons of one element err by `2^-RANK_BITS` in all.
const RANK_BITS: u32 = 3;
/// A place is within about `2^-PLACE_BITS` of a whole number, at any precision.
const PLACE_BITS: u32 = 7;

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Ascending,
    Descending,
}

impl Builder {
    /// The elements with these ranks along an axis, and their places. Equal ones keep their order.
    pub fn ranked(
        &mut self,
        x: NodeId,
        axis: usize,
        direction: Direction,
        ranks: Range<usize>,
        gap: Option<f64>,
    ) -> Built<(NodeId, NodeId)> {
        let (length, sign) =
            (self.shape(x)[axis], if direction == Direction::Ascending { 1.0 } else { -1.0 });
        if length == 1 || self.node(x).range.width() == 0.0 {
            let values = self.slice_axis(x, axis, Cut::span(0, ranks.len()))?;
            let places = self.along(ranks, axis, self.shape(x).len())?;
            let shape = self.shape(values).to_vec();
            return Ok((values, self.stretch(places, &shape)?));
        }
        if !self.node(x).is_cipher() {
            let (x, cut) = (self.scale(x, sign)?, Cut::span(ranks.start, ranks.len()));
            let [values, places] = [false, true].map(|places| {
                let sorted = self.emit(Op::Sort { x, axis, places }, self.shape(x).to_vec())?;
                self.slice_axis(sorted, axis, cut)
            });
            return Ok((self.scale(values?, sign)?, places?));
        }
        if self.node(x).elements().saturating_mul(length) > MAX_ELEMENTS {
            let message =
                format!("the pairs of {} pass the limit of {MAX_ELEMENTS} elements", self.describe(x));
            return self.fail(message, "order fewer elements at a time, or order reveal(x)");
        }

        // Rivals and ranks run along `axis`, and the elements along the next one.
        let elements = self.insert_axis(x, axis)?;
        let (rank, gap) = self.rank(elements, axis, sign, gap)?;
        let rank = self.forgive_noise(rank)?;
        let (length_bits, axes) = (length.next_power_of_two().ilog2(), self.shape(elements).len());
        let bits = self.precision.max(length_bits + PLACE_BITS);
        let wanted = self.along(ranks, axis, axes)?;
        let (beyond, one) = (self.sub(rank, wanted)?, self.scalar(1.0)?);
        let reached = self.add(beyond, one)?;
        let [reached, beyond] =
            [reached, beyond].map(|x| self.positive(x, 1.0, Some(bits + length_bits + 1)));
        let (reached, beyond) = (reached?, beyond?);
        let chosen = self.sub(reached, beyond)?;
        let error = self.overshoot(reached) + self.overshoot(beyond);
        self.confine(chosen, Interval::new(0.0, 1.0), error);

        let pick = |this: &mut Self, from: NodeId| {
            let terms = this.mul(chosen, from)?;
            let picked = this.sum(terms, &[axis + 1])?;
            let stray =
                (length as f64 * error + libm::ldexp(8.0, -(bits as i32))) * this.reach(from).magnitude();
            this.narrow(picked, this.node(from).range, this.reach(from).widened(stray));
            Built::Ok(picked)
        };
        let all_places = self.along(0..length, axis + 1, axes)?;
        let (values, places) = (pick(self, elements)?, pick(self, all_places)?);

        // A value may be a blend of near ones, so long as the weights add up to 1. A place may not.
        let weight = self.sum(chosen, &[axis + 1])?;
        let excess = self.sub(weight, one)?;
        let blended = self.polynomial(chosen, &[0.0, 1.0, -1.0])?;
        let blend = self.sum(blended, &[axis + 1])?;
        let tolerance = libm::ldexp(1.0, -(bits as i32));
        self.guards.extend(
            [(chosen, excess), (places, blend)]
                .map(|(guarded, value)| (guarded, Guard { value, tolerance, gap })),
        );
        Ok((values, places))
    }

    /// How many come before each of the elements, which run along the axis after `axis`, and the gap.
    fn rank(&mut self, elements: NodeId, axis: usize, sign: f64, gap: Option<f64>) -> Built<(NodeId, f64)> {
        let mut shape = self.shape(elements).to_vec();
        let (length, axes) = (shape[axis + 1], shape.len());
        shape.swap(axis, axis + 1);
        let rivals = self.reshape(elements, shape)?;
        let leads = if sign > 0.0 { self.sub(elements, rivals)? } else { self.sub(rivals, elements)? };
        let gap = gap.unwrap_or_else(|| self.default_gap(leads));

        // A later rival must lead to come first, and an earlier one comes first unless it trails.
        let (own, theirs) = (self.along(0..length, axis + 1, axes)?, self.along(0..length, axis, axes)?);
        let is_earlier = self.greater(own, theirs, None, None)?;
        let signs = self.polynomial(is_earlier, &[1.0, -2.0])?;
        let leads = self.mul(leads, signs)?;
        let swaps = self.positive(leads, gap, Some(length.next_power_of_two().ilog2() + RANK_BITS))?;
        let moves = self.mul(swaps, signs)?;
        let moved = self.sum(moves, &[axis])?;
        let moved = self.keep_axes(moved, moves, &[axis])?;
        let rank = self.add(moved, own)?;
        Ok((
            self.confine(
                rank,
                Interval::new(0.0, (length - 1) as f64),
                length as f64 * self.overshoot(swaps),
            ),
            gap,
        ))
    }

    /// Whole numbers along one of some axes.
    fn along(&mut self, numbers: Range<usize>, axis: usize, axes: usize) -> Built {
        let mut shape = vec![1; axes];
        shape[axis] = numbers.len();
        self.constant(numbers.map(|number| number as f64).collect(), shape)
    }

    /// Merges axes into the last one, in their order.
    pub fn merge_axes(&mut self, x: NodeId, axes: &[usize]) -> Built<(NodeId, usize)> {
        if let &[axis] = axes {
            return Ok((x, axis));
        }
        let (merged, mut order): (Vec<usize>, Vec<usize>) =
            (0..self.shape(x).len()).partition(|axis| axes.contains(axis));
        let mut shape: Vec<usize> = order.iter().map(|&axis| self.shape(x)[axis]).collect();
        shape.push(self.terms(x, axes));
        order.extend(merged);
        let (x, last) = (self.permute(x, &order)?, shape.len() - 1);
        Ok((self.reshape(x, shape)?, last))
    }

    /// Whether a result rests on an order among ciphers, which only decryption can vouch for.
    pub fn is_guarded(&self, result: NodeId) -> bool {
        if self.guards.is_empty() {
            return false;
        }
        let mut read = vec![false; self.nodes.len()];
        self.mark(&mut read, std::iter::once(result));
        self.guards.iter().any(|(guarded, _)| read[guarded.index()])
    }
}
