//! Reads elements, slices and fields.

use std::rc::Rc;

use super::value::{Grouping, Many, Value};
use super::{Expander, Flow};
use crate::diagnostic::Origin;
use crate::program::builder::Cut;
use crate::syntax::ast::{Definition, Expr, Form};

/// An index or a range, evaluated.
pub(super) struct Index<'a> {
    source: &'a Expr,
    pub value: Value,
}

impl<'a> Expander<'a> {
    pub(super) fn index(&mut self, at: Origin, whole: &'a Expr, indices: &'a [Expr]) -> Flow<Value> {
        let value = self.evaluate(whole)?;
        let indices = self.indices(at, indices)?;
        self.select(at, value, &indices)
    }

    pub(super) fn indices(&mut self, at: Origin, indices: &'a [Expr]) -> Flow<Vec<Index<'a>>> {
        if indices.is_empty() {
            return self.fail(at, "the index is missing", "write x[i] or x[a..b]");
        }
        indices.iter().map(|source| Ok(Index { source, value: self.evaluate(source)? })).collect()
    }

    fn select(&mut self, at: Origin, mut value: Value, mut indices: &[Index]) -> Flow<Value> {
        while let (Value::Many(_), [first, rest @ ..]) = (&value, indices) {
            let cut = self.cut(first, &value, self.length(at, &value)?)?;
            match (&first.value, value.as_list()) {
                (Value::Range(steps), Some(list)) if rest.is_empty() => {
                    let mut members: Vec<_> =
                        list.members[cut.start..].iter().step_by(cut.step).take(cut.count).cloned().collect();
                    if steps.reversed {
                        members.reverse();
                    }
                    return self.group(at, list.form, members);
                }
                (Value::Range(_), _) => break,
                _ => (value, indices) = (self.member(at, &value, cut.start)?, rest),
            }
        }
        if indices.is_empty() {
            return Ok(value);
        }
        let whole = self.array(at, &value)?;
        let shape = self.builder.shape(whole).to_vec();
        if indices.len() > shape.len() {
            let message =
                format!("cannot take {} indices of {}", indices.len(), self.builder.describe(whole));
            return self.fail(at, message, "give at most one for each axis");
        }
        let cuts = indices.iter().zip(shape).map(|(index, length)| self.cut(index, &value, length));
        let cuts = cuts.collect::<Flow<Vec<_>>>()?;
        let mut part = self.build(at).slice(whole, &cuts)?;
        let mut picked = Vec::new();
        for (axis, index) in indices.iter().enumerate() {
            match index.value {
                Value::Range(steps) if steps.reversed => part = self.builder.reverse(part, axis)?,
                Value::Range(_) => {}
                _ => picked.push(axis),
            }
        }
        let part = self.builder.drop_axes(part, &picked)?;
        Ok(self.wrap(part))
    }

    /// A written minus counts from the end, as in NumPy. An index that only turns out negative is
    /// more likely a mistake.
    pub(super) fn cut(&self, Index { source, value }: &Index, whole: &Value, length: usize) -> Flow<Cut> {
        let from_end = |index: i64, written: Option<&Expr>| match written {
            Some(Expr { form: Form::Negate(_), .. }) if index < 0 && index >= -(length as i64) => {
                index + length as i64
            }
            _ => index,
        };
        let outside = |what: String| {
            let message = format!("{what} is out of range for {}", self.describe(whole));
            self.fail(source.at, message, format!("its indices are 0..{length}"))
        };
        let Value::Range(steps) = value else {
            let index = from_end(self.whole(source.at, value, "an index")?, Some(source));
            return if (0..length as i64).contains(&index) {
                Ok(Cut::span(index as usize, 1))
            } else {
                outside(format!("index {index}"))
            };
        };
        let written = if let Form::Range(range) = &source.form { Some(range) } else { None };
        let start = from_end(steps.start.unwrap_or(0), written.and_then(|range| range.start.as_ref()));
        let end = match (steps.end, written) {
            (None, _) => length as i64,
            (Some(end), Some(range)) if range.inclusive => from_end(end - 1, range.end.as_ref()) + 1,
            (Some(end), _) => from_end(end, written.and_then(|range| range.end.as_ref())),
        };
        if start < 0 || end < 0 || end > length as i64 {
            return outside(format!("the slice {start}..{end}"));
        }
        match steps.count(start, end) {
            0 => self.fail(
                source.at,
                format!("the slice {start}..{end} is empty"),
                "an array needs at least one element",
            ),
            count => Ok(Cut { start: start as usize, step: (steps.step as usize).min(length), count }),
        }
    }

    pub(super) fn field(&mut self, at: Origin, whole: &'a Expr, name: &str) -> Flow<Value> {
        let whole = self.evaluate(whole)?;
        self.find_field(at, whole, name).map(|(many, index)| many.members[index].clone())
    }

    pub(super) fn find_field(&self, at: Origin, whole: Value, name: &str) -> Flow<(Rc<Many>, usize)> {
        let mut help = "only tuples and structs have fields; a call needs parentheses".to_owned();
        if let Value::Many(many) = &whole {
            let index = if let Grouping::Struct(item) = many.form
                && let Definition::Struct(fields) = &self.names.items[item].definition
            {
                let names = fields.iter().map(|field| field.name.as_deref().unwrap_or("_"));
                let index = names.clone().position(|field| field == name);
                if index.is_none() {
                    help = format!("its fields are {}", names.collect::<Vec<_>>().join(", "));
                }
                index
            } else {
                help = "its members are numbered from 0".into();
                name.parse().ok().filter(|&index| index < many.members.len())
            };
            if let Some(index) = index {
                return Ok((many.clone(), index));
            }
        }
        self.fail(at, format!("{} has no field `{name}`", self.describe(&whole)), help)
    }
}
