//! Built-in functions that compare, choose and sort.

use super::{Flow, Invocation, Value};
use crate::program::builder::Direction;
use crate::syntax::expand::value::Grouping;

/// `a > b`, with its operands swapped or its outcome negated.
pub fn compare(call: &mut Invocation, swapped: bool, negated: bool) -> Flow<Value> {
    let (gap, bits) = (call.gap()?, call.bits()?);
    call.binary(|builder, a, b| {
        let (a, b) = if swapped { (b, a) } else { (a, b) };
        let is_greater = builder.greater(a, b, gap, bits)?;
        if negated { builder.not(is_greater) } else { Ok(is_greater) }
    })
}

pub fn select(call: &mut Invocation) -> Flow<Value> {
    let condition = match call.get(0)? {
        (_, Value::Bool(truth)) => call.builder().scalar(f64::from(u8::from(truth)))?,
        _ => call.array(0)?,
    };
    let (a, b) = (call.array(1)?, call.array(2)?);
    call.build(|builder| builder.select(condition, a, b))
}

/// Over several axes, the place is in row-major order.
pub fn place_of_first(call: &mut Invocation, direction: Direction) -> Flow<Value> {
    let gap = call.gap()?;
    call.reduce(|builder, x, axes| {
        let (x, axis) = builder.merge_axes(x, axes)?;
        let (_, place) = builder.ranked(x, axis, direction, 0..1, gap)?;
        builder.drop_axes(place, &[axis])
    })
}

pub fn median(call: &mut Invocation) -> Flow<Value> {
    let gap = call.gap()?;
    call.reduce(|builder, x, axes| {
        let (x, axis) = builder.merge_axes(x, axes)?;
        let length = builder.shape(x)[axis];
        let (middle, _) =
            builder.ranked(x, axis, Direction::Ascending, (length - 1) / 2..length / 2 + 1, gap)?;
        builder.mean(middle, &[axis])
    })
}

pub fn sort(call: &mut Invocation) -> Flow<Value> {
    let (x, gap) = (call.array(0)?, call.gap()?);
    let axis = call.axis(x)?.unwrap_or(call.builder().shape(x).len() - 1);
    call.build(|builder| Ok(builder.ranked(x, axis, Direction::Ascending, 0..builder.shape(x)[axis], gap)?.0))
}

pub fn top_k(call: &mut Invocation) -> Flow<Value> {
    let (x, count, gap) = (call.array(0)?, call.natural_or(1, 1)?, call.gap()?);
    let axis = call.axis(x)?.unwrap_or(call.builder().shape(x).len() - 1);
    let length = call.builder().shape(x)[axis];
    if !(1..=length).contains(&count) {
        return call.refuse(
            1,
            format!("cannot take the {count} largest of {length}"),
            format!("use 1 to {length}"),
        );
    }
    let (values, places) = call.builder().ranked(x, axis, Direction::Descending, 0..count, gap)?;
    let both = [values, places].map(|id| call.expander.wrap(id)).to_vec();
    call.expander.group(call.at, Grouping::Tuple, both)
}
