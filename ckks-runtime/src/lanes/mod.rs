//! Vectors of 64-bit lanes. A value of a lane type proves that the CPU has its instructions.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
#[cfg_attr(emulated_avx512, path = "emulated.rs")]
mod avx512;
mod scalar;

#[cfg(target_arch = "x86_64")]
pub use self::avx2::Avx2;
#[cfg(target_arch = "x86_64")]
pub use self::avx512::{Avx512, Ifma};
pub use self::scalar::Scalar;

/// The most lanes that any type has.
pub const MAX_LANES: usize = 8;

pub trait Lanes: Copy {
    type Vector: Copy;
    /// A power of two, up to [`MAX_LANES`].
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
    /// As for `write`. [`fence`] must come before the words are touched again.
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
    /// `a·b + c`, rounded once.
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// `c − a·b`, rounded once.
    fn neg_mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
}

#[inline(always)]
pub fn prefetch(_word: *const u64) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction, and it cannot fault.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_word.cast());
    }
}

/// Orders streamed stores before all that follows.
#[inline(always)]
pub fn fence() {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction.
    unsafe {
        std::arch::x86_64::_mm_sfence();
    }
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
use intrinsics;
