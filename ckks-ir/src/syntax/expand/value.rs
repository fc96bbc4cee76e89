//! What an expression stands for while a kernel is expanded.

use std::cell::OnceCell;
use std::rc::Rc;

use super::{Expander, Flow};
use crate::diagnostic::Origin;
use crate::program::NodeId;
use crate::program::builder::Cut;
use crate::syntax::number::Number;

/// How deep tuples and lists may nest.
const MAX_DEPTH: usize = 32;

#[derive(Clone, Default)]
pub enum Value {
    /// Declared, but not yet given a value.
    #[default]
    Unset,
    /// Made by a statement whose error is already reported.
    Poison,
    Number(Number),
    Bool(bool),
    Array(NodeId),
    Range(Steps),
    Many(Rc<Many>),
}

/// An argument's value, and where it was written.
pub type Given = (Origin, Value);

/// A range whose ends may be open.
#[derive(Clone, Copy)]
pub struct Steps {
    pub start: Option<i64>,
    /// One past the last.
    pub end: Option<i64>,
    pub step: i64,
    pub reversed: bool,
}

#[derive(Clone)]
pub struct Many {
    pub form: Grouping,
    pub members: Vec<Value>,
    depth: usize,
    /// A list as one array, once that was needed.
    joined: OnceCell<NodeId>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Grouping {
    Tuple,
    /// Stays in pieces until it is used as an array, so reading or setting an element is free.
    List,
    /// A list of the rows of an array, where a row of length 1 is still a row.
    Rows,
    /// An instance of this item. Its generic lengths follow its fields.
    Struct(usize),
}

impl Value {
    pub fn integer(integer: usize) -> Self {
        Self::Number(Number::integer(integer as i64))
    }

    pub fn unit() -> Self {
        Self::Many(Rc::new(Many {
            form: Grouping::Tuple,
            members: Vec::new(),
            depth: 1,
            joined: OnceCell::new(),
        }))
    }

    pub fn as_list(&self) -> Option<&Rc<Many>> {
        match self {
            Self::Many(many) if matches!(many.form, Grouping::List | Grouping::Rows) => Some(many),
            _ => None,
        }
    }

    pub fn as_tuple(&self) -> Option<&[Self]> {
        match self {
            Self::Many(many) if many.form == Grouping::Tuple => Some(&many.members),
            _ => None,
        }
    }

    fn depth(&self) -> usize {
        if let Self::Many(many) = self { many.depth } else { 0 }
    }
}

impl Steps {
    /// How many there are between these ends.
    pub fn count(self, start: i64, end: i64) -> usize {
        if end > start { end.abs_diff(start).div_ceil(self.step as u64) as usize } else { 0 }
    }
}

impl Expander<'_> {
    pub(super) fn group(&mut self, at: Origin, form: Grouping, members: Vec<Value>) -> Flow<Value> {
        self.spend(at, members.len())?;
        let depth = self.around(at, members.iter().map(Value::depth).max().unwrap_or(0))?;
        Ok(Value::Many(Rc::new(Many { form, members, depth, joined: OnceCell::new() })))
    }

    fn around(&self, at: Origin, depth: usize) -> Flow<usize> {
        if depth >= MAX_DEPTH {
            let message = format!("this passes the limit of {MAX_DEPTH} nested tuples or lists");
            return self.fail(at, message, "keep the values side by side");
        }
        Ok(depth + 1)
    }

    /// Replaces one member, in place unless the whole is shared.
    pub(super) fn update(
        &mut self,
        at: Origin,
        mut many: Rc<Many>,
        index: usize,
        change: impl FnOnce(&mut Self, Value) -> Flow<Value>,
    ) -> Flow<Value> {
        if Rc::strong_count(&many) > 1 {
            self.spend(at, many.members.len() / 16)?;
        }
        let own = Rc::make_mut(&mut many);
        let member = change(self, std::mem::take(&mut own.members[index]))?;
        own.depth = own.depth.max(self.around(at, member.depth())?);
        own.members[index] = member;
        own.joined.take();
        Ok(Value::Many(many))
    }

    /// A constant of one element is a number, and can be an index.
    pub(super) fn wrap(&self, id: NodeId) -> Value {
        match self.builder.node(id).as_scalar() {
            Some(value) if self.builder.shape(id) == [1] => Value::Number(Number::real(value)),
            _ => Value::Array(id),
        }
    }

    pub(super) fn array(&mut self, at: Origin, value: &Value) -> Flow<NodeId> {
        match (value, value.as_list()) {
            (Value::Array(id), _) => Ok(*id),
            (Value::Number(number), _) => Ok(self.build(at).scalar(number.real)?),
            (_, Some(list)) => match list.joined.get() {
                Some(&id) => Ok(id),
                None => self.join(at, list).map(|id| *list.joined.get_or_init(|| id)),
            },
            _ => self.mismatch(at, "an array or a number", value, "use one member at a time"),
        }
    }

    fn join(&mut self, at: Origin, list: &Many) -> Flow<NodeId> {
        let count = list.members.len();
        self.spend(at, count)?;
        self.build(at).check_shape(&[count])?;
        let number =
            |member: &Value| if let Value::Number(number) = member { Some(number.real) } else { None };
        if let (Grouping::List, Some(numbers)) = (list.form, list.members.iter().map(number).collect()) {
            return Ok(self.builder.constant(numbers, vec![count])?);
        }
        let rows = list.members.iter().map(|member| self.array(at, member)).collect::<Flow<Vec<_>>>()?;
        let widest =
            rows.iter().copied().max_by_key(|&row| self.builder.node(row).elements()).unwrap_or(rows[0]);
        let shape = self.builder.shape(widest).to_vec();
        let is_row = |member: &Value| member.as_list().is_some() || list.form == Grouping::Rows;
        if shape == [1] && !list.members.iter().any(is_row) {
            return Ok(self.build(at).concat(&rows, 0)?);
        }
        let mut parts = Vec::with_capacity(count);
        for row in rows {
            if self.builder.shape(row) != shape {
                let (a, b) = (self.builder.describe(row), self.builder.describe(widest));
                return self.fail(
                    at,
                    format!("one array cannot have rows {a} and {b}"),
                    "give every row the same length",
                );
            }
            parts.push(self.build(at).reshape(row, [&[1], &shape[..]].concat())?);
        }
        Ok(self.builder.concat(&parts, 0)?)
    }

    /// What a loop over the value would visit, or a pattern take apart.
    pub(super) fn members(&mut self, at: Origin, value: &Value) -> Flow<Vec<Value>> {
        let count = self.length(at, value)?;
        self.spend(at, count)?;
        (0..count).map(|index| self.member(at, value, index)).collect()
    }

    pub(super) fn length(&self, at: Origin, value: &Value) -> Flow<usize> {
        match value {
            Value::Number(_) => Ok(1),
            Value::Array(id) => Ok(self.builder.shape(*id)[0]),
            Value::Many(many) if !matches!(many.form, Grouping::Struct(_)) => Ok(many.members.len()),
            &Value::Range(steps @ Steps { start: Some(start), end: Some(end), .. }) => {
                Ok(steps.count(start, end))
            }
            Value::Range(_) => self.fail(at, "this range has an open end", "give both ends: 0..n"),
            _ => self.mismatch(at, "an array, a tuple or a range", value, "only those have elements"),
        }
    }

    /// Takes an index below the length.
    pub(super) fn member(&mut self, at: Origin, value: &Value, index: usize) -> Flow<Value> {
        match value {
            Value::Many(many) => Ok(many.members[index].clone()),
            Value::Range(steps) => {
                let index = if steps.reversed { self.length(at, value)? - 1 - index } else { index };
                let offset = (index as i64).wrapping_mul(steps.step);
                Ok(Value::Number(Number::integer(steps.start.unwrap_or(0).wrapping_add(offset))))
            }
            Value::Array(id) => {
                let row = self.build(at).slice(*id, &[Cut::span(index, 1)])?;
                let row = self.builder.drop_axes(row, &[0])?;
                Ok(self.wrap(row))
            }
            _ => Ok(value.clone()),
        }
    }

    /// Reads a constant. `role` says what it is for: "a loop bound".
    pub(super) fn number(&self, at: Origin, value: &Value, role: &str) -> Flow<Number> {
        let help = match value {
            Value::Number(number) => return Ok(*number),
            Value::Array(id) if self.builder.node(*id).is_cipher() => {
                "the server cannot see a cipher: use a constant"
            }
            _ => "it must be one number, known at compile time",
        };
        self.fail(at, format!("{role} must be a constant, but this is {}", self.describe(value)), help)
    }

    pub(super) fn whole(&self, at: Origin, value: &Value, role: &str) -> Flow<i64> {
        let number = self.number(at, value, role)?;
        match number.whole() {
            Some(whole) => Ok(whole),
            None => self.fail(
                at,
                format!("{role} must be a whole number, but this is {}", number.real),
                "use an integer",
            ),
        }
    }

    pub(super) fn natural(&self, at: Origin, value: &Value, role: &str) -> Flow<usize> {
        let whole = self.whole(at, value, role)?;
        whole.try_into().or_else(|_| {
            self.fail(at, format!("{role} cannot be negative, but this is {whole}"), "use 0 or more")
        })
    }

    pub(super) fn mismatch<T>(&self, at: Origin, expected: &str, found: &Value, help: &str) -> Flow<T> {
        self.fail(at, format!("expected {expected}, found {}", self.describe(found)), help)
    }

    pub(super) fn describe(&self, value: &Value) -> String {
        match value {
            Value::Unset | Value::Poison => "no value".into(),
            Value::Number(number) => format!("the number {}", number.real),
            Value::Bool(_) => "a condition".into(),
            Value::Array(id) => self.builder.describe(*id),
            Value::Range(_) => "a range".into(),
            Value::Many(many) => match (many.form, many.members.len()) {
                (Grouping::Tuple, 0) => "no value".into(),
                (Grouping::Tuple, count) => format!("a tuple of {count}"),
                (Grouping::List | Grouping::Rows, count) => format!("an array of {count}"),
                (Grouping::Struct(item), _) => format!("a `{}`", self.names.items[item].name),
            },
        }
    }
}
