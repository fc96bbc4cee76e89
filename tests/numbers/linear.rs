//! Random uses of the operations that need no fit.

use rand::seq::SliceRandom;

use crate::array::{Array, Slide, mean, variance, with};
use crate::kernel::{Kernel, Operation, Value};

pub const OPERATIONS: &[Operation] = &[
    arithmetic, arithmetic, polynomial, reorder, reshape, slice, assign, pad, join, total, product, convolve,
    average, batch_norm,
];

fn arithmetic(k: &mut Kernel, x: &Value) -> Option<Value> {
    let (shape, size) = (k.smaller(&x.array.shape), if k.chance(0.5) { x.size } else { k.magnitude() });
    let y = k.operand(&shape, size);
    let (a, b) = if k.chance(0.5) { (x, &y) } else { (&y, x) };
    let (sign, array, size) = match k.number(0, 2) {
        0 => ("+", a.array.zip(&b.array, |a, b| a + b)?, a.size + b.size),
        1 => ("-", a.array.zip(&b.array, |a, b| a - b)?, a.size + b.size),
        _ => ("*", a.array.zip(&b.array, |a, b| a * b)?, a.size * b.size),
    };
    Some(Value::new(format!("{} {sign} {}", a.text, b.text), array, size))
}

fn polynomial(k: &mut Kernel, x: &Value) -> Option<Value> {
    let (length, size) = (k.number(2, 7), k.magnitude());
    let c = k.operand(&[length], size);
    let array = x.array.map(|v| (0..).zip(&c.array.values).map(|(i, c)| c * (v / x.size).powi(i)).sum());
    Some(Value::new(format!("poly({} / {:?}, {})", x.text, x.size, c.text), array, c.size * length as f64))
}

fn reorder(k: &mut Kernel, x: &Value) -> Option<Value> {
    let (axis, by, text) = (k.axis(x), k.number(0, 9), &x.text);
    let mut order: Vec<usize> = (0..x.array.rank()).rev().collect();
    Some(match k.number(0, 3) {
        0 => x.moved(format!("transpose({text})"), x.array.transposed(&order)),
        1 => {
            order.shuffle(&mut k.rng);
            x.moved(format!("transpose({text}, {order:?})"), x.array.transposed(&order))
        }
        2 => x.moved(
            format!("rev({text}, axis = {axis})"),
            x.array.along(axis, |line| line.iter().rev().copied().collect()),
        ),
        _ => {
            let rotated = |line: &[f64]| (0..line.len()).map(|i| line[(i + by) % line.len()]).collect();
            x.moved(format!("rotate({text}, {by}, axis = {axis})"), x.array.along(axis, rotated))
        }
    })
}

fn reshape(k: &mut Kernel, x: &Value) -> Option<Value> {
    let (count, first) = (x.array.values.len(), k.number(1, 6));
    let array = count.is_multiple_of(first).then(|| x.array.reshaped(&[first, count / first]))?;
    Some(x.moved(format!("reshape({}, [{first}, -1])", x.text), array))
}

fn slice(k: &mut Kernel, x: &Value) -> Option<Value> {
    let axis = k.axis(x);
    let (start, step) = (k.number(0, x.array.shape[axis] - 1), k.number(1, 2));
    let array = x.array.along(axis, |line| line[start..].iter().step_by(step).copied().collect());
    Some(x.moved(format!("{}[{}{start}..;{step}]", x.text, ".., ".repeat(axis)), array))
}

/// The first row stays, so that the result is a cipher.
fn assign(k: &mut Kernel, x: &Value) -> Option<Value> {
    let rows = x.array.shape[0];
    let start = (rows > 1).then(|| k.number(1, rows - 1))?;
    let shape = k.smaller(&with(&x.array.shape, 0, rows - start));
    let y = k.operand(&shape, x.size);
    let array = Array::from_fn(&x.array.shape, |index| match index[0].checked_sub(start) {
        Some(row) => y.array.at(&with(index, 0, row)),
        None => x.array.at(index),
    });
    Some(Value::new(
        format!("{{ let mut z = {}; z[{start}..] = {}; z }}", x.text, y.text),
        array,
        x.size.max(y.size),
    ))
}

fn pad(k: &mut Kernel, x: &Value) -> Option<Value> {
    let count = if k.chance(0.5) { 1 } else { x.array.rank() };
    let widths: Vec<(usize, usize)> = (0..count).map(|_| (k.number(0, 2), k.number(0, 1))).collect();
    let array = (0..x.array.rank()).zip(widths.iter().cycle()).fold(
        x.array.clone(),
        |array, (axis, &(before, after))| {
            array.along(axis, |line| [&vec![0.0; before], line, &vec![0.0; after]].concat())
        },
    );
    Some(x.moved(format!("pad({}, {widths:?})", x.text), array))
}

fn join(k: &mut Kernel, x: &Value) -> Option<Value> {
    let (size, axis) = (k.magnitude(), k.axis(x));
    let y = k.operand(&x.array.shape, size);
    let (name, shape, axis) = if k.chance(0.5) || x.array.shape == [1] {
        ("concat", x.array.shape.clone(), axis)
    } else {
        let axis = axis + k.number(0, 1);
        ("stack", [&x.array.shape[..axis], &[1], &x.array.shape[axis..]].concat(), axis)
    };
    let array = x.array.reshaped(&shape).joined(&y.array.reshaped(&shape), axis);
    Some(Value::new(format!("{name}([{}, {}], axis = {axis})", x.text, y.text), array, x.size.max(y.size)))
}

/// A reduction over all elements or along an axis. `more` are its further arguments.
pub fn reduce(
    k: &mut Kernel,
    x: &Value,
    name: &str,
    more: &str,
    function: impl Fn(&[f64]) -> f64,
) -> (String, Array) {
    if k.chance(0.3) {
        return (format!("{name}({}{more})", x.text), Array::from_fn(&[], |_| function(&x.array.values)));
    }
    let (axis, keeps) = (k.axis(x), k.chance(0.5));
    let mut array = x.array.along(axis, |line| vec![function(line)]);
    if !keeps {
        array = array.reshaped(&[&array.shape[..axis], &array.shape[axis + 1..]].concat());
    }
    let axis = axis as i64 - if k.chance(0.5) { 0 } else { x.array.rank() as i64 };
    (format!("{name}({}, axis = {axis}, keepdims = {keeps}{more})", x.text), array)
}

fn total(k: &mut Kernel, x: &Value) -> Option<Value> {
    let (count, axis) = (x.array.values.len() as f64, k.axis(x));
    let ((text, array), size) = match k.number(0, 3) {
        0 => (reduce(k, x, "sum", "", |line| line.iter().sum()), x.size * count),
        1 => (reduce(k, x, "mean", "", mean), x.size),
        2 => (reduce(k, x, "var", "", variance), x.size * x.size),
        _ => {
            let sums = x.array.along(axis, |line| (1..=line.len()).map(|n| line[..n].iter().sum()).collect());
            ((format!("cumsum({}, {axis})", x.text), sums), x.size * x.array.shape[axis] as f64)
        }
    };
    Some(Value::new(text, array, size))
}

fn product(k: &mut Kernel, x: &Value) -> Option<Value> {
    let (rank, size, other) = (x.array.rank(), k.magnitude(), k.number(1, 4));
    let (rows, columns) = (x.array.shape[rank.saturating_sub(2)], x.array.shape[rank - 1]);
    let stack = if k.chance(0.3) {
        k.smaller(&[&[2], &x.array.shape[..rank.saturating_sub(2)]].concat())
    } else {
        Vec::new()
    };
    let (form, is_vector) = (k.number(0, 2), k.chance(0.25));
    let shape = match form {
        0 if is_vector => vec![columns],
        0 => [&stack[..], &[columns, other]].concat(),
        1 if is_vector => vec![rows],
        1 => [&stack[..], &[other, rows]].concat(),
        _ => vec![other, columns],
    };
    let y = k.operand(&shape, size);
    let size = x.size * y.size * rows.max(columns) as f64;
    Some(match form {
        0 => Value::new(format!("matmul({}, {})", x.text, y.text), x.array.matmul(&y.array)?, size),
        1 => Value::new(format!("matmul({}, {})", y.text, x.text), y.array.matmul(&x.array)?, size),
        _ => {
            let bias = k.operand(&[other], size);
            let array = x.array.matmul(&y.array.transposed(&[1, 0]))?.zip(&bias.array, |a, b| a + b)?;
            Value::new(format!("linear({}, {}, {})", x.text, y.text, bias.text), array, size + bias.size)
        }
    })
}

fn slide(k: &mut Kernel) -> Slide {
    let size = k.number(1, 3);
    Slide {
        size,
        stride: k.number(1, 2),
        padding: k.number(0, size / 2),
        dilation: 1 + usize::from(k.chance(0.3)),
    }
}

pub fn slides(k: &mut Kernel) -> [Slide; 2] {
    let first = slide(k);
    [first, if k.chance(0.5) { first } else { slide(k) }]
}

fn convolve(k: &mut Kernel, x: &Value) -> Option<Value> {
    let (rank, size, [down, across]) = (x.array.rank(), k.magnitude(), slides(k));
    let dimensions = k.number(1, 2);
    let channels = x.array.shape[rank.checked_sub(dimensions + 1)?];
    let groups = Some(k.number(1, channels)).filter(|&groups| channels.is_multiple_of(groups)).unwrap_or(1);
    let filters = [groups * k.number(1, 2), channels / groups];
    let w = k.operand(&[&filters[..], &[down.size, across.size][2 - dimensions..]].concat(), size);
    let size = x.size * w.size * (9 * channels) as f64;
    let bias = k.operand(&filters[..1], size);
    let array = if dimensions == 2 {
        x.array
            .conv2d(&w.array, [down, across], groups)?
            .zip(&bias.array.reshaped(&[filters[0], 1, 1]), |a, b| a + b)?
    } else {
        let as_row =
            |a: &Array| a.reshaped(&[&a.shape[..a.rank() - 1], &[1], &a.shape[a.rank() - 1..]].concat());
        let none = Slide { size: 1, stride: 1, padding: 0, dilation: 1 };
        let rows = as_row(&x.array).conv2d(&as_row(&w.array), [none, across], groups)?;
        let array = rows.reshaped(&[&rows.shape[..rank - 1], &rows.shape[rank..]].concat());
        array.zip(&bias.array.reshaped(&[filters[0], 1]), |a, b| a + b)?
    };
    let each = |field: fn(Slide) -> usize| format!("{:?}", &[field(down), field(across)][2 - dimensions..]);
    let (stride, padding, dilation) = (each(|s| s.stride), each(|s| s.padding), each(|s| s.dilation));
    let text = format!(
        "conv{dimensions}d({}, {}, {}, {stride}, {padding}, {dilation}, {groups})",
        x.text, w.text, bias.text
    );
    Some(Value::new(text, array, size + bias.size))
}

fn average(k: &mut Kernel, x: &Value) -> Option<Value> {
    let [a, b] = slides(k).map(|slide| Slide { dilation: 1, ..slide });
    let array = (x.array.rank() > 2)
        .then(|| x.array.pool([a, b], |taps| taps.iter().sum::<f64>() / (a.size * b.size) as f64))??;
    let pairs =
        [(a.size, b.size), (a.stride, b.stride), (a.padding, b.padding)].map(|pair| format!("{pair:?}"));
    Some(Value::new(format!("avg_pool({}, {})", x.text, pairs.join(", ")), array, x.size))
}

fn batch_norm(k: &mut Kernel, x: &Value) -> Option<Value> {
    let axis = k.axis(x);
    let means = k.operand(&[x.array.shape[axis]], x.size);
    let variances: Vec<f64> = (0..x.array.shape[axis]).map(|i| 1.0 + i as f64).collect();
    let standard = |i: usize, v: f64| (v - means.array.values[i]) / (variances[i] + 1e-5).sqrt();
    let array = Array::from_fn(&x.array.shape, |index| standard(index[axis], x.array.at(index)));
    let text = format!("batch_norm({}, {}, {variances:?}, axis = {axis})", x.text, means.text);
    Some(Value::new(text, array, x.size + means.size))
}
