//! Built-in functions on whole arrays.

use super::{Flow, Invocation, Value};
use crate::program::shape;

pub fn rotate(call: &mut Invocation) -> Flow<Value> {
    let (at, by) = call.get(1)?;
    match call.expander.whole(at, &by, "a rotation")? {
        i64::MIN | i64::MAX => {
            call.refuse(1, "this rotation passes the limit of 63 bits", "reduce it by the length")
        }
        by => {
            let axis = call.array(0).and_then(|x| call.axis(x))?.unwrap_or(0);
            call.unary(|builder, x| builder.rotate_axis(x, by, axis))
        }
    }
}

/// Reverses the axes, unless it is given their order.
pub fn transpose(call: &mut Invocation) -> Flow<Value> {
    let x = call.array(0)?;
    let rank = call.builder().shape(x).len();
    let order = if call.has(1) { call.axes(1, x, rank)? } else { (0..rank).rev().collect() };
    if call.has(1) && (order.len() != rank || call.wholes(1)?.len() != rank) {
        let message = format!("this is not an order of the axes of {}", call.builder().describe(x));
        return call.refuse(1, message, format!("give each of 0..{rank} once"));
    }
    call.build(|builder| builder.permute(x, &order))
}

/// Along an axis, or else over the flattened array.
pub fn cumsum(call: &mut Invocation) -> Flow<Value> {
    let axis = call.array(0).and_then(|x| call.axis(x))?;
    call.unary(|builder, x| match axis {
        Some(axis) => builder.cumsum(x, axis),
        None => builder.flatten(x).and_then(|all| builder.cumsum(all, 0)),
    })
}

pub fn stack(call: &mut Invocation) -> Flow<Value> {
    let (at, list) = call.get(0)?;
    let members = call.expander.members(at, &list)?;
    let parts = members.iter().map(|member| call.expander.array(at, member)).collect::<Flow<Vec<_>>>()?;
    let Some(&first) = parts.first() else {
        return call.refuse(0, "there is nothing to stack", "give at least one array");
    };
    let rank = call.builder().shape(first).len() + 1;
    let axes = if call.has(1) { call.axes(1, first, rank)? } else { vec![0] };
    let &[axis] = &axes[..] else { return call.refuse(1, "`stack` takes one axis", "give one number") };
    // As in a list, an array of one element stands for a number.
    let are_numbers = parts.iter().all(|&part| call.builder().shape(part) == [1]);
    call.build(
        |builder| {
            if are_numbers && axis == 0 { builder.concat(&parts, 0) } else { builder.stack(&parts, axis) }
        },
    )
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
    let axis = call.axis(first)?.unwrap_or(0);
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
    let (mut axes, rank) = (call.expander.members(at, &value)?, call.builder().shape(x).len());
    if axes.iter().all(|member| matches!(member, Value::Number(_))) {
        axes = vec![value; rank];
    } else if let [only] = &axes[..] {
        axes = vec![only.clone(); rank];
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
