//! What each operation means on plain numbers. Constant folding and simulation share it.

use super::convolution::convolve;
use super::shape::{self, Array, strides, walk};
use super::{ClearOp, NodeId, Op};

impl ClearOp {
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Div => a / b,
            Self::Max if b > a => b,
            Self::Min if b < a => b,
            Self::Max | Self::Min => a,
        }
    }
}

pub fn horner(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().rfold(0.0, |sum, coefficient| sum * x + coefficient)
}

/// The elements of a well-formed operation, other than an argument, with functions taken exactly.
pub fn evaluate<'a>(op: &Op, shape: &[usize], get: impl Fn(NodeId) -> Array<'a>) -> Vec<f64> {
    match *op {
        Op::Argument(_) => unreachable!("the caller supplies arguments"),
        Op::Constant(ref values) if values.len() == 1 => vec![values[0]; shape::elements(shape)],
        Op::Constant(ref values) => values.clone(),
        Op::Add(a, b) => element_wise(get(a), get(b), shape, |a, b| a + b),
        Op::Sub(a, b) => element_wise(get(a), get(b), shape, |a, b| a - b),
        Op::Mul(a, b) => element_wise(get(a), get(b), shape, |a, b| a * b),
        Op::Clear(op, a, b) => element_wise(get(a), get(b), shape, |a, b| op.apply(a, b)),
        Op::Polynomial { x, ref coefficients } => {
            get(x).values.iter().map(|&x| horner(coefficients, x)).collect()
        }
        Op::Function { x, function, .. } => get(x).values.iter().map(|&x| function.apply(x)).collect(),
        Op::Rotate { x, left } => {
            let mut values = get(x).values.to_vec();
            values.rotate_left(left * shape::elements(&shape[1..]));
            values
        }
        Op::Sum { x, .. } => sum(get(x), shape),
        Op::Slice { x, ref start, ref step } => {
            let own = strides(get(x).shape);
            let stepped: Vec<usize> = own.iter().zip(step).map(|(stride, step)| stride * step).collect();
            gather(get(x).values, shape, &stepped, offset(start, &own))
        }
        Op::Pad { x, ref before } => {
            let mut values = vec![0.0; shape::elements(shape)];
            place(get(x), &mut values, shape, offset(before, &strides(shape)));
            values
        }
        Op::Concat { ref parts, axis } => {
            let mut values = vec![0.0; shape::elements(shape)];
            let mut start = 0;
            for &part in parts {
                place(get(part), &mut values, shape, start);
                start += shape::elements(&get(part).shape[axis..]);
            }
            values
        }
        Op::Reshape(x) | Op::Bound { x, .. } | Op::Bootstrap(x) => get(x).values.to_vec(),
        Op::MatVec { matrix, x } => {
            let x = get(x).values;
            let dot = |row: &[f64]| row.iter().zip(x).fold(0.0, |sum, (w, x)| sum + w * x);
            get(matrix).values.chunks(x.len()).map(dot).collect()
        }
        Op::Conv2d { x, weights, stride, padding } => convolve(get(x), get(weights), shape, stride, padding),
        Op::AvgPool { x, size } => average(get(x), shape, size),
        Op::Transpose(x) => gather(get(x).values, shape, &[1, shape[0]], 0),
        Op::Sort { x, axis, places } => sort(get(x), axis, places),
    }
}

fn offset(index: &[usize], strides: &[usize]) -> usize {
    index.iter().zip(strides).map(|(i, stride)| i * stride).sum()
}

fn gather(values: &[f64], shape: &[usize], strides: &[usize], start: usize) -> Vec<f64> {
    let mut gathered = Vec::with_capacity(shape::elements(shape));
    walk(shape, strides, start, &mut |position| gathered.push(values[position]));
    gathered
}

/// Copies `part` into a block of a larger array.
fn place(part: Array, whole: &mut [f64], shape: &[usize], start: usize) {
    let mut next = 0;
    walk(part.shape, &strides(shape), start, &mut |position| {
        whole[position] = part.values[next];
        next += 1;
    });
}

fn element_wise(a: Array, b: Array, shape: &[usize], f: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    let mut values = gather(a.values, shape, &shape::stretched_strides(a.shape, shape.len()), 0);
    let mut next = 0;
    walk(shape, &shape::stretched_strides(b.shape, shape.len()), 0, &mut |position| {
        values[next] = f(values[next], b.values[position]);
        next += 1;
    });
    values
}

fn sum(x: Array, shape: &[usize]) -> Vec<f64> {
    let mut sums = vec![0.0; shape::elements(shape)];
    let mut next = 0;
    walk(x.shape, &shape::stretched_strides(shape, shape.len()), 0, &mut |position| {
        sums[position] += x.values[next];
        next += 1;
    });
    sums
}

fn average(x: Array, shape: &[usize], size: usize) -> Vec<f64> {
    let own = strides(x.shape);
    let mut means = Vec::with_capacity(shape::elements(shape));
    walk(shape, &[own[0], own[1] * size, size], 0, &mut |corner| {
        let mut sum = 0.0;
        walk(&[size, size], &own[1..], corner, &mut |position| sum += x.values[position]);
        means.push(sum / (size * size) as f64);
    });
    means
}

fn sort(x: Array, axis: usize, places: bool) -> Vec<f64> {
    let (own, mut lanes) = (strides(x.shape), x.shape.to_vec());
    let (length, step) = (std::mem::replace(&mut lanes[axis], 1), own[axis]);
    let mut sorted = vec![0.0; x.values.len()];
    walk(&lanes, &own, 0, &mut |start| {
        let value = |place: usize| x.values[start + place * step];
        // As in NumPy, the two zeros are equal and NaN comes last.
        let key = |place: usize| if value(place).is_nan() { f64::NAN.abs() } else { value(place) + 0.0 };
        let mut order: Vec<usize> = (0..length).collect();
        order.sort_by(|&a, &b| key(a).total_cmp(&key(b)));
        for (rank, place) in order.into_iter().enumerate() {
            sorted[start + rank * step] = if places { place as f64 } else { value(place) };
        }
    });
    sorted
}
