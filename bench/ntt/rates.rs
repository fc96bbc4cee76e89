//! What one core can multiply and read in a second. Each is `None` if the CPU lacks the instructions.

use std::arch::x86_64::*;
use std::hint::black_box;

use ckks_runtime::testing::Tower;

use super::seconds;

/// Enough independent sums to hide the multiplier's latency, and few enough for AVX2's registers.
const CHAINS: usize = 12;
const TURNS: usize = 1 << 22;
/// A GiB, far more than any cache.
const WORDS: usize = 1 << 27;

fn best_rate(count: usize, work: impl Fn()) -> f64 {
    count as f64 / (0..7).map(|_| seconds(&work)).fold(f64::INFINITY, f64::min)
}

pub fn ifma() -> Option<f64> {
    // SAFETY: the CPU has IFMA, and so AVX-512F.
    is_x86_feature_detected!("avx512ifma")
        .then(|| best_rate(CHAINS * TURNS, || unsafe { multiply_integers() }))
}

pub fn fma() -> Option<f64> {
    // SAFETY: the CPU has FMA, and so AVX.
    is_x86_feature_detected!("fma").then(|| best_rate(CHAINS * TURNS, || unsafe { multiply_doubles() }))
}

pub fn bytes() -> Option<f64> {
    is_x86_feature_detected!("avx2").then(|| {
        let mut memory = Tower::zeroed(WORDS);
        // Untouched pages would all be the same page of zeros.
        memory.fill(1);
        // One core keeps more requests in flight on several streams than on one.
        // SAFETY: the CPU has AVX2.
        let rate = |streams| best_rate(8 * WORDS, || unsafe { read(black_box(&memory), streams) });
        [1, 4, 8].map(rate).into_iter().fold(0.0, f64::max)
    })
}

#[target_feature(enable = "avx512f,avx512ifma")]
fn multiply_integers() {
    let factor = black_box(_mm512_set1_epi64(3));
    let mut sums = black_box([factor; CHAINS]);
    for _ in 0..TURNS {
        for sum in &mut sums {
            // The sum is a factor too, so the product cannot be lifted out of the loop.
            *sum = _mm512_madd52lo_epu64(*sum, *sum, factor);
        }
    }
    black_box(sums.map(|sum| _mm512_reduce_add_epi64(sum)));
}

#[target_feature(enable = "fma")]
fn multiply_doubles() {
    let half = black_box(_mm256_set1_pd(0.5));
    let mut sums = black_box([half; CHAINS]);
    for _ in 0..TURNS {
        for sum in &mut sums {
            *sum = _mm256_fmadd_pd(*sum, half, half);
        }
    }
    black_box(sums.map(|sum| _mm256_movemask_pd(sum)));
}

#[target_feature(enable = "avx2")]
fn read(words: &[u64], streams: usize) {
    let lines: &[[__m256i; 2]] = bytemuck::cast_slice(words);
    let length = lines.len() / streams;
    let mut sum = _mm256_setzero_si256();
    for at in 0..length {
        for stream in 0..streams {
            let [low, high] = lines[stream * length + at];
            sum = _mm256_add_epi64(sum, _mm256_add_epi64(low, high));
        }
    }
    black_box(sum);
}
