//! Arithmetic on the shapes of row-major arrays.

use super::{MAX_ELEMENTS, MAX_RANK};

/// Plain numbers with their shape.
#[derive(Clone, Copy)]
pub struct Array<'a> {
    pub shape: &'a [usize],
    pub values: &'a [f64],
}

/// Saturates, so that a shape of any size can be compared with the limit.
pub fn elements(shape: &[usize]) -> usize {
    shape.iter().fold(1, |count, &length| count.saturating_mul(length))
}

pub fn is_allowed(shape: &[usize]) -> bool {
    (1..=MAX_RANK).contains(&shape.len()) && (1..=MAX_ELEMENTS).contains(&elements(shape))
}

/// The shape of an element-wise result, by NumPy's rule.
pub fn broadcast(a: &[usize], b: &[usize]) -> Option<Vec<usize>> {
    let (long, short) = if a.len() >= b.len() { (a, b) } else { (b, a) };
    let mut shape = long.to_vec();
    for (length, &other) in shape.iter_mut().rev().zip(short.iter().rev()) {
        if *length == 1 {
            *length = other;
        } else if other != 1 && other != *length {
            return None;
        }
    }
    Some(shape)
}

pub fn strides(shape: &[usize]) -> Vec<usize> {
    (0..shape.len()).map(|axis| elements(&shape[axis + 1..])).collect()
}

/// Strides that read an array as if it were stretched to `rank` axes.
pub fn stretched_strides(shape: &[usize], rank: usize) -> Vec<usize> {
    let own = strides(shape).into_iter().zip(shape).map(|(stride, &n)| if n == 1 { 0 } else { stride });
    std::iter::repeat_n(0, rank - shape.len()).chain(own).collect()
}

/// Visits `start + Σ index·stride` for each index of the shape, in row-major order.
pub fn walk(shape: &[usize], strides: &[usize], start: usize, visit: &mut impl FnMut(usize)) {
    match shape {
        [] => visit(start),
        &[length] => (0..length).for_each(|i| visit(start + i * strides[0])),
        [length, rest @ ..] => {
            (0..*length).for_each(|i| walk(rest, &strides[1..], start + i * strides[0], visit))
        }
    }
}

/// The shape of a convolution's result, if its operands fit each other.
pub fn convolved(x: &[usize], weights: &[usize], stride: usize, padding: usize) -> Option<Vec<usize>> {
    let (&[channels, height, width], &[outputs, inputs, rows, columns]) = (x, weights) else { return None };
    let positions = |length: usize, window| {
        Some(length.checked_add(padding.checked_mul(2)?)?.checked_sub(window)?.checked_div(stride)? + 1)
    };
    let fits = channels == inputs && stride <= MAX_ELEMENTS && padding <= MAX_ELEMENTS;
    fits.then(|| Some(vec![outputs, positions(height, rows)?, positions(width, columns)?]))?
}

/// `3, 32, 32`.
pub fn listed(numbers: &[usize]) -> String {
    numbers.iter().map(usize::to_string).collect::<Vec<_>>().join(", ")
}

/// The index on each axis of an element.
pub fn unravel(shape: &[usize], position: usize) -> Vec<usize> {
    strides(shape).iter().zip(shape).map(|(stride, length)| position / stride % length).collect()
}
