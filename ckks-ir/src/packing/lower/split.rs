//! Splits the diagonals of a map into baby steps and giant steps.

use super::Lowering;
use crate::packing::limits::MAX_KEYS;

/// Rings from this size up have keys so large that their number matters more than a few rotations.
const LARGE_SLOTS: usize = 1 << 14;

// Costs in halves of a hoisted rotation, which is one product with a key.
const BABY_COST: usize = 2;
const DECOMPOSITION_COST: usize = 4;
const GIANT_COST: usize = 8;

/// A diagonal, with numbers for the ciphertexts that it reads and writes.
#[derive(Clone, Copy)]
pub struct Wanted {
    pub row: usize,
    pub column: (usize, usize),
    pub shift: usize,
    /// The shift counts modulo this.
    pub period: usize,
}

/// Baby steps lie in `-below..modulus - below`, and giant steps are multiples of the modulus.
#[derive(Clone, Copy)]
pub struct Split {
    modulus: usize,
    below: usize,
}

impl Split {
    /// The baby step and the giant step, modulo the period.
    pub fn steps(self, shift: usize, period: usize) -> (usize, usize) {
        let baby = ((shift + self.below) % self.modulus).wrapping_sub(self.below) % period;
        (baby, shift.wrapping_sub(baby) % period)
    }
}

/// A set of shifts that is emptied in constant time.
struct Seen {
    marks: Vec<usize>,
    mark: usize,
}

impl Seen {
    fn clear(&mut self) {
        self.mark += 1;
    }

    fn insert(&mut self, shift: usize) -> bool {
        std::mem::replace(&mut self.marks[shift], self.mark) != self.mark
    }

    fn count_nonzero(&mut self, shifts: impl Iterator<Item = usize>) -> usize {
        self.clear();
        shifts.filter(|&shift| shift != 0 && self.insert(shift)).count()
    }
}

impl Lowering<'_> {
    pub fn best_split(&self, mut by_row: Vec<Wanted>) -> Split {
        let mut best = (usize::MAX, Split { modulus: 1, below: 0 });
        by_row.retain(|wanted| wanted.shift != 0);
        let Some(period) = by_row.iter().map(|wanted| wanted.period).max() else { return best.1 };
        let mut by_column = by_row.clone();
        by_row.sort_by_key(|wanted| wanted.row);
        by_column.sort_by_key(|wanted| wanted.column);
        let key_cost = if self.slots() >= LARGE_SLOTS { 6 } else { 1 };
        let mut seen = Seen { marks: vec![0; self.slots()], mark: 0 };

        for modulus in (0..=period.ilog2()).map(|bits| 1 << bits) {
            let mut fewest_keys = usize::MAX;
            for below in [0, reach_below(&by_row, modulus, &mut seen)] {
                let split = Split { modulus, below };
                let baby = |w: &Wanted| self.builder.shortest(split.steps(w.shift, w.period).0, w.period);
                seen.clear();
                let keys: Vec<_> = by_row.iter().map(baby).filter(|&key| seen.insert(key)).collect();
                fewest_keys = fewest_keys.min(keys.len());
                if keys.len() > MAX_KEYS {
                    continue;
                }
                let mut cost =
                    key_cost * keys.iter().filter(|key| !self.builder.rotations.contains(key)).count();
                for column in by_column.chunk_by(|a, b| a.column == b.column) {
                    let babies = seen.count_nonzero(column.iter().map(baby));
                    cost += BABY_COST * babies + DECOMPOSITION_COST * babies.min(1);
                }
                for row in by_row.chunk_by(|a, b| a.row == b.row) {
                    cost +=
                        GIANT_COST * seen.count_nonzero(row.iter().map(|w| split.steps(w.shift, w.period).1));
                }
                // Even giant steps share one key, so only the first is paid for.
                cost += if modulus < period { key_cost } else { 0 };
                if cost < best.0 {
                    best = (cost, split);
                }
            }
            if fewest_keys > MAX_KEYS {
                break;
            }
        }
        best.1
    }
}

/// Puts the ends of the window of baby steps into the widest gap between the shifts, so that a
/// cluster such as the taps of a convolution is not cut in two.
fn reach_below(wanted: &[Wanted], modulus: usize, seen: &mut Seen) -> usize {
    seen.clear();
    let residues = wanted.iter().map(|wanted| wanted.shift % modulus).chain([0]);
    let mut residues: Vec<_> = residues.filter(|&residue| seen.insert(residue)).chain([modulus]).collect();
    residues.sort_unstable();
    residues.windows(2).max_by_key(|pair| pair[1] - pair[0]).map_or(0, |pair| modulus - pair[1])
}
