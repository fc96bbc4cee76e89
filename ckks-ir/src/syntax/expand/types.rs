//! Holds values to their declared types, and infers generic lengths from them.

use super::value::{Grouping, Value};
use super::{Expander, Flow, Stop};
use crate::diagnostic::Origin;
use crate::program::{Kind, shape};
use crate::syntax::ast::{Expr, Form, Namespace, Type, TypeForm};
use crate::syntax::number::Number;

impl<'a> Expander<'a> {
    pub(super) fn typed(&mut self, ty: &'a Type, expression: &'a Expr) -> Flow<Value> {
        let value = self.evaluate(expression)?;
        self.conform(expression.at, ty, value)
    }

    /// The value as the type has it. What is clear may stand for a cipher, and a number for an array of it.
    pub(super) fn conform(&mut self, at: Origin, ty: &'a Type, value: Value) -> Flow<Value> {
        self.nested(at, |this| match (&ty.form, &value) {
            (TypeForm::Any, _) | (TypeForm::Bool, Value::Bool(_)) => Ok(value),
            (TypeForm::Bool, _) => this.mismatch(at, "a bool", &value, "write true, false or a comparison"),
            (TypeForm::Real, Value::Number(number)) => Ok(Value::Number(Number::real(number.real))),
            (TypeForm::Real, Value::Array(id)) if this.builder.describe(*id) == "Plain<1>" => Ok(value),
            (TypeForm::Real, _) => this.mismatch(at, "an f64", &value, "an encrypted number is a Cipher<1>"),
            (TypeForm::Whole { signed: false }, _) => {
                this.natural(at, &value, "an unsigned integer").map(Value::integer)
            }
            (TypeForm::Whole { .. }, _) => {
                Ok(Value::Number(Number::integer(this.whole(at, &value, "an integer")?)))
            }
            (TypeForm::Array(kind, lengths), _) => this.conform_array(at, *kind, value, |this, found| {
                if lengths.is_empty() { Ok(found.to_vec()) } else { this.match_lengths(lengths, found) }
            }),
            (TypeForm::List(element, length), _) => this.conform_list(at, element, length, value),
            (TypeForm::Tuple(types), _) => this.conform_tuple(at, types, &value),
            (TypeForm::Named(name, lengths), _) => match this.stored_type(ty)? {
                Some(stored) => this.conform_array(at, Kind::Cipher, value, |_, _| Ok(stored.shape)),
                None => this.conform_struct(at, name, lengths, value),
            },
        })
    }

    /// `expected` gives the shape that the type asks for, from the one that was found.
    fn conform_array(
        &mut self,
        at: Origin,
        kind: Kind,
        value: Value,
        expected: impl FnOnce(&mut Self, &[usize]) -> Flow<Vec<usize>>,
    ) -> Flow<Value> {
        let is_array = matches!(value, Value::Array(_) | Value::Number(_)) || value.as_list().is_some();
        let id = if is_array { Some(self.array(at, &value)?) } else { None };
        let found = id.map_or(Vec::new(), |id| self.builder.shape(id).to_vec());
        let shape = expected(self, &found)?;
        let expected = || kind.with_shape(&shape);
        let Some(id) = id else {
            let help = match value.as_tuple() {
                Some([]) => "end the body with its result, without a semicolon",
                _ => "change the type, or use one member",
            };
            return self.mismatch(at, &expected(), &value, help);
        };
        let help = if kind == Kind::Clear && self.builder.node(id).is_cipher() {
            "what depends on a cipher is a `Cipher`"
        } else if shape == found {
            return Ok(self.wrap(id));
        } else if let Value::Number(number) = value {
            return Ok(Value::Array(self.build(at).constant(vec![number.real], shape)?));
        } else if shape::elements(&shape) == shape::elements(&found) {
            "use flatten(x) or reshape(x, shape)"
        } else {
            "change the type, or the length of the value"
        };
        self.mismatch(at, &expected(), &Value::Array(id), help)
    }

    fn conform_list(
        &mut self,
        at: Origin,
        element: &'a Type,
        length: &'a Option<Expr>,
        value: Value,
    ) -> Flow<Value> {
        let count = self.length(at, &value)?;
        let expected = self.match_lengths(std::slice::from_ref(length), &[count])?[0];
        if expected != count || value.as_tuple().is_some() {
            return self.mismatch(
                at,
                &format!("an array of {expected}"),
                &value,
                "change the type, or the value",
            );
        }
        // Numbers need no conversion, and a large table should not be walked at every call.
        if matches!(element.form, TypeForm::Real) && !matches!(value, Value::Range(_)) {
            let id = self.array(at, &value)?;
            if !self.builder.node(id).is_cipher() && self.builder.shape(id).len() == 1 {
                return Ok(value);
            }
        }
        let members = self.members(at, &value)?.into_iter().map(|member| self.conform(at, element, member));
        let members = members.collect::<Flow<_>>()?;
        self.group(at, Grouping::List, members)
    }

    fn conform_tuple(&mut self, at: Origin, types: &'a [Type], value: &Value) -> Flow<Value> {
        let Some(members) = value.as_tuple().filter(|members| members.len() == types.len()) else {
            return self.mismatch(
                at,
                &format!("a tuple of {}", types.len()),
                value,
                "change the type, or the value",
            );
        };
        let members = types.iter().zip(members).map(|(ty, member)| self.conform(at, ty, member.clone()));
        let members = members.collect::<Flow<_>>()?;
        self.group(at, Grouping::Tuple, members)
    }

    fn conform_struct(
        &mut self,
        at: Origin,
        name: &str,
        lengths: &'a [Option<Expr>],
        value: Value,
    ) -> Flow<Value> {
        let item = self.names.find(Namespace::Type, name).ok_or(Stop::Reported)?;
        let Some(found) = self.struct_lengths(item, &value) else {
            return self.mismatch(
                at,
                &format!("a `{name}`"),
                &value,
                "pass a group that the kernel was given",
            );
        };
        let expected = self.match_lengths(lengths, &found)?;
        if !lengths.is_empty() && expected != found {
            let (expected, found) = (shape::listed(&expected), shape::listed(&found));
            return self.fail(
                at,
                format!("expected {name}<{expected}>, found {name}<{found}>"),
                "change one to match",
            );
        }
        Ok(value)
    }

    fn struct_lengths(&self, item: usize, value: &Value) -> Option<Vec<usize>> {
        let Value::Many(many) = value else { return None };
        let generics = many.members.iter().rev().take(self.names.items[item].generics).rev();
        let length = |value: &Value| if let Value::Number(number) = value { number.real as usize } else { 0 };
        (many.form == Grouping::Struct(item)).then(|| generics.map(length).collect())
    }

    /// The lengths that a type asks for. Those that are open take what was found.
    fn match_lengths(&mut self, lengths: &'a [Option<Expr>], found: &[usize]) -> Flow<Vec<usize>> {
        self.bind_lengths(lengths, found);
        let length = |(axis, length): (usize, &'a Option<Expr>)| match length {
            Some(length) => self.length_of(length),
            None => Ok(found.get(axis).copied().unwrap_or(1)),
        };
        lengths.iter().enumerate().map(length).collect()
    }

    pub(super) fn length_of(&mut self, length: &'a Expr) -> Flow<usize> {
        let value = self.evaluate(length)?;
        self.natural(length.at, &value, "a length")
    }

    fn bind_lengths(&mut self, lengths: &[Option<Expr>], found: &[usize]) {
        for (axis, length) in lengths.iter().enumerate() {
            if let Some(Expr { form: Form::Local(slot), .. }) = *length
                && slot < self.frame.item.generics
                && let Value::Unset = self.frame.slots[slot]
            {
                self.frame.slots[slot] = Value::integer(found.get(axis).copied().unwrap_or(1));
            }
        }
    }

    /// Sets the generic lengths that an argument shows, so that an earlier `Cipher<2 * N>` can use them.
    pub(super) fn infer(&mut self, ty: &Type, value: &Value) {
        match (&ty.form, value) {
            (TypeForm::Array(_, lengths), Value::Array(id))
                if lengths.len() == self.builder.shape(*id).len() =>
            {
                let found = self.builder.shape(*id).to_vec();
                self.bind_lengths(lengths, &found);
            }
            (TypeForm::Named(name, lengths), _) => {
                let item = self.names.find(Namespace::Type, name);
                if let Some(found) = item.and_then(|item| self.struct_lengths(item, value)) {
                    self.bind_lengths(lengths, &found);
                }
            }
            _ => {}
        }
    }
}
