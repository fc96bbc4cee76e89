//! Built-in functions on whole arrays.

use super::{Flow, Invocation, Value};
use crate::approximation::Function;
use crate::program::{NodeId, shape};

/// PyTorch's default.
const BATCH_NORM_EPSILON: f64 = 1e-5;

pub fn rotate(call: &mut Invocation) -> Flow<Value> {
    let (at, by) = call.get(1)?;
    match call.expander.whole(at, &by, "a rotation")? {
        i64::MIN | i64::MAX => {
            call.refuse(1, "this rotation passes the limit of 63 bits", "reduce it by the length")
        }
        by => call.unary(|builder, x| builder.rotate(x, by)),
    }
}

pub fn sum(call: &mut Invocation, average: bool) -> Flow<Value> {
    let x = call.array(0)?;
    let axes = if call.has(1) { axes(call, 1, x)? } else { (0..call.builder().shape(x).len()).collect() };
    call.build(|builder| {
        let total = builder.sum(x, &axes)?;
        let terms = builder.node(x).elements() / builder.node(total).elements();
        let divisor = builder.scalar(if average { terms as f64 } else { 1.0 })?;
        if average { builder.div(total, divisor) } else { Ok(total) }
    })
}

/// Axes of `x`. A negative one counts from the last.
fn axes(call: &mut Invocation, place: usize, x: NodeId) -> Flow<Vec<usize>> {
    let (axes, rank) = (call.wholes(place)?, call.builder().shape(x).len() as i64);
    if axes.is_empty() || axes.iter().any(|axis| !(-rank..rank).contains(axis)) {
        let message = format!("this is not an axis of {}", call.builder().describe(x));
        return call.refuse(place, message, format!("its axes are 0..{rank}"));
    }
    Ok(axes.into_iter().map(|axis| axis.rem_euclid(rank) as usize).collect())
}

/// Joins its arguments, or the members of its only one.
pub fn concat(call: &mut Invocation) -> Flow<Value> {
    let axis = call.given.len() - 1;
    let mut given: Vec<_> = call.given[..axis].iter().flatten().cloned().collect();
    if let [(at, Value::Many(many))] = &given[..] {
        given = many.members.iter().map(|member| (*at, member.clone())).collect();
    }
    // An empty list lets a loop start from nothing.
    given.retain(|(_, value)| value.as_list().is_none_or(|list| !list.members.is_empty()));
    let parts = given.iter().map(|(at, value)| call.expander.array(*at, value)).collect::<Flow<Vec<_>>>()?;
    let Some(&first) = parts.first() else {
        return call.refuse(0, "there is nothing to concat", "give at least one array");
    };
    let axis = if call.has(axis) { axes(call, axis, first)?[0] } else { 0 };
    call.build(|builder| builder.concat(&parts, axis))
}

/// One length may be -1, for whatever is left.
pub fn reshape(call: &mut Invocation) -> Flow<Value> {
    let (x, lengths) = (call.array(0)?, call.wholes(1)?);
    let known: Vec<usize> = lengths.iter().filter_map(|&length| length.try_into().ok()).collect();
    if known.len() + usize::from(lengths.contains(&-1)) != lengths.len() {
        return call.refuse(1, "a length cannot be negative", "only one may be -1, for whatever is left");
    }
    let rest = call.builder().node(x).elements() / shape::elements(&known).max(1);
    call.build(|builder| {
        builder.reshape(x, lengths.iter().map(|&length| length.try_into().unwrap_or(rest)).collect())
    })
}

/// As in NumPy: one width, one pair, or one of either for each axis.
pub fn pad(call: &mut Invocation) -> Flow<Value> {
    let (x, (at, value)) = (call.array(0)?, call.get(1)?);
    let mut axes = call.expander.members(at, &value)?;
    if axes.iter().all(|member| matches!(member, Value::Number(_))) {
        axes = vec![value; call.builder().shape(x).len()];
    }
    let mut widths = Vec::new();
    for axis in &axes {
        let sides = call.expander.members(at, axis)?;
        match sides.iter().map(|side| call.expander.natural(at, side, "a width")).collect::<Flow<Vec<_>>>()?[..]
        {
            [both] => widths.push((both, both)),
            [before, after] => widths.push((before, after)),
            _ => {
                return call.refuse(
                    1,
                    "widths come in pairs",
                    "write pad(x, [(before, after), ..]), one for each axis",
                );
            }
        }
    }
    call.build(|builder| builder.pad(x, &widths))
}

pub fn filled(call: &mut Invocation, value: f64) -> Flow<Value> {
    let shape = call.wholes(0)?.into_iter().map(|length| length.try_into().unwrap_or(0)).collect();
    call.build(|builder| builder.constant(vec![value], shape))
}

pub fn linear(call: &mut Invocation) -> Flow<Value> {
    let bias = call.array_or(2, 0.0)?;
    call.binary(|builder, x, weights| {
        builder.matvec(weights, x).and_then(|product| builder.add_bias(product, bias))
    })
}

pub fn conv2d(call: &mut Invocation) -> Flow<Value> {
    let (bias, stride, padding) = (call.array_or(2, 0.0)?, call.natural_or(3, 1)?, call.natural_or(4, 0)?);
    call.binary(|builder, x, weights| {
        let features = builder.conv2d(x, weights, stride, padding)?;
        builder.add_bias(features, bias)
    })
}

pub fn avg_pool(call: &mut Invocation) -> Flow<Value> {
    let size = call.natural_or(1, 1)?;
    call.unary(|builder, x| builder.avg_pool(x, size))
}

pub fn batch_norm(call: &mut Invocation) -> Flow<Value> {
    let (mean, variance) = (call.array(1)?, call.array(2)?);
    let (weight, bias, epsilon) =
        (call.array_or(3, 1.0)?, call.array_or(4, 0.0)?, call.array_or(5, BATCH_NORM_EPSILON)?);
    call.unary(|builder, x| {
        let variance = builder.add(variance, epsilon)?;
        let deviation = builder.function(Function::Sqrt, variance, None)?;
        let factors = builder.div(weight, deviation)?;
        let shift = builder.mul(mean, factors)?;
        let shift = builder.sub(bias, shift)?;
        let scaled = builder.scale_channels(x, factors)?;
        builder.add_bias(scaled, shift)
    })
}
