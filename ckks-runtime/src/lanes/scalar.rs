//! One lane, on any CPU.

use super::vector::Lanes;

#[derive(Clone, Copy)]
pub struct Scalar;

// SAFETY: a vector is one word, and no access is longer.
unsafe impl Lanes for Scalar {
    type Vector = u64;
    const COUNT: usize = 1;

    #[inline(always)]
    unsafe fn read(self, words: *const u64, _len: usize) -> u64 {
        // SAFETY: the caller vouches for one word.
        unsafe { words.read() }
    }

    #[inline(always)]
    unsafe fn write(self, words: *mut u64, value: u64) {
        // SAFETY: the caller vouches for one word.
        unsafe { words.write(value) }
    }

    #[inline(always)]
    fn splat(self, word: u64) -> u64 {
        word
    }

    #[inline(always)]
    fn add(self, a: u64, b: u64) -> u64 {
        a.wrapping_add(b)
    }

    #[inline(always)]
    fn sub(self, a: u64, b: u64) -> u64 {
        a.wrapping_sub(b)
    }

    #[inline(always)]
    fn and(self, a: u64, b: u64) -> u64 {
        a & b
    }

    #[inline(always)]
    fn shift_right_by(self, a: u64, bits: u64) -> u64 {
        a.wrapping_shr(bits as u32)
    }

    #[inline(always)]
    fn mul_low_halves(self, a: u64, b: u64) -> u64 {
        u64::from(a as u32) * u64::from(b as u32)
    }

    #[inline(always)]
    fn max(self, a: u64, b: u64) -> u64 {
        a.max(b)
    }

    #[inline(always)]
    fn reduce_once(self, a: u64, bound: u64) -> u64 {
        let (less, borrow) = a.overflowing_sub(bound);
        std::hint::select_unpredictable(borrow, a, less)
    }

    #[inline(always)]
    fn permute(self, a: u64, _from: u64) -> u64 {
        a
    }

    #[inline(always)]
    fn zip(self, pair: [u64; 2]) -> [u64; 2] {
        pair
    }

    #[inline(always)]
    fn unzip(self, pair: [u64; 2]) -> [u64; 2] {
        pair
    }

    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    #[inline(always)]
    fn pin(self, mut a: u64) -> u64 {
        // SAFETY: the assembly is empty.
        unsafe { std::arch::asm!("/* {0} */", inout(reg) a, options(nomem, nostack, preserves_flags)) };
        a
    }

    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    #[inline(always)]
    fn pin(self, a: u64) -> u64 {
        std::hint::black_box(a)
    }
}
