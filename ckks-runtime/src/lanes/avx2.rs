//! Four lanes, with AVX2 and FMA.

use std::arch::asm;
use std::arch::x86_64::{__m256i as V, _mm256_castpd_si256 as bits, _mm256_castsi256_pd as doubles, *};

use super::vector::{Doubles, Lanes, Words, intrinsics};

#[derive(Clone, Copy, PartialEq)]
pub struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")).then_some(Self(()))
    }

    /// Runs `work` in a function of its own that is compiled for these lanes.
    #[inline(always)]
    pub fn enable<R>(self, work: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2,fma")]
        fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: `self` proves the features.
        unsafe { with_avx2(work) }
    }
}

#[target_feature(enable = "avx2")]
#[inline]
fn pin(mut a: V) -> V {
    // SAFETY: the assembly is empty.
    unsafe { asm!("/* {0} */", inout(ymm_reg) a, options(nomem, nostack, preserves_flags)) };
    a
}

// SAFETY: a vector is four words, and no access is longer.
unsafe impl Lanes for Avx2 {
    type Vector = V;
    const COUNT: usize = 4;

    #[inline(always)]
    unsafe fn read(self, words: *const u64, len: usize) -> V {
        // SAFETY: `self` proves the features, and the caller vouches for `len` words.
        unsafe {
            match len {
                1 => self.splat(words.read()),
                2 => _mm256_broadcastsi128_si256(words.cast::<__m128i>().read_unaligned()),
                _ => words.cast::<V>().read_unaligned(),
            }
        }
    }

    #[inline(always)]
    unsafe fn write(self, words: *mut u64, value: V) {
        // SAFETY: the caller vouches for four words.
        unsafe { words.cast::<V>().write_unaligned(value) }
    }

    intrinsics! {
        fn splat(word: u64) -> V { _mm256_set1_epi64x(word as i64) }
        fn add(a: V, b: V) -> V { _mm256_add_epi64(a, b) }
        fn sub(a: V, b: V) -> V { _mm256_sub_epi64(a, b) }
        fn and(a: V, b: V) -> V { _mm256_and_si256(a, b) }
        fn shift_right_by(a: V, bits: V) -> V { _mm256_srlv_epi64(a, bits) }
        fn mul_low_halves(a: V, b: V) -> V { _mm256_mul_epu32(a, b) }
        fn pin(a: V) -> V { pin(a) }

        // Positive doubles sort as their bits do.
        fn max(a: V, b: V) -> V { bits(_mm256_max_pd(doubles(a), doubles(b))) }

        fn reduce_once(a: V, bound: V) -> V {
            let less = doubles(_mm256_sub_epi64(a, bound));
            bits(_mm256_blendv_pd(less, doubles(a), less))
        }

        // The instruction moves half-words: lane i is halves 2i and 2i + 1.
        fn permute(a: V, from: V) -> V {
            let even = _mm256_shuffle_epi32::<0b10_10_00_00>(_mm256_add_epi64(from, from));
            _mm256_permutevar8x32_epi32(a, _mm256_or_si256(even, _mm256_set1_epi64x(1 << 32)))
        }

        fn zip(pair: [V; 2]) -> [V; 2] {
            let (even, odd) = (_mm256_unpacklo_epi64(pair[0], pair[1]), _mm256_unpackhi_epi64(pair[0], pair[1]));
            [_mm256_permute2x128_si256::<0x20>(even, odd), _mm256_permute2x128_si256::<0x31>(even, odd)]
        }

        fn unzip(pair: [V; 2]) -> [V; 2] {
            let even = _mm256_permute2x128_si256::<0x20>(pair[0], pair[1]);
            let odd = _mm256_permute2x128_si256::<0x31>(pair[0], pair[1]);
            [_mm256_unpacklo_epi64(even, odd), _mm256_unpackhi_epi64(even, odd)]
        }
    }
}

impl Words for Avx2 {
    intrinsics! {
        fn mul_wrapping(a: V, b: V) -> V {
            let (a_high, b_high) = (_mm256_srli_epi64::<32>(a), _mm256_srli_epi64::<32>(b));
            let cross = _mm256_add_epi64(_mm256_mul_epu32(a_high, b), _mm256_mul_epu32(a, b_high));
            _mm256_add_epi64(_mm256_mul_epu32(a, b), _mm256_slli_epi64::<32>(cross))
        }

        // The comparison is signed, and gives −1.
        fn increment_where_below(a: V, left: V, right: V) -> V {
            let sign = _mm256_set1_epi64x(i64::MIN);
            _mm256_sub_epi64(a, _mm256_cmpgt_epi64(_mm256_xor_si256(right, sign), _mm256_xor_si256(left, sign)))
        }
    }
}

impl Doubles for Avx2 {
    intrinsics! {
        fn or(a: V, b: V) -> V { _mm256_or_si256(a, b) }
        fn plus(a: V, b: V) -> V { bits(_mm256_add_pd(doubles(a), doubles(b))) }
        fn minus(a: V, b: V) -> V { bits(_mm256_sub_pd(doubles(a), doubles(b))) }
        fn times(a: V, b: V) -> V { bits(_mm256_mul_pd(doubles(a), doubles(b))) }
        fn floor(a: V) -> V { bits(_mm256_floor_pd(doubles(a))) }
        fn nearest(a: V) -> V { bits(_mm256_round_pd::<{ _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC }>(doubles(a))) }
        fn mul_add(a: V, b: V, c: V) -> V { bits(_mm256_fmadd_pd(doubles(a), doubles(b), doubles(c))) }
        fn neg_mul_add(a: V, b: V, c: V) -> V { bits(_mm256_fnmadd_pd(doubles(a), doubles(b), doubles(c))) }
    }
}
