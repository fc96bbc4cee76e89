//! Verifiers of the slot graph, and of a packing that may come from a damaged file.

use super::graph::{Linear, Op, Row, SlotGraph, SlotsId, VectorId};
use super::layout::{Layout, is_reasonable};
use super::limits::MAX_PARTS;
use super::recipe::{Arrangement, Map, Recipe};
use super::stencil::{Axis, MAX_WEIGHTS};
use super::table::Packing;
use crate::circuit::MAX_LOG_N;
use crate::diagnostic::Invalid;
use crate::ensure;
use crate::program::{Kind, Program};

impl Packing {
    /// The program must have passed its own verifier.
    pub fn verify(&self, program: &Program) -> Result<(), Invalid> {
        let slots = self.slots;
        ensure!(slots.is_power_of_two() && slots < 1 << MAX_LOG_N, "the packing is for {slots} slots");
        let arguments: Vec<_> =
            program.arguments_of(Kind::Cipher).map(|argument| argument.elements()).collect();
        for arrangement in &self.arrangements {
            self.verify_arrangement(arrangement, &arguments)?;
        }
        for &(arrangement, part) in &self.inputs {
            let exists = self.arrangements.get(arrangement).is_some_and(|a| self.has_part(&a.layout, part));
            ensure!(exists, "an input is part {part} of arrangement {arrangement}, which does not exist");
        }
        ensure!(
            self.results.len() == program.results.len(),
            "the packing has {} results",
            self.results.len()
        );
        for (layout, &result) in self.results.iter().zip(&program.results) {
            self.verify_layout(layout)?;
            ensure!(layout.elements() == program.node(result).elements(), "a result is {:?}", layout.shape);
        }
        for map in &self.maps {
            self.verify_map(map, program)?;
        }
        for (index, recipe) in self.recipes.iter().enumerate() {
            let valid = match recipe {
                Recipe::Transform(diagonal) => diagonal.verify().is_ok() && diagonal.period() <= slots,
                Recipe::Diagonal(diagonal) | Recipe::Uniform(diagonal) => {
                    self.maps.get(diagonal.map).is_some_and(|map| {
                        self.has_part(&map.source, diagonal.source_part)
                            && self.has_part(&map.target, diagonal.target_part)
                            && diagonal.baby.max(diagonal.giant) < slots
                    })
                }
            };
            ensure!(valid, "vector {index} is a diagonal that does not exist");
        }
        Ok(())
    }

    fn has_part(&self, layout: &Layout, part: usize) -> bool {
        part < MAX_PARTS && layout.point(part * self.slots).is_some()
    }

    fn verify_layout(&self, layout: &Layout) -> Result<(), Invalid> {
        layout.verify()?;
        ensure!(1 << layout.width <= MAX_PARTS * self.slots, "a layout has too many parts");
        Ok(())
    }

    fn verify_arrangement(&self, arrangement: &Arrangement, arguments: &[usize]) -> Result<(), Invalid> {
        let Arrangement { argument, layout, unfolding } = arrangement;
        self.verify_layout(layout)?;
        let view = unfolding.as_ref().map_or(&layout.shape, |unfolding| &unfolding.view);
        let fits = is_reasonable(view) && arguments.get(*argument) == Some(&view.iter().product());
        ensure!(fits, "cipher argument {argument} is read as {view:?}");
        if let Some(unfolding) = unfolding {
            verify_axes(&unfolding.axes, view, layout)?;
            let taps: Vec<_> = unfolding.axes.iter().map(|axis| axis.taps).collect();
            ensure!(is_reasonable(&taps), "an input unfolds into {taps:?} taps");
        }
        Ok(())
    }

    fn verify_map(&self, map: &Map, program: &Program) -> Result<(), Invalid> {
        self.verify_layout(&map.source)?;
        self.verify_layout(&map.target)?;
        let fits = is_reasonable(&map.view) && map.view.iter().product::<usize>() == map.source.elements();
        ensure!(fits, "a map reads {:?} as {:?}", map.source.shape, map.view);
        for stencil in &map.stencils {
            verify_axes(&stencil.axes, &map.view, &map.target)?;
            ensure!(stencil.factor.is_finite(), "a stencil has the factor {}", stencil.factor);
            ensure!(stencil.weights.len() <= MAX_WEIGHTS, "a stencil has too many weights");
            for weights in &stencil.weights {
                let node = program.nodes.get(weights.node.index());
                ensure!(node.is_some_and(|node| !node.is_cipher()), "node {} is not clear", weights.node.0);
                let fits = [&weights.per_output, &weights.per_tap].iter().all(|s| s.len() == map.view.len());
                ensure!(fits, "weights are read at {weights:?}");
            }
            ensure!(stencil.has_small_strides(), "a stencil's strides are out of range");
        }
        Ok(())
    }
}

fn verify_axes(axes: &[Axis], view: &[usize], target: &Layout) -> Result<(), Invalid> {
    ensure!(
        axes.len() == view.len() && axes.len() == target.shape.len(),
        "a stencil has {} axes",
        axes.len()
    );
    for (axis, &extent) in axes.iter().zip(view) {
        let small = axis.has_small_strides();
        ensure!(small && (1..=extent).contains(&axis.inputs.end), "a stencil has the axis {axis:?}");
    }
    Ok(())
}

impl SlotGraph {
    pub fn verify(&self) -> Result<(), Invalid> {
        let is_period = |period: usize| period.is_power_of_two() && period <= self.slots;
        for (index, value) in self.values.iter().enumerate() {
            let ordered = value.range.lo <= value.range.hi && value.magnitude() <= value.peak;
            ensure!(is_period(value.period) && ordered && value.peak.is_finite(), "v{index} is {value:?}");
        }
        for (index, vector) in self.vectors.iter().enumerate() {
            ensure!(is_period(vector.period) && vector.magnitude.is_finite(), "p{index} is {vector:?}");
        }
        let mut defined = vec![false; self.values.len()];
        let is_defined = |defined: &[bool], value: SlotsId| defined.get(value.index()) == Some(&true);
        let mut inputs = Vec::new();
        for (index, node) in self.nodes.iter().enumerate() {
            let ready = node.op.operands().into_iter().all(|value| is_defined(&defined, value));
            ensure!(ready, "node {index} reads a value that is not defined yet");
            ensure!(self.is_well_formed(&node.op), "node {index} is malformed");
            let results = if let Op::Linear(linear) = &node.op { linear.rows.len() } else { 1 };
            ensure!(node.results.len() == results, "node {index} has {} results", node.results.len());
            for result in &node.results {
                ensure!(
                    defined.get(result.index()) == Some(&false),
                    "node {index} cannot define v{}",
                    result.0
                );
                defined[result.index()] = true;
            }
            if node.op == Op::Input {
                inputs.push(node.results[0]);
            }
        }
        ensure!(defined.iter().all(|&defined| defined), "a value has no node");
        ensure!(inputs == self.inputs, "the inputs are not the input nodes");
        let stored = inputs.iter().filter(|input| self.stored.contains_key(input)).count();
        ensure!(stored == self.stored.len(), "a stored value is not an input");
        ensure!(
            self.outputs.iter().all(|output| is_defined(&defined, output.value)),
            "an output has no node"
        );
        Ok(())
    }

    fn has_vector(&self, vector: Option<VectorId>) -> bool {
        vector.is_none_or(|vector| vector.index() < self.vectors.len())
    }

    fn is_well_formed(&self, op: &Op) -> bool {
        match op {
            Op::Affine(affine) => {
                let usable = |factor: f64| factor.is_finite() && (factor != 0.0 || affine.terms.len() == 1);
                !affine.terms.is_empty()
                    && affine.terms.iter().all(|&(_, factor)| usable(factor))
                    && affine.constant.is_finite()
                    && self.has_vector(affine.vector)
            }
            Op::PlainProduct(_, vector) => self.has_vector(Some(*vector)),
            Op::Linear(linear) => {
                !linear.rows.is_empty()
                    && linear.babies.iter().all(|baby| baby.rotation < self.slots)
                    && linear.rows.iter().all(|row| self.is_row_of(row, linear))
            }
            Op::Chebyshev(_, series) => !series.is_empty() && series.iter().all(|c| c.is_finite()),
            Op::Input | Op::Product(..) | Op::Bootstrap(_) | Op::Bound(_) => true,
        }
    }

    fn is_row_of(&self, row: &Row, linear: &Linear) -> bool {
        let weighted = linear.is_weighted();
        row.giants.first().is_some_and(|giant| !giant.terms.is_empty())
            && row.giants.iter().all(|giant| giant.rotation < self.slots)
            && row.terms().all(|(baby, weight)| {
                baby < linear.babies.len() && weight.is_some() == weighted && self.has_vector(weight)
            })
            && self.has_vector(row.vector)
    }
}
