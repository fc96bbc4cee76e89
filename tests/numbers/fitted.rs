//! Random uses of the operations that rest on fits.

use rand::seq::IndexedRandom;

use crate::array::{Array, erf, mean, places, variance};
use crate::kernel::{Kernel, Operation, Value};
use crate::linear::{reduce, slides};

pub const OPERATIONS: &[Operation] =
    &[function, function, kink, extreme, max_pool, compare, normalise, order];

/// A call with `X` for its argument, what it computes, and whether that must be above zero.
pub type Function = (&'static str, fn(f64) -> f64, bool);

pub const FUNCTIONS: &[Function] = &[
    ("sigmoid(X)", |x| 1.0 / (1.0 + (-x).exp()), false),
    ("tanh(X)", f64::tanh, false),
    ("silu(X)", |x| x / (1.0 + (-x).exp()), false),
    ("gelu(X)", |x| x * (1.0 + erf(x / 2f64.sqrt())) / 2.0, false),
    ("erf(X)", erf, false),
    ("exp(X)", f64::exp, false),
    ("sin(X)", f64::sin, false),
    ("cos(X)", f64::cos, false),
    ("ln(X)", f64::ln, true),
    ("sqrt(X)", f64::sqrt, true),
    ("rsqrt(X)", |x| 1.0 / x.sqrt(), true),
    ("(1 / X)", f64::recip, true),
    ("pow(X, 0.3)", |x| x.powf(0.3), true),
    ("pow(X, -1.2)", |x| x.powf(-1.2), true),
];

fn function(k: &mut Kernel, x: &Value) -> Option<Value> {
    let &(call, function, positive) = FUNCTIONS.choose(&mut k.rng)?;
    let (shift, width) = if positive { (1.5, k.magnitude()) } else { (0.0, k.magnitude().min(6.0)) };
    let argument = format!("(({} / {:?} + {shift:?}) * {width:?})", x.text, x.size);
    let exact = |unit: f64| function((unit + shift) * width);
    let size = 1.01 * (-20..=20).map(|i| exact(f64::from(i) / 20.0).abs()).fold(0.0, f64::max);
    Some(Value::new(call.replace('X', &argument), x.array.map(|v| exact(v / x.size)), size))
}

fn kink(k: &mut Kernel, x: &Value) -> Option<Value> {
    let (shape, end) = (k.smaller(&x.array.shape), x.size / k.number(2, 40) as f64);
    let (y, text) = (k.operand(&shape, x.size), &x.text);
    Some(match k.number(0, 4) {
        0 => Value::new(format!("relu({text})"), x.array.map(|v| v.max(0.0)), x.size),
        1 => Value::new(format!("abs({text})"), x.array.map(f64::abs), x.size),
        2 => Value::new(
            format!("max({text}, {})", y.text),
            x.array.zip(&y.array, f64::max)?,
            x.size.max(y.size),
        ),
        3 => Value::new(
            format!("min({}, {text})", y.text),
            x.array.zip(&y.array, f64::min)?,
            x.size.max(y.size),
        ),
        _ => Value::new(
            format!("clamp({text}, {:?}, {end:?})", -end),
            x.array.map(|v| v.clamp(-end, end)),
            end,
        ),
    })
}

fn extreme(k: &mut Kernel, x: &Value) -> Option<Value> {
    let count = Some(x.array.values.len() as f64).filter(|&count| count <= 32.0)?;
    let ((text, array), size) = match k.number(0, 3) {
        0 => (reduce(k, x, "max", "", |line| line[places(line, -1.0)[0]]), x.size),
        1 => (reduce(k, x, "min", "", |line| line[places(line, 1.0)[0]]), x.size),
        2 => (reduce(k, x, "std", ", bits = 8", |line| variance(line).sqrt()), x.size),
        _ => (
            reduce(k, x, "norm", ", bits = 8", |line| line.iter().map(|v| v * v).sum::<f64>().sqrt()),
            x.size * count.sqrt(),
        ),
    };
    Some(Value::new(text, array, size))
}

fn max_pool(k: &mut Kernel, x: &Value) -> Option<Value> {
    let ([a, b], (_, image)) = (slides(k), x.array.shape.split_last_chunk::<3>()?);
    let array = x.array.pool([a, b], |taps| taps.into_iter().fold(f64::NEG_INFINITY, f64::max))?;
    let pairs = [(a.size, b.size), (a.stride, b.stride), (a.padding, b.padding), (a.dilation, b.dilation)];
    let text = format!("max_pool({}, {})", x.text, pairs.map(|pair| format!("{pair:?}")).join(", "));
    (a.dilation <= image[1] && b.dilation <= image[2]).then(|| x.moved(text, array))
}

/// A gap that no difference falls into, unless that would be tiny.
fn gap(differences: impl Iterator<Item = f64>, are_exact: bool, size: f64) -> Option<f64> {
    let least =
        differences.filter(|&difference| !are_exact || difference != 0.0).map(f64::abs).fold(size, f64::min);
    (least > size / 200.0).then_some(0.99 * least)
}

fn compare(k: &mut Kernel, x: &Value) -> Option<Value> {
    let shape = k.smaller(&x.array.shape);
    let (y, z) = (k.operand(&shape, x.size), k.operand(&shape, x.size));
    let gap = gap(
        x.array.zip(&y.array, |a, b| a - b)?.values.into_iter(),
        x.is_exact && y.is_exact,
        x.size.max(y.size),
    )?;
    type Relation = (&'static str, fn(&f64, &f64) -> bool);
    let relations: [Relation; 4] =
        [("greater", f64::gt), ("less", f64::lt), ("greater_equal", f64::ge), ("less_equal", f64::le)];
    let (name, holds) = relations.choose(&mut k.rng)?;
    let truth = x.array.zip(&y.array, |a, b| f64::from(u8::from(holds(&a, &b))))?;
    let text = format!("{name}({}, {}, gap = {gap:?})", x.text, y.text);
    if k.chance(0.5) {
        return Some(Value::new(text, truth, 1.0));
    }
    let array =
        Array::from_fn(&truth.shape, |i| if truth.at(i) == 1.0 { z.array.at(i) } else { x.array.at(i) });
    Some(Value::new(format!("select({text}, {}, {})", z.text, x.text), array, x.size.max(z.size)))
}

fn normalise(k: &mut Kernel, x: &Value) -> Option<Value> {
    let (axis, factor) = (k.axis(x), k.magnitude().min(30.0) / x.size);
    let (scaled, last) = (x.array.map(|v| v * factor), x.array.rank() - 1);
    if k.chance(0.5) {
        let shares = |line: &[f64]| {
            line.iter().map(|v| 1.0 / line.iter().map(|w| (w - v).exp()).sum::<f64>()).collect()
        };
        return Some(Value::new(
            format!("softmax({} * {factor:?}, axis = {axis})", x.text),
            scaled.along(axis, shares),
            1.0,
        ));
    }
    let (weight, bias) = (k.operand(&x.array.shape[last..], 1.0), k.operand(&x.array.shape[last..], 1.0));
    let array = scaled.along(last, |line| {
        let standard = line.iter().map(|v| (v - mean(line)) / (variance(line) + 0.01).sqrt());
        standard.zip(&weight.array.values).zip(&bias.array.values).map(|((v, w), b)| v * w + b).collect()
    });
    let text = format!("layer_norm({} * {factor:?}, {}, {}, 0.01)", x.text, weight.text, bias.text);
    Some(Value::new(text, array, weight.size * (x.array.shape[last] as f64).sqrt() + bias.size))
}

fn order(k: &mut Kernel, x: &Value) -> Option<Value> {
    let (values, axis) = (Some(&x.array.values).filter(|values| values.len() <= 24)?, k.axis(x));
    let pairs = (0..values.len()).flat_map(|i| (0..i).map(move |j| values[i] - values[j]));
    let gap = format!(", gap = {:?}", gap(pairs, x.is_exact, x.size)?);
    let (count, most) = (k.number(1, x.array.shape[axis]), values.len() as f64);
    let sorted =
        |line: &[f64], sign| places(line, sign).into_iter().map(|place| line[place]).collect::<Vec<_>>();
    let top = format!("top_k({}, {count}, axis = {axis}{gap})", x.text);
    let ((text, array), size) = match k.number(0, 5) {
        0 => (reduce(k, x, "argmax", &gap, |line| places(line, -1.0)[0] as f64), most),
        1 => (reduce(k, x, "argmin", &gap, |line| places(line, 1.0)[0] as f64), most),
        2 => (
            reduce(k, x, "median", &gap, |line| {
                mean(&sorted(line, 1.0)[(line.len() - 1) / 2..=line.len() / 2])
            }),
            x.size,
        ),
        3 => (
            (format!("sort({}, axis = {axis}{gap})", x.text), x.array.along(axis, |line| sorted(line, 1.0))),
            x.size,
        ),
        4 => ((top + ".0", x.array.along(axis, |line| sorted(line, -1.0)[..count].to_vec())), x.size),
        _ => (
            (
                top + ".1",
                x.array.along(axis, |line| places(line, -1.0)[..count].iter().map(|&i| i as f64).collect()),
            ),
            most,
        ),
    };
    Some(Value::new(text, array, size))
}
