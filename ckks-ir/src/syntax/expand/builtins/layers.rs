//! The built-in layers of networks.

use super::{Flow, Invocation, Value};
use crate::approximation::Function;
use crate::program::NodeId;
use crate::program::builder::{Builder, Window};

/// PyTorch's default.
const EPSILON: f64 = 1e-5;

pub fn linear(call: &mut Invocation) -> Flow<Value> {
    let bias = call.array_or(2, 0.0)?;
    call.binary(|builder, x, weights| {
        let product = builder.linear(x, weights)?;
        builder.add_bias(product, bias, builder.shape(product).len() - 1)
    })
}

pub fn conv1d(call: &mut Invocation) -> Flow<Value> {
    let (bias, [window], groups) = (call.array_or(2, 0.0)?, windows(call)?, call.natural_or(6, 1)?);
    call.binary(|builder, x, weights| {
        let features = builder.conv1d(x, weights, window, groups)?;
        builder.add_bias(features, bias, builder.shape(features).len() - 2)
    })
}

pub fn conv2d(call: &mut Invocation) -> Flow<Value> {
    let (bias, windows, groups) = (call.array_or(2, 0.0)?, windows(call)?, call.natural_or(6, 1)?);
    call.binary(|builder, x, weights| {
        let features = builder.conv2d(x, weights, windows, groups)?;
        builder.add_bias(features, bias, builder.shape(features).len() - 3)
    })
}

pub fn avg_pool(call: &mut Invocation) -> Flow<Value> {
    let windows = windows(call)?;
    call.unary(|builder, x| builder.avg_pool(x, windows))
}

pub fn max_pool(call: &mut Invocation) -> Flow<Value> {
    let (windows, accuracy) = (windows(call)?, call.accuracy()?);
    call.unary(|builder, x| builder.max_pool(x, windows, accuracy))
}

/// Reads `k`, `stride`, `padding` and `dilation`. Each is one number, or one for each axis.
fn windows<const AXES: usize>(call: &mut Invocation) -> Flow<[Window; AXES]> {
    let mut read = |name: &str, default: [usize; AXES]| {
        let Some(place) = call.named(name) else { return Ok(default) };
        let ((at, value), role) = (call.get(place)?, call.role(place));
        let members = call.expander.members(at, &value)?;
        let numbers = members.iter().map(|member| call.expander.natural(at, member, &role));
        match numbers.collect::<Flow<Vec<_>>>()?[..] {
            [all] => Ok([all; AXES]),
            ref each => each.try_into().or_else(|_| {
                call.refuse(
                    place,
                    format!("{role} has {} numbers", each.len()),
                    "give one, or one for each axis",
                )
            }),
        }
    };
    let size = read("k", [1; AXES])?;
    let (stride, padding, dilation) =
        (read("stride", size)?, read("padding", [0; AXES])?, read("dilation", [1; AXES])?);
    Ok(std::array::from_fn(|i| Window {
        size: size[i],
        stride: stride[i],
        padding: padding[i],
        dilation: dilation[i],
    }))
}

pub fn softmax(call: &mut Invocation) -> Flow<Value> {
    let axis = call.array(0).and_then(|x| call.axis(x))?;
    call.unary(|builder, x| builder.softmax(x, axis.unwrap_or(builder.shape(x).len() - 1)))
}

/// Over as many of the last axes as the weights have.
pub fn layer_norm(call: &mut Invocation) -> Flow<Value> {
    let (weight, bias) = (call.array_or(1, 1.0)?, call.array_or(2, 0.0)?);
    let epsilon = if call.has(3) { call.real(3)? } else { EPSILON };
    let x = call.array(0)?;
    let builder = &call.expander.builder;
    let fits = |id| builder.node(id).elements() == 1 || builder.shape(x).ends_with(builder.shape(id));
    if let Some((place, id)) = [(1, weight), (2, bias)].into_iter().find(|&(_, id)| !fits(id)) {
        let message =
            format!("{} does not match the last axes of {}", builder.describe(id), builder.describe(x));
        return call.refuse(place, message, "give it the shape of the axes to normalise over");
    }
    let axes = builder.shape(weight).len().max(builder.shape(bias).len()).min(builder.shape(x).len());
    call.build(|builder| {
        let standard = builder.standardise(x, axes, epsilon)?;
        let scaled = builder.mul(standard, weight)?;
        builder.add(scaled, bias)
    })
}

pub fn batch_norm(call: &mut Invocation) -> Flow<Value> {
    let (mean, variance) = (call.array(1)?, call.array(2)?);
    let (weight, bias, epsilon) =
        (call.array_or(3, 1.0)?, call.array_or(4, 0.0)?, call.array_or(5, EPSILON)?);
    let axis = call.array(0).and_then(|x| call.axis(x))?;
    call.unary(|builder, x| {
        let variance = builder.add(variance, epsilon)?;
        let deviation = builder.function(Function::Sqrt, variance, None)?;
        let factors = builder.div(weight, deviation)?;
        let shift = builder.mul(mean, factors)?;
        let shift = builder.sub(bias, shift)?;
        let axis = axis.unwrap_or_else(|| channel_axis(builder, x, shift));
        let scaled = builder.scale_channels(x, factors, axis)?;
        builder.add_bias(scaled, shift, axis)
    })
}

/// The axis of `x` that has one element for each of `values`. Of two axes the first comes first, and
/// of more, `<c, h, w>` at the end.
fn channel_axis(builder: &mut Builder, x: NodeId, values: NodeId) -> usize {
    let (shape, count, given) = (builder.shape(x), builder.node(values).elements(), builder.shape(values));
    let mut axes = match shape.len() {
        2 => vec![0, 1],
        rank @ 4.. => vec![rank - 3, 1, 0],
        _ => vec![0],
    };
    let usual = axes[0];
    axes.dedup();
    // Values with as many axes as `x` show which one they run along.
    axes.retain(|&axis| shape[axis] == count && (given.len() != shape.len() || given[axis] == count));
    if let (&[taken, other, ..], 2..) = (&axes[..], count) {
        builder.warn(
            format!(
                "axes {taken} and {other} of {} could both be the channels, and {taken} is taken",
                builder.describe(x)
            ),
            "say which with `axis = ..`; PyTorch takes axis 1 of a batch",
        );
    }
    axes.first().copied().unwrap_or(usual)
}
