//! Statements, branches and loops.

use super::value::Value;
use super::{Expander, Flow, MAX_STEPS, Stop};
use crate::diagnostic::Origin;
use crate::syntax::ast::{Expr, Form, Operator, Pattern, Statement};

impl<'a> Expander<'a> {
    /// Goes on after a statement fails, to find further mistakes, and then fails too.
    pub(super) fn block(&mut self, statements: &'a [Statement], tail: Option<&'a Expr>) -> Flow<Value> {
        let mut failed = false;
        for statement in statements {
            let flow = self.statement(statement);
            if self.recover(flow)?.is_none() {
                failed = true;
                match statement {
                    Statement::Let(pattern, ..) => self.fill(pattern, &Value::Poison),
                    Statement::Assign { place, .. } => self.poison(place),
                    // A branch or loop that broke off may have left anything undone.
                    Statement::Expr(_) => return Err(Stop::Reported),
                }
            }
        }
        let value = tail.map_or_else(|| Ok(Value::unit()), |tail| self.evaluate(tail))?;
        if failed { Err(Stop::Reported) } else { Ok(value) }
    }

    fn statement(&mut self, statement: &'a Statement) -> Flow<()> {
        match statement {
            Statement::Let(pattern, ty, Some(value)) => {
                self.typed(ty, value).and_then(|value| self.bind(pattern, value))
            }
            Statement::Let(pattern, ty, None) => {
                self.spend(ty.at, 1).map(|()| self.fill(pattern, &Value::Unset))
            }
            Statement::Assign { at, place, operator, value } => self.assignment(*at, place, *operator, value),
            Statement::Expr(expression) => self.evaluate(expression).map(drop),
        }
    }

    fn assignment(
        &mut self,
        at: Origin,
        place: &'a Expr,
        operator: Option<Operator>,
        value: &'a Expr,
    ) -> Flow<()> {
        let mut new = self.evaluate(value)?;
        if let Some(operator) = operator {
            let old = self.evaluate(place)?;
            new = self.operate(at, operator, &old, &new)?;
        }
        self.assign(at, place, new)
    }

    pub(super) fn bind(&mut self, pattern: &Pattern, value: Value) -> Flow<()> {
        match pattern {
            Pattern::Ignore => {}
            Pattern::Bind(slot) => self.frame.slots[*slot] = value,
            Pattern::Tuple(at, patterns) => {
                for (pattern, member) in patterns.iter().zip(self.take_apart(*at, &value, patterns.len())?) {
                    self.bind(pattern, member)?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn take_apart(&mut self, at: Origin, value: &Value, count: usize) -> Flow<Vec<Value>> {
        if self.length(at, value)? != count {
            return self.mismatch(at, &format!("{count} values"), value, "give one name for each");
        }
        self.members(at, value)
    }

    fn fill(&mut self, pattern: &Pattern, value: &Value) {
        match pattern {
            Pattern::Ignore => {}
            Pattern::Bind(slot) => self.frame.slots[*slot] = value.clone(),
            Pattern::Tuple(_, patterns) => patterns.iter().for_each(|pattern| self.fill(pattern, value)),
        }
        self.steps += 1;
    }

    fn poison(&mut self, place: &Expr) {
        match &place.form {
            Form::Local(slot) => self.frame.slots[*slot] = Value::Poison,
            Form::Index(whole, _) | Form::Field(whole, _) => self.poison(whole),
            Form::Tuple(places) => places.iter().for_each(|place| self.poison(place)),
            _ => {}
        }
    }

    pub(super) fn condition(&mut self, condition: &'a Expr) -> Flow<bool> {
        let value = match &condition.form {
            Form::Chain(first, rest) => self.nested(condition.at, |this| this.chain(first, rest, true))?,
            _ => self.evaluate(condition)?,
        };
        match value {
            Value::Bool(truth) => Ok(truth),
            other => {
                let message =
                    format!("a condition must compare constants, but this is {}", self.describe(&other));
                self.fail(
                    condition.at,
                    message,
                    "the server cannot branch on a cipher; use select(a > b, x, y), max or min",
                )
            }
        }
    }

    pub(super) fn branch(
        &mut self,
        branches: &'a [(Expr, Expr)],
        otherwise: Option<&'a Expr>,
    ) -> Flow<Value> {
        for (condition, body) in branches {
            if self.condition(condition)? {
                return self.evaluate(body);
            }
        }
        otherwise.map_or_else(|| Ok(Value::unit()), |body| self.evaluate(body))
    }

    pub(super) fn for_loop(&mut self, pattern: &Pattern, sequence: &'a Expr, body: &'a Expr) -> Flow<Value> {
        let value = self.evaluate(sequence)?;
        if let Value::Number(_) = value {
            return self.mismatch(sequence.at, "a range or an array", &value, "count with 0..n");
        }
        let count = self.length(sequence.at, &value)?;
        if count > MAX_STEPS {
            self.spend(sequence.at, count)?;
        }
        for index in 0..count {
            let member = self.member(sequence.at, &value, index)?;
            self.bind(pattern, member)?;
            if !self.iterate(sequence.at, body)? {
                break;
            }
        }
        Ok(Value::unit())
    }

    pub(super) fn while_loop(&mut self, condition: &'a Expr, body: &'a Expr) -> Flow<Value> {
        while self.condition(condition)? && self.iterate(condition.at, body)? {}
        Ok(Value::unit())
    }

    /// Runs a loop's body once, and says whether to go on.
    fn iterate(&mut self, at: Origin, body: &'a Expr) -> Flow<bool> {
        self.spend(at, 3)?;
        match self.evaluate(body) {
            Ok(_) | Err(Stop::Continue) => Ok(true),
            Err(Stop::Break) => Ok(false),
            Err(stop) => Err(stop),
        }
    }

    pub(super) fn leave(&mut self, value: &'a Expr) -> Flow<Value> {
        self.returned = Some((value.at, self.evaluate(value)?));
        Err(Stop::Return)
    }

    /// A function's value, and where it was made.
    pub(super) fn run_body(&mut self, body: &'a Expr) -> Flow<(Origin, Value)> {
        let at = if let Form::Block(_, Some(tail)) = &body.form { tail.at } else { self.frame.item.at };
        match self.evaluate(body) {
            Err(Stop::Return) => self.returned.take().ok_or(Stop::Reported),
            flow => flow.map(|value| (at, value)),
        }
    }
}
