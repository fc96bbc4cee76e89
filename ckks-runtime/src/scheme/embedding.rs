//! The canonical embedding: between the slots of a polynomial and its real coefficients.
//!
//! With `p` slots, `m(Y)` has degree `2p` and slot `j` is `m(ζ^(5^j))` for `ζ = e^(iπ/2p)`. All these
//! points have `Y^p = i`, so the coefficients fold into `p` complex ones, `m[k] + i·m[k + p]`, and the
//! transform splits `Y^p − i` as an NTT splits `X^N + 1`. The two halves of the real coefficients are
//! thus the real and imaginary parts, in place and ready for vector code.
//!
//! Every machine gets the same bits: the order of operations is fixed, and the roots come from `libm`.

use std::f64::consts::FRAC_PI_2;

use num_complex::Complex64;

/// Tables that serve every period up to their number of slots.
#[derive(PartialEq)]
pub struct Embedding {
    /// `roots[m + b]` splits block `b` of `m`.
    roots: Vec<Complex64>,
    /// Where the longest transform leaves each slot. Shorter ones drop the low bits.
    positions: Vec<u32>,
}

impl Embedding {
    pub fn new(slots: usize) -> Self {
        let root = |index: usize| {
            let blocks = 1 << index.max(1).ilog2();
            quarter_turns(1 + 4 * reverse(index % blocks, blocks), 2 * blocks)
        };
        let powers_of_five = std::iter::successors(Some(1), |power| Some(power * 5 % (4 * slots)));
        Self {
            roots: (0..slots).map(root).collect(),
            positions: powers_of_five.take(slots).map(|power| reverse(power / 4, slots) as u32).collect(),
        }
    }

    /// The `2·period` coefficients of the polynomial whose slots are `scale` times `slots`, repeated.
    pub fn coefficients(&self, slots: &[Complex64], period: usize, scale: f64) -> Vec<f64> {
        let mut coefficients = vec![0.0; 2 * period];
        let (re, im) = coefficients.split_at_mut(period);
        // Each stage doubles the values.
        let factor = scale / period as f64;
        for (position, slot) in self.positions(period).zip(slots.iter().cycle()) {
            (re[position], im[position]) = (slot.re * factor, slot.im * factor);
        }
        for stage in (0..period.ilog2()).rev() {
            self.stage(re, im, 1 << stage, |low, high, root| (low + high, (low - high) * root.conj()));
        }
        coefficients
    }

    /// The slots of a polynomial, divided by `scale`. Overwrites the coefficients.
    pub fn slots(&self, coefficients: &mut [f64], scale: f64) -> Vec<Complex64> {
        let period = coefficients.len() / 2;
        let (re, im) = coefficients.split_at_mut(period);
        for stage in 0..period.ilog2() {
            self.stage(re, im, 1 << stage, |low, high, root| (low + high * root, low - high * root));
        }
        self.positions(period).map(|position| Complex64::new(re[position], im[position]) / scale).collect()
    }

    fn positions(&self, period: usize) -> impl Iterator<Item = usize> {
        let dropped = (self.positions.len() / period).ilog2();
        self.positions[..period].iter().map(move |position| (position >> dropped) as usize)
    }

    fn stage(
        &self,
        re: &mut [f64],
        im: &mut [f64],
        blocks: usize,
        butterfly: impl Fn(Complex64, Complex64, Complex64) -> (Complex64, Complex64),
    ) {
        let half = re.len() / blocks / 2;
        let parts = re.chunks_exact_mut(2 * half).zip(im.chunks_exact_mut(2 * half));
        for ((re, im), &root) in parts.zip(&self.roots[blocks..]) {
            let ((re0, re1), (im0, im1)) = (re.split_at_mut(half), im.split_at_mut(half));
            for ((re0, im0), (re1, im1)) in re0.iter_mut().zip(im0).zip(re1.iter_mut().zip(im1)) {
                let (low, high) = butterfly(Complex64::new(*re0, *im0), Complex64::new(*re1, *im1), root);
                (*re0, *im0, *re1, *im1) = (low.re, low.im, high.re, high.im);
            }
        }
    }
}

/// `i^(numerator/denominator)`, from an angle below 45° so that its rounding costs the least.
fn quarter_turns(numerator: usize, denominator: usize) -> Complex64 {
    let whole = (numerator + denominator / 2) / denominator;
    let rest = (numerator as f64 - (whole * denominator) as f64) / denominator as f64;
    let (sin, cos) = libm::sincos(rest * FRAC_PI_2);
    let (re, im) = [(cos, sin), (-sin, cos), (-cos, -sin), (sin, -cos)][whole % 4];
    Complex64::new(re, im)
}

/// Reverses the bits of an index below `count`, a power of two.
fn reverse(index: usize, count: usize) -> usize {
    index.reverse_bits().checked_shr(usize::BITS - count.ilog2()).unwrap_or(0)
}
