//! Built-in functions for loops.

use super::{Flow, Invocation, Value};
use crate::syntax::expand::value::{Grouping, Steps};

pub fn same(call: &mut Invocation) -> Flow<Value> {
    Ok(call.get(0)?.1)
}

pub fn len(call: &mut Invocation) -> Flow<Value> {
    let (at, value) = call.get(0)?;
    call.expander.length(at, &value).map(Value::integer)
}

pub fn shape(call: &mut Invocation) -> Flow<Value> {
    let x = call.array(0)?;
    let lengths = call.builder().shape(x).iter().copied().map(Value::integer).collect();
    call.expander.group(call.at, Grouping::List, lengths)
}

pub fn rev(call: &mut Invocation) -> Flow<Value> {
    if call.has(1) {
        let x = call.array(0)?;
        let rank = call.builder().shape(x).len();
        let axes = call.axes(1, x, rank)?;
        return call.build(|builder| axes.into_iter().try_fold(x, |x, axis| builder.reverse(x, axis)));
    }
    match call.get(0)? {
        (_, Value::Range(steps)) => Ok(Value::Range(Steps { reversed: !steps.reversed, ..steps })),
        (_, Value::Array(x)) => call.build(|builder| builder.reverse(x, 0)),
        (at, value) => {
            let members = call.expander.members(at, &value)?.into_iter().rev().collect();
            call.expander.group(at, value.as_list().map_or(Grouping::List, |list| list.form), members)
        }
    }
}

pub fn step_by(call: &mut Invocation) -> Flow<Value> {
    let (by, (at, value)) = (call.natural_or(1, 1)?, call.get(0)?);
    if by == 0 {
        return call.refuse(1, "a step must be at least 1", "to go backwards use (a..b).rev()");
    }
    match value {
        Value::Range(steps @ Steps { reversed: false, .. }) => {
            Ok(Value::Range(Steps { step: steps.step.saturating_mul(by as i64), ..steps }))
        }
        // Counting down keeps the last, so the first moves up to be in step with it.
        Value::Range(steps) => {
            let skipped = call.expander.length(at, &value)?.saturating_sub(1) % by;
            let start = steps.start.map(|start| start.wrapping_add(steps.step.wrapping_mul(skipped as i64)));
            Ok(Value::Range(Steps { start, step: steps.step.saturating_mul(by as i64), ..steps }))
        }
        _ => {
            let members = call.expander.members(at, &value)?.into_iter().step_by(by).collect();
            call.expander.group(at, Grouping::List, members)
        }
    }
}

pub fn enumerate(call: &mut Invocation) -> Flow<Value> {
    let members = members(call, 0)?;
    pairs(call, (0..members.len()).map(Value::integer).collect(), members)
}

pub fn zip(call: &mut Invocation) -> Flow<Value> {
    let (a, b) = (members(call, 0)?, members(call, 1)?);
    pairs(call, a, b)
}

fn members(call: &mut Invocation, place: usize) -> Flow<Vec<Value>> {
    let (at, value) = call.get(place)?;
    call.expander.members(at, &value)
}

fn pairs(call: &mut Invocation, a: Vec<Value>, b: Vec<Value>) -> Flow<Value> {
    let pairs = a.into_iter().zip(b).map(|(a, b)| call.expander.group(call.at, Grouping::Tuple, vec![a, b]));
    let pairs = pairs.collect::<Flow<_>>()?;
    call.expander.group(call.at, Grouping::List, pairs)
}
