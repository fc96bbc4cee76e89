//! Element-wise built-in functions.

use super::{Flow, Invocation, Value};
use crate::approximation::Function;
use crate::program::Interval;
use crate::syntax::number::Number;

/// The largest exponent of an array.
const MAX_EXPONENT: f64 = u32::MAX as f64;

pub fn pow(call: &mut Invocation) -> Flow<Value> {
    call.power(call.real(1)?)
}

pub fn poly(call: &mut Invocation) -> Flow<Value> {
    let (x, list) = (call.array(0)?, call.array(1)?);
    let builder = &call.expander.builder;
    if let Some(coefficients) = builder.values(list).filter(|_| builder.shape(list).len() == 1) {
        let coefficients = coefficients.into_owned();
        call.expander.spend(call.at, coefficients.len() / 16)?;
        return call.build(|builder| builder.polynomial(x, &coefficients));
    }
    // Coefficients that only come at run time.
    let coefficients = call.expander.members(call.at, &Value::Array(list))?;
    let mut total = call.builder().scalar(0.0)?;
    for (degree, coefficient) in coefficients.iter().enumerate() {
        let coefficient = call.expander.array(call.at, coefficient)?;
        let builder = call.builder();
        let power = builder.pow(x, degree as u64)?;
        let term = builder.mul(power, coefficient)?;
        total = builder.add(total, term)?;
    }
    Ok(call.expander.wrap(total))
}

pub fn clamp(call: &mut Invocation) -> Flow<Value> {
    let (lo, hi, accuracy) = (call.array(1)?, call.array(2)?, call.accuracy()?);
    if call.builder().node(lo).range.lo > call.builder().node(hi).range.hi {
        return call.refuse(1, "`lo` of `clamp` is above `hi`", "give the lower end first");
    }
    call.unary(|builder, x| builder.clamp(x, lo, hi, accuracy))
}

pub fn bound(call: &mut Invocation) -> Flow<Value> {
    let promise = Interval::new(call.real(1)?, call.real(2)?);
    call.unary(|builder, x| builder.bound(x, promise))
}

impl Invocation<'_, '_> {
    pub(super) fn power(&mut self, exponent: f64) -> Flow<Value> {
        if let (_, Value::Number(base)) = self.get(0)? {
            return self.finite(base.pow(exponent));
        }
        if exponent.abs() > MAX_EXPONENT {
            return self.refuse(
                1,
                format!("this exponent passes the limit of {MAX_EXPONENT}"),
                "use a smaller one",
            );
        }
        let accuracy = self.accuracy()?;
        if (2.0 * exponent).fract() != 0.0 || exponent.fract() != 0.0 && accuracy.is_some() {
            return self.function(Function::Power(exponent));
        }
        self.unary(|builder, mut x| {
            let mut count = exponent.abs();
            if count.fract() != 0.0 {
                (x, count) = (builder.function(Function::Sqrt, x, None)?, 2.0 * count);
            }
            if exponent < 0.0 {
                x = builder.function(Function::Recip, x, accuracy)?;
            }
            builder.pow(x, count as u64)
        })
    }

    pub(super) fn function(&mut self, function: Function) -> Flow<Value> {
        let accuracy = self.accuracy()?;
        self.unary(|builder, x| builder.function(function, x, accuracy))
    }

    pub(super) fn on_constant(&mut self, function: fn(f64) -> f64) -> Flow<Value> {
        self.finite(Number::real(function(self.real(0)?)))
    }

    fn finite(&self, number: Number) -> Flow<Value> {
        if !number.real.is_finite() {
            let message = format!("`{}` gives {} here", self.name, number.real);
            return self.expander.fail(self.at, message, "keep within its domain, and the limit of an f64");
        }
        Ok(Value::Number(number))
    }
}
