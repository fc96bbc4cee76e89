//! What seals a result: its sum, and its largest word.

use std::marker::PhantomData;

use ckks_ir::checks::Tap;

use super::tally::Tally;
use crate::field::{Field, Vector};
use crate::kernels::observed::Observer;
use crate::kernels::readings::Readings;
use crate::lanes::Lanes;

/// Watches for residues that are right mod `q` but too large: sums pass them, multipliers do not.
#[derive(Clone, Copy)]
pub struct Ceiling<F: Field> {
    field: F,
    largest: Vector<F>,
    /// The sum of the two top bits, which `max` need not see. A wide product with a wrong quotient
    /// sets them, and is still right mod `q`.
    top_bits: Vector<F>,
}

impl<F: Field> Ceiling<F> {
    #[inline(always)]
    pub fn new(field: F) -> Self {
        Self { field, largest: field.lanes().splat(0), top_bits: field.lanes().splat(0) }
    }

    #[inline(always)]
    pub fn see(&mut self, residues: Vector<F>) {
        let lanes = self.field.lanes();
        self.largest = lanes.max(self.largest, residues);
        if F::WIDE {
            self.top_bits = lanes.add(self.top_bits, lanes.shift_right(residues, 62));
        }
    }

    /// For the checker to compare with its own `q`. The kernel's would pass what it failed to reduce.
    #[inline(always)]
    pub fn largest(self) -> u64 {
        let lanes = self.field.lanes();
        let across =
            |words| lanes.unpack(words)[..F::Lanes::COUNT].iter().fold(0, |max, &word| word.max(max));
        if F::WIDE && across(self.top_bits) != 0 { u64::MAX } else { across(self.largest) }
    }
}

/// The probes on a kernel's stores: the seals of `RESULTS` towers.
pub struct Stores<F: Field, O, const RESULTS: usize> {
    sums: [Tally<F>; RESULTS],
    ceiling: Ceiling<F>,
    observer: PhantomData<O>,
}

impl<F: Field, O: Observer, const RESULTS: usize> Stores<F, O, RESULTS> {
    #[inline(always)]
    pub fn new(sum: Tally<F>) -> Self {
        Self { sums: [sum; RESULTS], ceiling: Ceiling::new(sum.field), observer: PhantomData }
    }

    #[inline(always)]
    pub fn see(&mut self, result: usize, residues: Vector<F>) {
        if const { O::PROBES.has(Tap::StoreSum) } {
            self.sums[result].add(residues);
            self.sums[result].advance();
        }
        if const { O::PROBES.has(Tap::Range) } {
            self.ceiling.see(residues);
        }
    }

    #[inline(always)]
    pub fn readings(self, end: usize) -> Readings {
        let mut readings = Readings::default();
        if const { O::PROBES.has(Tap::StoreSum) } {
            // Written out: a loop that is not unrolled would keep the sums out of the registers all along.
            let (sums, stored) = (&self.sums[..], &mut readings.stored);
            stored[0] = sums[0].total(end);
            if const { RESULTS > 1 } {
                stored[1] = sums[1].total(end);
            }
            if const { RESULTS > 2 } {
                stored[2] = sums[2].total(end);
            }
        }
        if const { O::PROBES.has(Tap::Range) } {
            readings.largest = self.ceiling.largest();
        }
        readings
    }
}
