//! Views of towers for kernels.
//!
//! A view's length is a power of two and its indices wrap. That makes every access safe for the
//! price of one `and`, and lets one block of scratch stand in for every block of a tower.
//! Like `&[Cell<u64>]`, views may alias and stay on their thread. `==` compares places, not words.

use std::cell::Cell;
use std::marker::PhantomData;

use crate::lanes::Lanes;

/// Coefficients that go through a whole segment together. 8 KiB, so they stay in the nearest caches.
pub const BLOCK: usize = 1 << ckks_ir::circuit::MIN_LOG_N;

#[derive(Clone, Copy, PartialEq)]
pub struct Src<'a> {
    words: *const u64,
    /// The length less one.
    mask: usize,
    borrow: PhantomData<&'a [Cell<u64>]>,
}

#[derive(Clone, Copy, PartialEq)]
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

    /// The `group`-th run of `COUNT` vectors, for the price of one index.
    #[inline(always)]
    pub fn load_abreast<L: Lanes, const COUNT: usize>(self, lanes: L, group: usize) -> [L::Vector; COUNT] {
        self.load_tiled_abreast(lanes, group, L::COUNT)
    }

    /// The `group`-th `COUNT` runs of `len` words, each repeated to fill the lanes.
    #[inline(always)]
    pub fn load_tiled_abreast<L: Lanes, const COUNT: usize>(
        self,
        lanes: L,
        group: usize,
        len: usize,
    ) -> [L::Vector; COUNT] {
        const { assert!(COUNT.is_power_of_two() && COUNT * L::COUNT <= BLOCK) };
        assert!(len.is_power_of_two() && len <= L::COUNT);
        let (first, mut vectors) = (self.run(group, COUNT * len), [lanes.splat(0); COUNT]);
        for (k, vector) in vectors.iter_mut().enumerate() {
            // SAFETY: `run` stays inside the view.
            *vector = unsafe { lanes.read(first.add(k * len), len) };
        }
        vectors
    }

    /// The `index`-th run of `len` words, repeated to fill the lanes.
    #[inline(always)]
    pub fn load_tiled<L: Lanes>(self, lanes: L, index: usize, len: usize) -> L::Vector {
        assert!(len.is_power_of_two() && len <= L::COUNT);
        // SAFETY: `run` stays inside the view.
        unsafe { lanes.read(self.run(index, len), len) }
    }

    fn overlaps(self, other: Self) -> bool {
        let end = |view: Self| view.words.wrapping_add(view.words());
        self.words < end(other) && other.words < end(self)
    }

    pub fn equals(self, other: Self) -> bool {
        // SAFETY: both views are readable, and nothing writes through an alias during this call.
        let [a, b] =
            [self, other].map(|view| unsafe { std::slice::from_raw_parts(view.words, view.words()) });
        a == b
    }

    /// Starts to bring one of `parts` equal parts of a block into L2.
    #[inline(always)]
    pub fn prefetch(self, block: usize, part: usize, parts: usize) {
        let first = self.run(block, BLOCK).wrapping_add(part * (BLOCK / parts));
        (0..BLOCK / parts).step_by(8).for_each(|word| crate::lanes::prefetch(first.wrapping_add(word)));
    }
}

/// A tower in which each word stands for `2^bits` equal neighbours, as in the NTT of a polynomial
/// in `X^(2^bits)`.
#[derive(Clone, Copy, PartialEq)]
pub struct Periodic<'a> {
    pub src: Src<'a>,
    pub bits: u32,
}

impl<'a> From<Src<'a>> for Periodic<'a> {
    fn from(src: Src<'a>) -> Self {
        Self { src, bits: 0 }
    }
}

impl Periodic<'_> {
    #[inline(always)]
    pub fn load<L: Lanes>(self, lanes: L, vector: usize) -> L::Vector {
        match self.bits {
            0 => self.src.load(lanes, vector),
            1 if L::COUNT > 2 => self.spread::<L, 1>(lanes, vector),
            2 if L::COUNT > 4 => self.spread::<L, 2>(lanes, vector),
            bits => self.src.load_tiled(lanes, (vector * L::COUNT).wrapping_shr(bits), 1),
        }
    }

    /// As [`Src::load_abreast`].
    #[inline(always)]
    pub fn load_abreast<L: Lanes, const COUNT: usize>(self, lanes: L, group: usize) -> [L::Vector; COUNT] {
        if self.bits == 0 {
            return self.src.load_abreast(lanes, group);
        }
        let mut vectors = [lanes.splat(0); COUNT];
        for (k, vector) in vectors.iter_mut().enumerate() {
            *vector = self.load(lanes, group * COUNT + k);
        }
        vectors
    }

    /// Loads only the words that it needs, so a wrong lane index repeats one and moves `Sum`.
    #[inline(always)]
    fn spread<L: Lanes, const BITS: u32>(self, lanes: L, vector: usize) -> L::Vector {
        let from = lanes.shift_right(lanes.pack([0, 1, 2, 3, 4, 5, 6, 7]), BITS);
        lanes.permute(self.src.load_tiled(lanes, vector, L::COUNT >> BITS), from)
    }

    /// Differs for any two views that read differently.
    pub fn identity(self) -> u128 {
        self.src.words.addr() as u128 + ((self.src.mask as u128) << 64) + (u128::from(self.bits) << 88)
    }
}

/// A tower that is written whole and will have left the caches before it is read. Its stores go
/// straight to memory, which spares reading its old contents.
pub struct Stream<'a>(Dst<'a>);

impl<'a> Stream<'a> {
    /// `in_use` are the views that are read or written while it lasts.
    ///
    /// # Panics
    /// If one of them overlaps `tower`, or `tower` is not aligned to a cache line.
    ///
    /// # Safety
    /// No other view is used until it drops, and it does drop: streamed stores are unordered before that.
    #[inline(always)]
    pub unsafe fn new(tower: Dst<'a>, in_use: &[Src]) -> Self {
        assert!(tower.0.words.addr().is_multiple_of(64), "towers are aligned");
        assert!(!in_use.iter().any(|view| view.overlaps(tower.0)), "a streamed tower is in use");
        Self(tower)
    }

    #[inline(always)]
    pub fn store<L: Lanes>(&self, lanes: L, vector: usize, value: L::Vector) {
        // SAFETY: as in `Dst::store`. `new` saw to the alignment, and the fence is in `drop`.
        unsafe { lanes.stream(self.0.0.run(vector, L::COUNT).cast_mut(), value) }
    }
}

impl Drop for Stream<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        crate::lanes::fence();
    }
}

impl<'a> Dst<'a> {
    /// # Panics
    /// Unless the length is a power of two and at least a block.
    pub fn new(words: &'a mut [u64]) -> Self {
        Self(Src::from_raw(words.as_mut_ptr(), words.len()))
    }

    /// # Safety
    /// For `'a`, the `len` words are valid and are touched only through views on this thread.
    pub(super) unsafe fn from_raw(words: *mut u64, len: usize) -> Self {
        Self(Src::from_raw(words, len))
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

    /// Where [`Src::load_abreast`] reads.
    #[inline(always)]
    pub fn store_abreast<L: Lanes, const COUNT: usize>(
        self,
        lanes: L,
        group: usize,
        vectors: [L::Vector; COUNT],
    ) {
        const { assert!(COUNT.is_power_of_two() && COUNT * L::COUNT <= BLOCK) };
        let first = self.0.run(group, COUNT * L::COUNT).cast_mut();
        for (k, &vector) in vectors.iter().enumerate() {
            // SAFETY: as in `store`.
            unsafe { lanes.write(first.add(k * L::COUNT), vector) }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::Scalar;

    #[test]
    fn any_index_stays_inside_the_view() {
        let words: Vec<u64> = (0..2 * BLOCK as u64).collect();
        let view = Src::new(&words);
        assert_eq!(view.word(usize::MAX), 2 * BLOCK as u64 - 1);
        assert_eq!(view.block(usize::MAX).load(Scalar, BLOCK + 5), BLOCK as u64 + 5);
    }

    #[test]
    fn views_overlap_when_they_share_a_word() {
        let words = vec![0; 2 * BLOCK];
        let at = |start: usize| Src::new(&words[start..][..BLOCK]);
        assert!(at(0).overlaps(at(BLOCK - 1)) && at(BLOCK - 1).overlaps(at(0)));
        assert!(!at(0).overlaps(at(BLOCK)) && !at(BLOCK).overlaps(at(0)));
    }
}
