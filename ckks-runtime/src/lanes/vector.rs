//! What a back end implements: the operations on one vector.

/// The most lanes that any type has.
pub const MAX_LANES: usize = 8;

/// # Safety
/// `COUNT` is a power of two up to [`MAX_LANES`], and the methods that take a pointer touch no more
/// words than they say. Views rely on both to stay inside their towers.
pub unsafe trait Lanes: Copy {
    type Vector: Copy;
    const COUNT: usize;

    /// Reads `len` words and repeats them to fill the lanes.
    ///
    /// # Safety
    /// `len` is a power of two up to `COUNT`, and that many words are readable.
    unsafe fn read(self, words: *const u64, len: usize) -> Self::Vector;

    /// # Safety
    /// `COUNT` words are writable.
    unsafe fn write(self, words: *mut u64, value: Self::Vector);

    /// Like `write`, but past the caches where a vector fills a line.
    ///
    /// # Safety
    /// As for `write`, and the words are aligned to a vector. A `fence` must come before they are touched again.
    #[inline(always)]
    unsafe fn stream(self, words: *mut u64, value: Self::Vector) {
        // SAFETY: the same demand on the caller.
        unsafe { self.write(words, value) }
    }

    fn splat(self, word: u64) -> Self::Vector;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn and(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn shift_right_by(self, a: Self::Vector, bits: Self::Vector) -> Self::Vector;
    /// The whole product of the lower 32 bits of each.
    fn mul_low_halves(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// The larger of each pair, for words below 2^62.
    fn max(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// `a − bound` where `a ≥ bound`, for words below 2^63.
    fn reduce_once(self, a: Self::Vector, bound: Self::Vector) -> Self::Vector;
    /// Lane `i` takes lane `from[i] mod COUNT`.
    fn permute(self, a: Self::Vector, from: Self::Vector) -> Self::Vector;
    /// `a₀ b₀ a₁ b₁ …` over two vectors.
    fn zip(self, pair: [Self::Vector; 2]) -> [Self::Vector; 2];
    fn unzip(self, pair: [Self::Vector; 2]) -> [Self::Vector; 2];
    /// The same value, hidden from the optimiser. What a check computes from it can neither be
    /// merged with the operator's work nor come from a second load.
    fn pin(self, a: Self::Vector) -> Self::Vector;

    #[inline(always)]
    fn shift_right(self, a: Self::Vector, bits: u32) -> Self::Vector {
        self.shift_right_by(a, self.splat(bits.into()))
    }

    /// The first `COUNT` words.
    #[inline(always)]
    fn pack(self, words: [u64; MAX_LANES]) -> Self::Vector {
        // SAFETY: the array holds at least `COUNT` words.
        unsafe { self.read(words.as_ptr(), Self::COUNT) }
    }

    /// The lanes, then zeros.
    #[inline(always)]
    fn unpack(self, a: Self::Vector) -> [u64; MAX_LANES] {
        let mut words = [0; MAX_LANES];
        // SAFETY: the array holds at least `COUNT` words.
        unsafe { self.write(words.as_mut_ptr(), a) };
        words
    }
}

/// What products of whole words need.
#[cfg(target_arch = "x86_64")]
pub trait Words: Lanes {
    fn mul_wrapping(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// `a + 1` where `left < right` as unsigned words, and `a` elsewhere.
    fn increment_where_below(self, a: Self::Vector, left: Self::Vector, right: Self::Vector) -> Self::Vector;
}

/// The lanes read as doubles.
#[cfg(target_arch = "x86_64")]
pub trait Doubles: Lanes {
    fn or(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn plus(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn minus(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn times(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn floor(self, a: Self::Vector) -> Self::Vector;
    /// The nearest whole number, with ties to even.
    fn nearest(self, a: Self::Vector) -> Self::Vector;
    /// `a·b + c`, rounded once.
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// `c − a·b`, rounded once.
    fn neg_mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
}

/// Defines methods of a lane type whose bodies are intrinsics.
#[cfg(target_arch = "x86_64")]
macro_rules! intrinsics {
    ($($vis:vis fn $name:ident($($arg:ident: $type:ty),*) -> $output:ty $body:block)*) => {$(
        #[inline(always)]
        $vis fn $name(self, $($arg: $type),*) -> $output {
            // SAFETY: `self` proves that the CPU has these instructions, and none touches memory.
            unsafe { $body }
        }
    )*};
}
#[cfg(target_arch = "x86_64")]
pub(super) use intrinsics;
