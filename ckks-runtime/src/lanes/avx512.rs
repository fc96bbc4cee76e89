//! Eight lanes, with AVX-512 F and DQ, and the 52-bit multipliers of IFMA.

use std::arch::asm;
use std::arch::x86_64::{__m512i as V, _mm512_castpd_si512 as bits, _mm512_castsi512_pd as doubles, *};

use super::vector::{Doubles, Lanes, Words, intrinsics};

#[derive(Clone, Copy, PartialEq)]
pub struct Avx512(());

#[derive(Clone, Copy, PartialEq)]
pub struct Ifma(Avx512);

impl Avx512 {
    pub fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq")).then_some(Self(()))
    }

    /// Runs `work` in a function of its own that is compiled for these lanes.
    #[inline(always)]
    pub fn enable<R>(self, work: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx512f,avx512dq")]
        fn with_avx512<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: `self` proves the features.
        unsafe { with_avx512(work) }
    }
}

impl Ifma {
    pub fn detect() -> Option<Self> {
        Avx512::detect().filter(|_| is_x86_feature_detected!("avx512ifma")).map(Self)
    }

    #[inline(always)]
    pub fn avx512(self) -> Avx512 {
        self.0
    }

    /// Runs `work` in a function of its own that is compiled for these lanes.
    #[inline(always)]
    pub fn enable<R>(self, work: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx512f,avx512dq,avx512ifma")]
        fn with_ifma<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: `self` proves the features.
        unsafe { with_ifma(work) }
    }

    // Both read the low 52 bits of `a` and `b`, and add one half of the product to `sum`.
    intrinsics! {
        pub fn add_low(sum: V, a: V, b: V) -> V { _mm512_madd52lo_epu64(sum, a, b) }
        pub fn add_high(sum: V, a: V, b: V) -> V { _mm512_madd52hi_epu64(sum, a, b) }
    }
}

#[target_feature(enable = "avx512f")]
#[inline]
fn pin(mut a: V) -> V {
    // SAFETY: the assembly is empty.
    unsafe { asm!("/* {0} */", inout(zmm_reg) a, options(nomem, nostack, preserves_flags)) };
    a
}

// SAFETY: a vector is eight words, and no access is longer.
unsafe impl Lanes for Avx512 {
    type Vector = V;
    const COUNT: usize = 8;

    #[inline(always)]
    unsafe fn read(self, words: *const u64, len: usize) -> V {
        // SAFETY: `self` proves the features, and the caller vouches for `len` words.
        unsafe {
            match len {
                1 => self.splat(words.read()),
                2 => _mm512_broadcast_i64x2(words.cast::<__m128i>().read_unaligned()),
                4 => _mm512_broadcast_i64x4(words.cast::<__m256i>().read_unaligned()),
                _ => words.cast::<V>().read_unaligned(),
            }
        }
    }

    #[inline(always)]
    unsafe fn write(self, words: *mut u64, value: V) {
        // SAFETY: the caller vouches for eight words.
        unsafe { words.cast::<V>().write_unaligned(value) }
    }

    #[inline(always)]
    unsafe fn stream(self, words: *mut u64, value: V) {
        // SAFETY: `self` proves the features, and the caller vouches for eight aligned words and the fence.
        unsafe { _mm512_stream_si512(words.cast(), value) }
    }

    intrinsics! {
        fn splat(word: u64) -> V { _mm512_set1_epi64(word as i64) }
        fn add(a: V, b: V) -> V { _mm512_add_epi64(a, b) }
        fn sub(a: V, b: V) -> V { _mm512_sub_epi64(a, b) }
        fn and(a: V, b: V) -> V { _mm512_and_si512(a, b) }
        fn mul_low_halves(a: V, b: V) -> V { _mm512_mul_epu32(a, b) }
        fn shift_right_by(a: V, bits: V) -> V { _mm512_srlv_epi64(a, bits) }
        fn max(a: V, b: V) -> V { _mm512_max_epu64(a, b) }
        fn reduce_once(a: V, bound: V) -> V { _mm512_min_epu64(a, _mm512_sub_epi64(a, bound)) }
        fn permute(a: V, from: V) -> V { _mm512_permutexvar_epi64(from, a) }
        fn pin(a: V) -> V { pin(a) }

        fn zip(pair: [V; 2]) -> [V; 2] {
            [
                _mm512_permutex2var_epi64(pair[0], _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11), pair[1]),
                _mm512_permutex2var_epi64(pair[0], _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15), pair[1]),
            ]
        }

        fn unzip(pair: [V; 2]) -> [V; 2] {
            [
                _mm512_permutex2var_epi64(pair[0], _mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14), pair[1]),
                _mm512_permutex2var_epi64(pair[0], _mm512_setr_epi64(1, 3, 5, 7, 9, 11, 13, 15), pair[1]),
            ]
        }
    }
}

impl Words for Avx512 {
    intrinsics! {
        fn mul_wrapping(a: V, b: V) -> V { _mm512_mullo_epi64(a, b) }

        fn increment_where_below(a: V, left: V, right: V) -> V {
            _mm512_mask_add_epi64(a, _mm512_cmplt_epu64_mask(left, right), a, _mm512_set1_epi64(1))
        }
    }
}

impl Doubles for Avx512 {
    intrinsics! {
        fn or(a: V, b: V) -> V { _mm512_or_si512(a, b) }
        fn plus(a: V, b: V) -> V { bits(_mm512_add_pd(doubles(a), doubles(b))) }
        fn minus(a: V, b: V) -> V { bits(_mm512_sub_pd(doubles(a), doubles(b))) }
        fn times(a: V, b: V) -> V { bits(_mm512_mul_pd(doubles(a), doubles(b))) }
        fn floor(a: V) -> V { bits(_mm512_roundscale_pd::<{ _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC }>(doubles(a))) }
        fn nearest(a: V) -> V { bits(_mm512_roundscale_pd::<{ _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC }>(doubles(a))) }
        fn mul_add(a: V, b: V, c: V) -> V { bits(_mm512_fmadd_pd(doubles(a), doubles(b), doubles(c))) }
        fn neg_mul_add(a: V, b: V, c: V) -> V { bits(_mm512_fnmadd_pd(doubles(a), doubles(b), doubles(c))) }
    }
}
