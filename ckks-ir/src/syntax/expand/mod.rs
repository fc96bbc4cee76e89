//! Runs a kernel's source at compile time. Loops unroll, helpers inline and constants fold; what is
//! left goes to the builder.

mod assignment;
mod attributes;
mod builtins;
mod calls;
mod control;
mod indexing;
mod inputs;
mod kernel;
mod operators;
mod stored;
mod types;
mod value;

use std::collections::{BTreeSet, HashMap};

pub use self::builtins::BUILTINS;
pub use self::kernel::{Expanded, expand};
use self::stored::Marks;
use self::value::{Grouping, Steps, Value};
use super::MAX_ERRORS;
use super::ast::{Definition, Expr, Form, Item, Namespace, RangeExpr, Slot};
use super::names::{Names, builtin_constant};
use super::number::Number;
use crate::diagnostic::{Diagnostic, Origin};
use crate::program::builder::Builder;

/// The most expressions that one kernel may evaluate, with loops unrolled and helpers inlined.
const MAX_STEPS: usize = 1 << 23;
/// How deep expressions may nest, with helpers inlined.
const MAX_DEPTH: usize = 400;

/// Why evaluation left the straight path.
enum Stop {
    Error(Box<Diagnostic>),
    /// An error that is already in the list, or one that follows from it.
    Reported,
    /// The value waits in [`Expander::returned`].
    Return,
    Break,
    Continue,
}

impl From<Diagnostic> for Stop {
    fn from(error: Diagnostic) -> Self {
        Self::Error(Box::new(error))
    }
}

type Flow<T> = Result<T, Stop>;

/// The locals of one use of an item.
struct Frame<'a> {
    item: &'a Item,
    slots: Vec<Value>,
}

struct Expander<'a> {
    names: &'a Names<'a>,
    builder: Builder,
    frame: Frame<'a>,
    returned: Option<(Origin, Value)>,
    constants: HashMap<usize, Value>,
    /// The other items that the kernel depends on.
    used: BTreeSet<usize>,
    marks: Marks,
    errors: Vec<Diagnostic>,
    steps: usize,
    depth: usize,
}

impl<'a> Frame<'a> {
    fn new(item: &'a Item) -> Self {
        Self { item, slots: vec![Value::Unset; item.locals.len()] }
    }
}

impl<'a> Expander<'a> {
    fn new(names: &'a Names<'a>, item: &'a Item) -> Self {
        Self {
            names,
            builder: Builder::default(),
            frame: Frame::new(item),
            returned: None,
            constants: HashMap::new(),
            used: BTreeSet::new(),
            marks: Marks::default(),
            errors: Vec::new(),
            steps: 0,
            depth: 0,
        }
    }

    fn build(&mut self, at: Origin) -> &mut Builder {
        self.builder.origin = at;
        &mut self.builder
    }

    fn fail<T>(&self, at: Origin, message: impl Into<String>, help: impl Into<String>) -> Flow<T> {
        Err(Diagnostic::new(at, message, help).into())
    }

    fn spend(&mut self, at: Origin, steps: usize) -> Flow<()> {
        self.steps = self.steps.saturating_add(steps);
        if self.steps > MAX_STEPS {
            let message = format!("this kernel passes the limit of {MAX_STEPS} steps");
            return self.fail(
                at,
                message,
                "loops are unrolled and helpers inlined: shorten them, or work on whole arrays",
            );
        }
        Ok(())
    }

    fn is_exhausted(&self) -> bool {
        self.steps > MAX_STEPS || self.builder.is_exhausted()
    }

    /// Notes an error and gives `None`, so that the next statement can show its own.
    fn recover<T>(&mut self, flow: Flow<T>) -> Flow<Option<T>> {
        match flow {
            Ok(value) => return Ok(Some(value)),
            Err(Stop::Error(error)) => self.errors.push(*error),
            Err(Stop::Reported) => {}
            Err(jump) => return Err(jump),
        }
        if self.is_exhausted() || self.errors.len() >= MAX_ERRORS { Err(Stop::Reported) } else { Ok(None) }
    }

    /// Counts one step, one level deeper.
    fn nested<T>(&mut self, at: Origin, run: impl FnOnce(&mut Self) -> Flow<T>) -> Flow<T> {
        self.spend(at, 1)?;
        if self.depth >= MAX_DEPTH {
            let message = format!("this passes the nesting limit of {MAX_DEPTH}, with helpers inlined");
            return self.fail(
                at,
                message,
                "call the helpers one after another, rather than each from the last",
            );
        }
        self.depth += 1;
        let result = run(self);
        self.depth -= 1;
        result
    }

    /// Runs in a fresh frame of an item.
    fn inside<T>(&mut self, at: Origin, index: usize, run: impl FnOnce(&mut Self) -> Flow<T>) -> Flow<T> {
        let item = &self.names.items[index];
        self.spend(at, 1 + item.locals.len() / 16)?;
        self.used.insert(index);
        let outer = std::mem::replace(&mut self.frame, Frame::new(item));
        let result = run(self);
        self.frame = outer;
        result
    }

    fn evaluate(&mut self, expression: &'a Expr) -> Flow<Value> {
        let at = expression.at;
        self.nested(at, |this| match &expression.form {
            Form::Number(number) => Ok(Value::Number(*number)),
            Form::Bool(truth) => Ok(Value::Bool(*truth)),
            Form::Local(slot) => this.local(at, *slot),
            Form::Global(name) => this.global(at, name),
            Form::Negate(operand) => this.negate(at, operand),
            Form::Not(operand) => this.condition(operand).map(|truth| Value::Bool(!truth)),
            Form::Chain(first, rest) => this.chain(first, rest, false),
            Form::Cast(operand, ty) => this.cast(operand, ty),
            Form::Range(range) => this.range(range),
            Form::Tuple(members) => this.collect(at, Grouping::Tuple, members),
            Form::List(members) => this.collect(at, Grouping::List, members),
            Form::Repeat(element, count) => this.repeat(at, element, count),
            Form::Index(whole, indices) => this.index(at, whole, indices),
            Form::Field(whole, name) => this.field(at, whole, name),
            Form::Call(call) => this.call(at, call),
            Form::Block(statements, tail) => this.block(statements, tail.as_deref()),
            Form::If(branches, otherwise) => this.branch(branches, otherwise.as_deref()),
            Form::For(pattern, sequence, body) => this.for_loop(pattern, sequence, body),
            Form::While(condition, body) => this.while_loop(condition, body),
            Form::Return(value) => this.leave(value),
            Form::Break => Err(Stop::Break),
            Form::Continue => Err(Stop::Continue),
        })
    }

    fn local(&self, at: Origin, slot: Slot) -> Flow<Value> {
        let Frame { item, slots } = &self.frame;
        let help = match &slots[slot] {
            Value::Poison => return Err(Stop::Reported),
            Value::Unset if slot < item.generics => {
                "no argument has it as a length: give it in the call, as in f::<4>(x)"
            }
            Value::Unset => "assign to it first",
            value => return Ok(value.clone()),
        };
        self.fail(at, format!("`{}` has no value here", item.locals[slot]), help)
    }

    fn global(&mut self, at: Origin, name: &str) -> Flow<Value> {
        let Some(index) = self.names.find(Namespace::Value, name) else {
            return builtin_constant(name)
                .map(|value| Value::Number(Number::real(value)))
                .ok_or(Stop::Reported);
        };
        if !self.constants.contains_key(&index)
            && let Definition::Const(ty, expression) = &self.names.items[index].definition
        {
            let value = self.inside(at, index, |this| this.typed(ty, expression));
            let value = self.recover(value)?.unwrap_or(Value::Poison);
            self.constants.insert(index, value);
        }
        self.constants
            .get(&index)
            .filter(|value| !matches!(value, Value::Poison))
            .cloned()
            .ok_or(Stop::Reported)
    }

    fn range(&mut self, range: &'a RangeExpr) -> Flow<Value> {
        let mut part = |part: &'a Option<Expr>| {
            let Some(part) = part else { return Ok(None) };
            let value = self.evaluate(part)?;
            self.whole(part.at, &value, "a loop bound or the end of a slice").map(Some)
        };
        let (start, end, step) = (part(&range.start)?, part(&range.end)?, part(&range.step)?);
        if let (Some(..=0), Some(step)) = (step, &range.step) {
            return self.fail(step.at, "a step must be at least 1", "to go backwards use (a..b).rev()");
        }
        let end = end.map(|end| end.saturating_add(range.inclusive.into()));
        Ok(Value::Range(Steps { start, end, step: step.unwrap_or(1), reversed: false }))
    }

    fn collect(&mut self, at: Origin, form: Grouping, members: &'a [Expr]) -> Flow<Value> {
        let members = members.iter().map(|member| self.evaluate(member)).collect::<Flow<_>>()?;
        self.group(at, form, members)
    }

    fn repeat(&mut self, at: Origin, element: &'a Expr, count: &'a Expr) -> Flow<Value> {
        let (element, length) = (self.evaluate(element)?, self.evaluate(count)?);
        let length = self.natural(count.at, &length, "a length")?;
        self.build(at).check_shape(&[length])?;
        match element {
            Value::Number(number) if length > 1 << 12 => {
                Ok(Value::Array(self.builder.constant(vec![number.real], vec![length])?))
            }
            _ => {
                self.spend(at, length)?;
                self.group(at, Grouping::List, vec![element; length])
            }
        }
    }
}
