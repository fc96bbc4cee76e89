//! Layouts: where each element of an array lies.
//!
//! An element's address is a permutation of the bits of its indices, an idea from Fhelipe
//! (Krastev et al. 2024). The low bits of the address name a slot and the rest name a *part*, that
//! is one ciphertext. An address bit that no index uses is a *gap*, and is zero for every element.
//! An array of fewer addresses than slots repeats, so its length in addresses is its period.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::diagnostic::Invalid;
use crate::ensure;
use crate::program::{MAX_ELEMENTS, MAX_RANK};

/// The most bits of an address.
pub const MAX_WIDTH: u32 = 40;

/// Indices of an element. Those past the rank are zero.
pub type Point = [usize; MAX_RANK];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Layout {
    pub shape: Vec<usize>,
    /// For each axis, the address bit of each bit of its index.
    pub places: Vec<Vec<u32>>,
    /// The bits of an address, gaps included.
    pub width: u32,
}

/// The bits of an index below `extent`.
pub fn index_bits(extent: usize) -> usize {
    extent.next_power_of_two().ilog2() as usize
}

/// How far apart in row-major order the neighbours on each axis are.
pub fn strides(shape: &[usize]) -> Vec<usize> {
    (0..shape.len()).map(|axis| shape[axis + 1..].iter().product()).collect()
}

pub fn flatten(shape: &[usize], point: &Point) -> usize {
    shape.iter().zip(point).fold(0, |flat, (extent, index)| flat * extent + index)
}

pub fn unflatten(shape: &[usize], mut flat: usize) -> Point {
    let mut point = Point::default();
    for (index, extent) in point.iter_mut().zip(shape).rev() {
        (*index, flat) = (flat % extent, flat / extent);
    }
    point
}

pub fn permuted<T: Clone>(items: &[T], order: &[usize]) -> Vec<T> {
    order.iter().map(|&index| items[index].clone()).collect()
}

/// Whether the shape has a rank and a size that arrays may have, with room for padding.
pub fn is_reasonable(shape: &[usize]) -> bool {
    let elements = shape.iter().try_fold(1usize, |product, &extent| product.checked_mul(extent));
    (1..=MAX_RANK).contains(&shape.len()) && elements.is_some_and(|n| (1..=2 * MAX_ELEMENTS).contains(&n))
}

impl Layout {
    /// Each axis padded to a power of two, the last one lowest.
    pub fn row_major(shape: &[usize]) -> Self {
        let mut places = vec![Vec::new(); shape.len()];
        let mut width = 0;
        for (places, &extent) in places.iter_mut().zip(shape).rev() {
            *places = (width..width + index_bits(extent) as u32).collect();
            width += places.len() as u32;
        }
        Self { shape: shape.to_vec(), places, width }
    }

    /// The same addresses, where axis `i` is this one's `axes[i]`.
    pub fn permuted(&self, axes: &[usize]) -> Self {
        Self { shape: permuted(&self.shape, axes), places: permuted(&self.places, axes), width: self.width }
    }

    pub fn elements(&self) -> usize {
        self.shape.iter().product()
    }

    /// Whether every slot holds an element.
    pub fn is_full(&self) -> bool {
        self.elements() == 1 << self.width
    }

    pub fn period(&self, slots: usize) -> usize {
        slots.min(1 << self.width)
    }

    /// What one index adds to the address.
    pub fn offset(&self, axis: usize, index: usize) -> usize {
        self.places[axis].iter().enumerate().map(|(bit, place)| (index >> bit & 1) << place).sum()
    }

    pub fn address(&self, point: &Point) -> usize {
        (0..self.shape.len()).map(|axis| self.offset(axis, point[axis])).sum()
    }

    /// The element at an address, if there is one.
    pub fn point(&self, address: usize) -> Option<Point> {
        let mut point = Point::default();
        for ((index, places), &extent) in point.iter_mut().zip(&self.places).zip(&self.shape) {
            *index = places.iter().enumerate().map(|(bit, place)| (address >> place & 1) << bit).sum();
            if *index >= extent {
                return None;
            }
        }
        (self.address(&point) == address).then_some(point)
    }

    /// The parts that hold an element. The first slot of each does.
    pub fn parts(&self, slots: usize) -> Vec<usize> {
        let count = (1usize << self.width).div_ceil(slots);
        (0..count).filter(|part| self.point(part * slots).is_some()).collect()
    }

    /// The first part that differs from this one only on axes which run along the slots.
    pub fn first_alike(&self, part: usize, slots: usize) -> usize {
        let along = self.places.iter().filter(|places| places.iter().any(|&place| place < slots.ilog2()));
        along.flatten().fold(part * slots, |address, place| address & !(1 << place)) / slots
    }

    /// Whether every slot of the part holds an element.
    pub fn fills(&self, part: usize, slots: usize) -> bool {
        self.point(part * slots + self.period(slots) - 1).is_some()
    }

    /// Steps of `2^shift` from `index` move the address evenly within one part for a while.
    /// Returns the size of those moves, and the number of indices that they reach.
    pub fn run(&self, axis: usize, index: usize, shift: usize, slots: usize) -> (usize, usize) {
        let Some(places @ [first, ..]) = self.places[axis].get(shift..) else { return (0, 1) };
        let even = places.iter().zip(*first..slots.ilog2()).take_while(|(place, next)| **place == *next);
        let length = 1 << even.count();
        (1 << first, length - (index >> shift) % length)
    }

    /// The same addresses for another shape of the same elements, if bits can express that.
    pub fn reshaped(&self, shape: &[usize]) -> Option<Self> {
        let bit_weights = |shape: &[usize]| -> Vec<Vec<usize>> {
            let axes = shape.iter().zip(strides(shape));
            axes.map(|(&extent, stride)| (0..index_bits(extent)).map(|bit| stride << bit).collect()).collect()
        };
        let (old, new) = (bit_weights(&self.shape).concat(), bit_weights(shape));
        let old_places = self.places.concat();
        let place = |weight| old.iter().position(|old| old == weight).map(|bit| old_places[bit]);
        let places = new.iter().map(|axis| axis.iter().map(place).collect()).collect::<Option<Vec<_>>>()?;
        (new.concat().len() == old.len()).then(|| Self { shape: shape.to_vec(), places, width: self.width })
    }

    /// The element in each slot of one period of a part.
    pub fn decoder(&self, part: usize, slots: usize) -> Decoder {
        // A code is an address with its bits sorted by axis, and any gap that is set on top.
        let mut code_bits = vec![1u64 << 63; self.width as usize];
        let mut fields = Vec::new();
        let mut next = 0;
        for (places, &extent) in self.places.iter().zip(&self.shape) {
            fields.push((next..next + places.len(), extent));
            for &place in places {
                code_bits[place as usize] = 1 << next;
                next += 1;
            }
        }
        let (low, high) = code_bits.split_at(self.period(slots).ilog2() as usize);
        let first =
            high.iter().enumerate().fold(0, |code, (bit, mask)| code | ((part >> bit & 1) as u64 * mask));
        let mut codes = Vec::with_capacity(1 << low.len());
        codes.push(first);
        for mask in low {
            let half = codes.len();
            codes.extend_from_within(..);
            codes[half..].iter_mut().for_each(|code| *code |= mask);
        }
        Decoder { codes, fields }
    }

    pub fn verify(&self) -> Result<(), Invalid> {
        ensure!(is_reasonable(&self.shape), "a layout has the shape {:?}", self.shape);
        ensure!(self.width <= MAX_WIDTH, "a layout has {} address bits", self.width);
        let bits = self.shape.iter().map(|&extent| index_bits(extent));
        ensure!(bits.eq(self.places.iter().map(Vec::len)), "a layout does not place each bit of its indices");
        let mut taken = 0u64;
        for &place in self.places.iter().flatten() {
            ensure!(place < self.width && taken >> place & 1 == 0, "a layout misuses address bit {place}");
            taken |= 1 << place;
        }
        Ok(())
    }
}

/// The bits within the period of `narrow` that `layout` gives to the axes which it stretches.
pub fn gaps(narrow: &Layout, layout: &Layout, slots: usize) -> Vec<u32> {
    let stretching = layout.places.iter().zip(&narrow.shape).filter(|(_, extent)| **extent == 1);
    stretching
        .flat_map(|(places, _)| places)
        .copied()
        .filter(|place| 1 << place < narrow.period(slots))
        .collect()
}

/// [`Layout::point`] for a whole part, at a few instructions a slot.
pub struct Decoder {
    codes: Vec<u64>,
    /// For each axis, its bits in a code and its extent.
    fields: Vec<(Range<usize>, usize)>,
}

impl Decoder {
    pub fn period(&self) -> usize {
        self.codes.len()
    }

    /// The slot counts modulo the period.
    #[inline]
    pub fn point(&self, slot: usize) -> Option<Point> {
        let code = self.codes[slot & (self.codes.len() - 1)];
        let mut point = Point::default();
        let mut inside = code >> 63 == 0;
        for (index, (bits, extent)) in point.iter_mut().zip(&self.fields) {
            *index = (code >> bits.start) as usize & ((1 << (bits.end - bits.start)) - 1);
            inside &= *index < *extent;
        }
        inside.then_some(point)
    }
}
