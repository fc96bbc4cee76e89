//! Writes elements, slices and fields. What is assigned broadcasts as in NumPy.

use std::rc::Rc;

use super::indexing::Index;
use super::value::{Grouping, Many, Value};
use super::{Expander, Flow};
use crate::diagnostic::Origin;
use crate::program::shape;
use crate::syntax::ast::{Expr, Form};

/// One step from a variable to a part of it.
enum Access<'a> {
    Index(Index<'a>),
    Field(&'a str),
}

impl<'a> Expander<'a> {
    pub(super) fn assign(&mut self, at: Origin, mut place: &'a Expr, new: Value) -> Flow<()> {
        let mut path = Vec::new();
        let slot = loop {
            match &place.form {
                Form::Local(slot) => break *slot,
                Form::Field(whole, name) => {
                    path.push(Access::Field(name));
                    place = whole;
                }
                Form::Index(whole, indices) => {
                    let indices = self.indices(at, indices)?;
                    let is_slice = |index: &Index| matches!(index.value, Value::Range(_));
                    if indices.iter().rev().skip(usize::from(path.is_empty())).any(is_slice) {
                        return self.fail(
                            at,
                            "only the last index of an assignment may be a slice",
                            "assign row by row",
                        );
                    }
                    path.extend(indices.into_iter().rev().map(Access::Index));
                    place = whole;
                }
                Form::Tuple(places) => {
                    let members = self.take_apart(place.at, &new, places.len())?;
                    return places
                        .iter()
                        .zip(members)
                        .try_for_each(|(place, new)| self.assign(at, place, new));
                }
                _ => return self.fail(at, "cannot assign to this", "assign to a `let mut` variable"),
            }
        };
        if !path.is_empty() {
            self.local(place.at, slot)?;
        }
        let old = std::mem::take(&mut self.frame.slots[slot]);
        self.frame.slots[slot] = self.replace(at, old, &path, new)?;
        Ok(())
    }

    /// The path runs from the part back to the whole.
    fn replace(&mut self, at: Origin, old: Value, path: &[Access], new: Value) -> Flow<Value> {
        let Some((access, rest)) = path.split_last() else { return Ok(new) };
        let index = match access {
            Access::Field(name) => {
                let (many, index) = self.find_field(at, old, name)?;
                return self.nested(at, |this| {
                    this.update(at, many, index, |this, old| this.replace(at, old, rest, new))
                });
            }
            Access::Index(index) => index,
        };
        let cut = self.cut(index, &old, self.length(at, &old)?)?;
        let mut whole = self.in_pieces(at, old)?;
        if let Value::Range(steps) = index.value {
            self.spend(at, cut.count)?;
            for (i, member) in self.rows_for(at, &whole, cut.start, cut.count, new)?.into_iter().enumerate() {
                let offset = if steps.reversed { cut.count - 1 - i } else { i };
                let changed = self.update(at, whole, cut.start + offset * cut.step, |this, old| {
                    this.fit(at, &old, member)
                })?;
                whole = self.in_pieces(at, changed)?;
            }
            return Ok(Value::Many(whole));
        }
        self.nested(at, |this| {
            this.update(at, whole, cut.start, |this, old| {
                if rest.is_empty() { this.fit(at, &old, new) } else { this.replace(at, old, rest, new) }
            })
        })
    }

    /// What each of `count` rows from `start` on gets. Shapes align at their last axis, so a value with
    /// no more axes than a row goes into every row.
    fn rows_for(
        &mut self,
        at: Origin,
        whole: &Many,
        start: usize,
        count: usize,
        mut new: Value,
    ) -> Flow<Vec<Value>> {
        let row = self.extents(at, &whole.members[start], whole.form == Grouping::Rows)?;
        let mut given = self.extents(at, &new, false)?;
        while count > 1 && given.len() > row.len() + 1 && given[0] == 1 {
            new = self.member(at, &new, 0)?;
            given.remove(0);
        }
        let length = self.length(at, &new)?;
        let fills_column = length == count && shape::elements(&row) == 1;
        let holds_arrays = whole.members[start].as_tuple().is_none();
        if holds_arrays && given.len() <= row.len() && !fills_column {
            if shape::broadcast(&row, &given).as_ref() == Some(&row) {
                return Ok(vec![new; count]);
            }
            let help = "shapes align at their last axis; for one value in each row use reshape(x, [-1, 1])";
            if length != count {
                return self.mismatch(at, &format!("rows of shape <{}>", shape::listed(&row)), &new, help);
            }
            self.build(at).warn("this puts one value into each row, which NumPy would refuse", help);
        }
        if length != 1 && length != count {
            return self.mismatch(at, &format!("{count} elements"), &new, "give both sides the same length");
        }
        (0..count).map(|i| self.member(at, &new, i % length)).collect()
    }

    /// The shape of a value, by its largest members where they differ. A lone element has no axes,
    /// unless it is known to be a row.
    fn extents(&mut self, at: Origin, value: &Value, is_row: bool) -> Flow<Vec<usize>> {
        Ok(match value {
            Value::Array(id) if self.builder.shape(*id) != [1] => self.builder.shape(*id).to_vec(),
            Value::Range(_) => vec![self.length(at, value)?],
            Value::Many(many) if !matches!(many.form, Grouping::Struct(_)) => {
                self.spend(at, many.members.len() / 16)?;
                let mut largest = Vec::new();
                for member in &many.members {
                    let own = self.extents(at, member, many.form == Grouping::Rows)?;
                    largest =
                        std::cmp::max_by_key(largest, own, |shape| (shape.len(), shape::elements(shape)));
                }
                [vec![many.members.len()], largest].concat()
            }
            _ => vec![1; usize::from(is_row)],
        })
    }

    /// An array as the list of its rows, so that changing one costs nothing.
    fn in_pieces(&mut self, at: Origin, value: Value) -> Flow<Rc<Many>> {
        let form = match value {
            Value::Many(many) => return Ok(many),
            Value::Array(id) if self.builder.shape(id).len() > 1 => Grouping::Rows,
            _ => Grouping::List,
        };
        let members = self.members(at, &value)?;
        let list = self.group(at, form, members)?;
        self.in_pieces(at, list)
    }

    /// Stretches a new row to the shape of the old one, as NumPy does.
    fn fit(&mut self, at: Origin, old: &Value, new: Value) -> Flow<Value> {
        let is_array = |value: &Value| matches!(value, Value::Array(_)) || value.as_list().is_some();
        if !is_array(old) || !(is_array(&new) || matches!(new, Value::Number(_))) {
            return Ok(new);
        }
        let is_single = self.length(at, old)? == 1;
        if is_single && self.extents(at, old, true)?.len() == 1 {
            return Ok(new);
        }
        let (old, mut row) = (self.array(at, old)?, self.array(at, &new)?);
        let shape = self.builder.shape(old).to_vec();
        while self.builder.shape(row).len() > shape.len() && self.builder.shape(row)[0] == 1 {
            row = self.build(at).drop_axes(row, &[0])?;
        }
        if shape::broadcast(&shape, self.builder.shape(row)).as_ref() == Some(&shape) {
            Ok(Value::Array(self.build(at).stretch(row, &shape)?))
        } else if is_single {
            // A list may start with placeholders for its rows.
            Ok(new)
        } else {
            self.mismatch(at, &self.builder.describe(old), &new, "give both sides the same shape")
        }
    }
}
