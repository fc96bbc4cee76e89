//! The built-in layers of networks.

use super::{Flow, Invocation, Value};
use crate::approximation::Function;
use crate::program::NodeId;
use crate::program::builder::Builder;

/// PyTorch's default.
const BATCH_NORM_EPSILON: f64 = 1e-5;

pub fn linear(call: &mut Invocation) -> Flow<Value> {
    let bias = call.array_or(2, 0.0)?;
    call.binary(|builder, x, weights| {
        builder.matvec(weights, x).and_then(|product| builder.add_bias(product, bias, 0))
    })
}

pub fn conv2d(call: &mut Invocation) -> Flow<Value> {
    let (bias, stride, padding) = (call.array_or(2, 0.0)?, call.natural_or(3, 1)?, call.natural_or(4, 0)?);
    call.binary(|builder, x, weights| {
        let features = builder.conv2d(x, weights, stride, padding)?;
        builder.add_bias(features, bias, 0)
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
