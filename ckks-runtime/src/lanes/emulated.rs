//! AVX-512 and IFMA in plain code. `--cfg emulated_avx512` puts this in place of the real lanes, so that
//! a CPU without them can test the kernels on eight lanes and on 52-bit multipliers.

use std::array::from_fn;

use super::scalar::Scalar;
use super::vector::{Doubles, Lanes, Words};

type V = [u64; 8];

#[derive(Clone, Copy, PartialEq)]
pub struct Avx512;

#[derive(Clone, Copy, PartialEq)]
pub struct Ifma;

impl Avx512 {
    pub fn detect() -> Option<Self> {
        Some(Self)
    }

    #[inline(never)]
    pub fn enable<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }
}

/// Defines methods by what they do to one lane.
macro_rules! by_lane {
    ($($vis:vis fn $name:ident($($arg:ident),*) $body:block)*) => {$(
        #[inline(never)]
        $vis fn $name(self, $($arg: V),*) -> V {
            from_fn(|lane| {
                $(let $arg = $arg[lane];)*
                $body
            })
        }
    )*};
}

const LOW_52: u64 = (1 << 52) - 1;

fn product_52(a: u64, b: u64) -> u128 {
    u128::from(a & LOW_52) * u128::from(b & LOW_52)
}

impl Ifma {
    pub fn detect() -> Option<Self> {
        Some(Self)
    }

    pub fn avx512(self) -> Avx512 {
        Avx512
    }

    pub fn enable<R>(self, work: impl FnOnce() -> R) -> R {
        Avx512.enable(work)
    }

    by_lane! {
        pub fn add_low(sum, a, b) { sum.wrapping_add(product_52(a, b) as u64 & LOW_52) }
        pub fn add_high(sum, a, b) { sum.wrapping_add((product_52(a, b) >> 52) as u64) }
    }
}

// SAFETY: a vector is eight words, and no access is longer.
unsafe impl Lanes for Avx512 {
    type Vector = V;
    const COUNT: usize = 8;

    unsafe fn read(self, words: *const u64, len: usize) -> V {
        // SAFETY: the caller vouches for `len` words.
        from_fn(|lane| unsafe { words.add(lane & (len - 1)).read() })
    }

    unsafe fn write(self, words: *mut u64, value: V) {
        // SAFETY: the caller vouches for eight words.
        unsafe { words.cast::<V>().write(value) }
    }

    unsafe fn stream(self, words: *mut u64, value: V) {
        assert!(words.addr().is_multiple_of(size_of::<V>()), "the instruction needs a whole line");
        // SAFETY: the same demand on the caller.
        unsafe { self.write(words, value) }
    }

    fn splat(self, word: u64) -> V {
        [word; 8]
    }

    by_lane! {
        fn add(a, b) { a.wrapping_add(b) }
        fn sub(a, b) { a.wrapping_sub(b) }
        fn and(a, b) { a & b }
        fn mul_low_halves(a, b) { Scalar.mul_low_halves(a, b) }
        fn shift_right_by(a, bits) { a.unbounded_shr(bits.min(64) as u32) }
        fn max(a, b) { a.max(b) }
        fn reduce_once(a, bound) { a.min(a.wrapping_sub(bound)) }
        fn pin(a) { a }
    }

    fn permute(self, a: V, from: V) -> V {
        from.map(|lane| a[lane as usize % 8])
    }

    fn zip(self, pair: [V; 2]) -> [V; 2] {
        from_fn(|half| from_fn(|lane| pair[lane % 2][4 * half + lane / 2]))
    }

    fn unzip(self, pair: [V; 2]) -> [V; 2] {
        from_fn(|parity| from_fn(|lane| pair.as_flattened()[2 * lane + parity]))
    }
}

impl Words for Avx512 {
    by_lane! {
        fn mul_wrapping(a, b) { a.wrapping_mul(b) }
        fn increment_where_below(a, left, right) { a.wrapping_add((left < right).into()) }
    }
}

fn double(bits: u64) -> f64 {
    f64::from_bits(bits)
}

impl Doubles for Avx512 {
    by_lane! {
        fn or(a, b) { a | b }
        fn plus(a, b) { (double(a) + double(b)).to_bits() }
        fn minus(a, b) { (double(a) - double(b)).to_bits() }
        fn times(a, b) { (double(a) * double(b)).to_bits() }
        fn floor(a) { double(a).floor().to_bits() }
        fn nearest(a) { double(a).round_ties_even().to_bits() }
        fn mul_add(a, b, c) { double(a).mul_add(double(b), double(c)).to_bits() }
        fn neg_mul_add(a, b, c) { (-double(a)).mul_add(double(b), double(c)).to_bits() }
    }
}
