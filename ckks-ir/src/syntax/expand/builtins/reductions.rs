//! Built-in functions that reduce an array, over all of its elements or along axes.

use super::{Flow, Invocation, Value};
use crate::approximation::Function;
use crate::program::builder::{Builder, Built};
use crate::program::{ClearOp, NodeId};

pub fn var(call: &mut Invocation) -> Flow<Value> {
    let ddof = call.natural_or(3, 0)?;
    call.reduce(|builder, x, axes| builder.variance(x, axes, ddof))
}

pub fn std(call: &mut Invocation) -> Flow<Value> {
    let (ddof, accuracy) = (call.natural_or(3, 0)?, call.accuracy()?);
    call.reduce(|builder, x, axes| {
        let variance = builder.variance(x, axes, ddof)?;
        builder.function(Function::Sqrt, variance, accuracy)
    })
}

pub fn norm(call: &mut Invocation) -> Flow<Value> {
    let accuracy = call.accuracy()?;
    call.reduce(|builder, x, axes| builder.norm(x, axes, accuracy))
}

impl Invocation<'_, '_> {
    /// Reads `axis` and `keepdims` for a reduction that drops the axes that it is given.
    pub(super) fn reduce(
        &mut self,
        make: impl FnOnce(&mut Builder, NodeId, &[usize]) -> Built,
    ) -> Flow<Value> {
        let x = self.array(0)?;
        let rank = self.builder().shape(x).len();
        let axes = match self.named("axis") {
            Some(place) => self.axes(place, x, rank)?,
            None => (0..rank).collect(),
        };
        let keeps = match self.named("keepdims").map(|place| self.get(place)).transpose()? {
            None => false,
            Some((_, Value::Bool(keeps))) => keeps,
            Some((at, other)) => {
                return self.expander.mismatch(at, "true or false", &other, "write keepdims = true");
            }
        };
        self.build(|builder| {
            let reduced = make(builder, x, &axes)?;
            if keeps { builder.keep_axes(reduced, x, &axes) } else { Ok(reduced) }
        })
    }

    /// Of two values element by element, or else of one array.
    pub(super) fn extremum(&mut self, which: ClearOp) -> Flow<Value> {
        let (accuracy, name) = (self.accuracy()?, self.name);
        let Some((_, other)) = self.given[1].clone() else {
            return self.reduce(|builder, x, axes| builder.extreme(which, x, axes, accuracy));
        };
        if let Some(place) = self.named("axis").or(self.named("keepdims")) {
            let help = format!("write {name}(a, b) for two values, or {name}(x, axis = 0) for one");
            return self.refuse(place, format!("`{name}` of two values has no axis"), help);
        }
        if let Value::Number(b) = other {
            // Keeps both readings of a number, for an index like `min(n / 2, 4)`.
            if let (_, Value::Number(a)) = self.get(0)? {
                return Ok(Value::Number(if which.apply(a.real, b.real) == a.real { a } else { b }));
            }
            let x = self.array(0)?;
            let rank = self.builder().shape(x).len() as i64;
            if let Some(k) = b.as_integer().filter(|k| rank > 1 && (-rank..rank).contains(k)) {
                self.builder().warn(
                    format!("`{name}` compares each element with {k}, which NumPy would take for an axis"),
                    format!("write {name}(x, axis = {k}) for that, or {name}(x, {k}.0) to keep this meaning"),
                );
            }
        }
        self.binary(|builder, a, b| builder.extremum(which, a, b, accuracy))
    }
}
