//! What the runtime keeps of the packing: how numbers enter and leave the slots.

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::graph::VectorId;
use super::layout::{Layout, flatten};
use super::recipe::{Arrangement, Map, Recipe};
use crate::bootstrap;
use crate::program::ClearValues;

/// Call [`Packing::verify`] on one that comes from a file. The other methods rely on it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Packing {
    pub slots: usize,
    pub arrangements: Vec<Arrangement>,
    /// The arrangement and the part of each input ciphertext.
    pub inputs: Vec<(usize, usize)>,
    /// The output ciphertexts are the parts of these, in order.
    pub results: Vec<Layout>,
    pub maps: Vec<Map>,
    pub recipes: Vec<Recipe>,
}

impl Packing {
    pub fn slots(&self) -> usize {
        self.slots
    }

    pub fn input_count(&self) -> usize {
        self.inputs.len()
    }

    pub fn output_count(&self) -> usize {
        self.results.iter().map(|layout| layout.parts(self.slots).len()).sum()
    }

    pub fn vector_count(&self) -> usize {
        self.recipes.len()
    }

    /// Takes the elements of each `Cipher` argument, and gives one period of each input.
    pub fn pack_inputs(&self, arguments: &[&[f64]]) -> Vec<Vec<f64>> {
        let fill = |&(arrangement, part): &(usize, usize)| {
            let arrangement = &self.arrangements[arrangement];
            arrangement.fill(part, self.slots, arguments[arrangement.argument])
        };
        self.inputs.iter().map(fill).collect()
    }

    /// Takes at least one period of each output, and gives the elements of each result.
    pub fn unpack_outputs(&self, outputs: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut outputs = outputs.iter();
        let unpack = |layout: &Layout| {
            let mut elements = vec![0.0; layout.elements()];
            for (part, slots) in layout.parts(self.slots).into_iter().zip(&mut outputs) {
                let decoder = layout.decoder(part, self.slots);
                for slot in 0..decoder.period() {
                    if let Some(point) = decoder.point(slot) {
                        elements[flatten(&layout.shape, &point)] = slots[slot % slots.len()];
                    }
                }
            }
            elements
        };
        self.results.iter().map(unpack).collect()
    }

    pub fn period(&self, vector: VectorId) -> usize {
        match &self.recipes[vector.index()] {
            Recipe::Transform(diagonal) => diagonal.period(),
            Recipe::Diagonal(diagonal) => self.maps[diagonal.map].period(self.slots),
            Recipe::Uniform(_) => 1,
        }
    }

    /// One period of a plaintext vector.
    pub fn vector(&self, vector: VectorId, clear: &ClearValues) -> Vec<Complex64> {
        match &self.recipes[vector.index()] {
            Recipe::Transform(diagonal) => diagonal.slots(),
            Recipe::Uniform(diagonal) => {
                vec![self.maps[diagonal.map].first_entry(diagonal, self.slots, clear).into()]
            }
            Recipe::Diagonal(diagonal) => {
                let slots = self.maps[diagonal.map].diagonal(diagonal, self.slots, clear);
                slots.into_iter().map(Complex64::from).collect()
            }
        }
    }

    /// Appends a vector. The caller sees to it that equal diagonals are added once.
    pub fn add_transform(&mut self, diagonal: bootstrap::Diagonal) -> VectorId {
        self.add(Recipe::Transform(diagonal))
    }

    pub(super) fn add(&mut self, recipe: Recipe) -> VectorId {
        self.recipes.push(recipe);
        VectorId(self.recipes.len() as u32 - 1)
    }
}
