//! What one core can multiply and read in a second.

use std::arch::x86_64::*;
use std::hint::black_box;

use ckks_runtime::internal::Tower;

use super::seconds;

/// Enough independent sums to hide the multiplier's latency.
const CHAINS: usize = 16;
const TURNS: usize = 1 << 22;
/// A GiB, far more than any cache.
const WORDS: usize = 1 << 27;

/// IFMA instructions and bytes in a second, each the best of several tries.
pub fn measure() -> Option<[f64; 2]> {
    if !is_x86_feature_detected!("avx512ifma") {
        return None;
    }
    let best = |work: &dyn Fn()| (0..7).map(|_| seconds(work)).fold(f64::INFINITY, f64::min);
    let mut memory = Tower::zeroed(WORDS);
    // Untouched pages would all be the same page of zeros.
    memory.fill(1);
    // SAFETY: the CPU has IFMA, and so AVX-512F.
    let multiplying = best(&|| unsafe { multiply() });
    // One core keeps more requests in flight on several streams than on one.
    // SAFETY: as above.
    let reading = [1, 4, 8].map(|streams| best(&|| unsafe { read(black_box(&memory), streams) }));
    let reading = reading.into_iter().fold(f64::INFINITY, f64::min);
    Some([(CHAINS * TURNS) as f64 / multiplying, (8 * WORDS) as f64 / reading])
}

#[target_feature(enable = "avx512f,avx512ifma")]
fn multiply() {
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

#[target_feature(enable = "avx512f")]
fn read(words: &[u64], streams: usize) {
    let lines: &[__m512i] = bytemuck::cast_slice(words);
    let length = lines.len() / streams;
    let mut sum = _mm512_setzero_si512();
    for at in 0..length {
        for stream in 0..streams {
            sum = _mm512_add_epi64(sum, lines[stream * length + at]);
        }
    }
    black_box(sum);
}
