//! Operators and casts.

use super::value::Value;
use super::{Expander, Flow};
use crate::diagnostic::Origin;
use crate::program::NodeId;
use crate::program::builder::{Builder, Built};
use crate::syntax::ast::{Expr, Operator, Type, TypeForm};
use crate::syntax::number::Number;

impl<'a> Expander<'a> {
    pub(super) fn negate(&mut self, at: Origin, operand: &'a Expr) -> Flow<Value> {
        match self.evaluate(operand)? {
            Value::Number(number) => Ok(Value::Number(number.negated())),
            value => self.operate(at, Operator::Mul, &value, &Value::Number(Number::real(-1.0))),
        }
    }

    /// In a condition, a comparison takes only constants.
    pub(super) fn chain(
        &mut self,
        first: &'a Expr,
        rest: &'a [(Operator, Origin, Expr)],
        is_condition: bool,
    ) -> Flow<Value> {
        let mut left = self.evaluate(first)?;
        for (operator, at, right) in rest {
            left = match (operator, &left) {
                (Operator::And, Value::Bool(false)) | (Operator::Or, Value::Bool(true)) => {
                    self.spend(*at, 1).map(|()| left)?
                }
                (Operator::And | Operator::Or, Value::Bool(_)) => Value::Bool(self.condition(right)?),
                _ => match self.evaluate(right)? {
                    right if is_condition && operator.compares() => {
                        Value::Bool(self.compare(*at, *operator, &left, &right)?)
                    }
                    right => self.operate(*at, *operator, &left, &right)?,
                },
            };
        }
        Ok(left)
    }

    pub(super) fn operate(
        &mut self,
        at: Origin,
        operator: Operator,
        left: &Value,
        right: &Value,
    ) -> Flow<Value> {
        let build: Option<fn(&mut Builder, NodeId, NodeId) -> Built> = match operator {
            Operator::Add => Some(Builder::add),
            Operator::Sub => Some(Builder::sub),
            Operator::Mul => Some(Builder::mul),
            Operator::Div => Some(Builder::div),
            Operator::Rem | Operator::ShiftLeft | Operator::ShiftRight | Operator::BitAnd => None,
            Operator::And | Operator::Or => {
                return self.mismatch(at, "a condition", left, "compare constants, as in i < 3");
            }
            _ if [left, right].iter().all(|side| matches!(side, Value::Number(_) | Value::Bool(_))) => {
                return self.compare(at, operator, left, right).map(Value::Bool);
            }
            Operator::Greater => Some(|builder, a, b| builder.greater(a, b, None, None)),
            Operator::Less => Some(|builder, a, b| builder.greater(b, a, None, None)),
            Operator::GreaterOrEqual => {
                Some(|builder, a, b| builder.greater(b, a, None, None).and_then(|x| builder.not(x)))
            }
            Operator::LessOrEqual => {
                Some(|builder, a, b| builder.greater(a, b, None, None).and_then(|x| builder.not(x)))
            }
            Operator::NotEqual => Some(Builder::unequal),
            Operator::Equal => Some(|builder, a, b| builder.unequal(a, b).and_then(|x| builder.not(x))),
        };
        if let Some(build) = build
            && !matches!((left, right), (Value::Number(_), Value::Number(_)))
        {
            let (a, b) = (self.array(at, left)?, self.array(at, right)?);
            let result = build(self.build(at), a, b)?;
            return Ok(self.wrap(result));
        }
        let role = "an operand of %, &, << or >>";
        let result = self.number(at, left, role)?.apply(operator, self.number(at, right, role)?);
        result.map(Value::Number).or_else(|message| self.fail(at, message, "change the constants"))
    }

    fn compare(&self, at: Origin, operator: Operator, left: &Value, right: &Value) -> Flow<bool> {
        let side = |value: &Value| match value {
            Value::Bool(truth) => Ok(Number::integer((*truth).into())),
            _ => self.number(at, value, "each side of a condition"),
        };
        let order = side(left)?.compare(side(right)?);
        Ok(match operator {
            Operator::Equal => order.is_eq(),
            Operator::NotEqual => order.is_ne(),
            Operator::Less => order.is_lt(),
            Operator::LessOrEqual => order.is_le(),
            Operator::Greater => order.is_gt(),
            _ => order.is_ge(),
        })
    }

    pub(super) fn cast(&mut self, operand: &'a Expr, ty: &'a Type) -> Flow<Value> {
        let value = match (self.evaluate(operand)?, &ty.form) {
            (Value::Bool(truth), TypeForm::Real | TypeForm::Whole { .. }) => Value::integer(truth.into()),
            (Value::Number(number), TypeForm::Whole { .. }) if number.whole().is_none() => {
                Value::Number(Number::real(number.real.trunc()))
            }
            (value, _) => value,
        };
        self.conform(operand.at, ty, value)
    }
}
