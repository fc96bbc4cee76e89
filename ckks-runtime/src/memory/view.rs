//! Views of towers for kernels.
//!
//! A view's length is a power of two and its indices wrap. That makes every access safe for the
//! price of one `and`, and lets one block of scratch stand in for every block of a tower.
//! Like `&[Cell<u64>]`, views may alias and stay on their thread.

use std::cell::Cell;
use std::marker::PhantomData;

use super::BLOCK;
use crate::lanes::Lanes;

#[derive(Clone, Copy)]
pub struct Src<'a> {
    words: *const u64,
    /// The length less one.
    mask: usize,
    borrow: PhantomData<&'a [Cell<u64>]>,
}

#[derive(Clone, Copy)]
pub struct Dst<'a>(Src<'a>);

impl<'a> Src<'a> {
    /// # Panics
    /// Unless the length is a power of two and at least a block.
    pub fn new(words: &'a [u64]) -> Self {
        Self::from_raw(words.as_ptr(), words.len())
    }

    fn from_raw(words: *const u64, len: usize) -> Self {
        assert!(len.is_power_of_two() && len >= BLOCK, "a tower of {len} residues");
        Self { words, mask: len - 1, borrow: PhantomData }
    }

    #[inline(always)]
    pub fn words(self) -> usize {
        self.mask + 1
    }

    #[inline(always)]
    pub fn block(self, block: usize) -> Self {
        Self { words: self.run(block, BLOCK), mask: BLOCK - 1, ..self }
    }

    /// The start of the `index`-th run of `len` words. For a power of two up to a block, the whole
    /// run is inside the view.
    #[inline(always)]
    fn run(self, index: usize, len: usize) -> *const u64 {
        self.words.wrapping_add(index.wrapping_mul(len) & self.mask)
    }

    #[inline(always)]
    pub fn word(self, index: usize) -> u64 {
        // SAFETY: `run` stays inside the view.
        unsafe { self.run(index, 1).read() }
    }

    #[inline(always)]
    pub fn load<L: Lanes>(self, lanes: L, vector: usize) -> L::Vector {
        self.load_tiled(lanes, vector, L::COUNT)
    }

    /// The `index`-th run of `len` words, repeated to fill the lanes.
    #[inline(always)]
    pub fn load_tiled<L: Lanes>(self, lanes: L, index: usize, len: usize) -> L::Vector {
        assert!(len.is_power_of_two() && len <= L::COUNT);
        // SAFETY: `run` stays inside the view.
        unsafe { lanes.read(self.run(index, len), len) }
    }

    /// Starts to bring the cache line of a word into L2.
    #[inline(always)]
    pub fn prefetch(self, word: usize) {
        crate::lanes::prefetch(self.run(word, 1));
    }
}

impl<'a> Dst<'a> {
    /// # Panics
    /// Unless the length is a power of two and at least a block.
    pub fn new(words: &'a mut [u64]) -> Self {
        Self(Src::from_raw(words.as_mut_ptr(), words.len()))
    }

    #[inline(always)]
    pub fn src(self) -> Src<'a> {
        self.0
    }

    #[inline(always)]
    pub fn block(self, block: usize) -> Self {
        Self(self.0.block(block))
    }

    #[inline(always)]
    pub fn store<L: Lanes>(self, lanes: L, vector: usize, value: L::Vector) {
        // SAFETY: `run` stays inside the view, which came from an exclusive borrow.
        unsafe { lanes.write(self.0.run(vector, L::COUNT).cast_mut(), value) }
    }
}
