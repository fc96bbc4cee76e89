//! Types.

use super::{Parsed, Parser};
use crate::program::Kind;
use crate::syntax::ast::{Expr, Namespace, Type, TypeForm};
use crate::syntax::number::is_integer_type;

impl Parser<'_> {
    /// The type after a colon, if there is one.
    pub(super) fn annotation(&mut self) -> Parsed<Type> {
        if self.eat(":") { self.ty() } else { Ok(self.any_type()) }
    }

    pub(super) fn any_type(&mut self) -> Type {
        Type { at: self.since(self.next - 1), form: TypeForm::Any }
    }

    pub(super) fn ty(&mut self) -> Parsed<Type> {
        // Values are never changed in place, so a shared reference is the value.
        while self.eat("&") {}
        if self.sees("mut") {
            return self.refuse("a helper cannot change its arguments", "return the new value instead");
        }
        let start = self.next;
        let form = self.nested(Self::type_form)?;
        Ok(Type { at: self.since(start), form })
    }

    fn type_form(&mut self) -> Parsed<TypeForm> {
        if self.eat("_") {
            return Ok(TypeForm::Any);
        }
        if self.eat("(") {
            let mut members = self.separated(")", Self::ty)?;
            return Ok(if self.only_grouped(&members) {
                members.remove(0).form
            } else {
                TypeForm::Tuple(members)
            });
        }
        if self.eat("[") {
            let element = Box::new(self.ty()?);
            let length = if self.eat(";") { self.length()? } else { None };
            self.expect("]", "an array type looks like [f64; 3]")?;
            return Ok(TypeForm::List(element, length));
        }
        if !self.sees_name() {
            return self.unexpected("a type", "such as Cipher<3> or Plain<10, 3>");
        }
        let (name, at) = self.name()?;
        Ok(match name.as_str() {
            "f64" | "f32" => TypeForm::Real,
            "bool" => TypeForm::Bool,
            "Cipher" => TypeForm::Array(Kind::Cipher, self.lengths()?),
            "Plain" => TypeForm::Array(Kind::Clear, self.lengths()?),
            name if is_integer_type(name) => TypeForm::Whole { signed: name.starts_with('i') },
            _ => {
                self.refer(Namespace::Type, &name, at);
                TypeForm::Named(name, self.lengths()?)
            }
        })
    }

    /// `<3, N / 2, _>`, or nothing.
    pub(super) fn lengths(&mut self) -> Parsed<Vec<Option<Expr>>> {
        if self.eat("<") { self.separated(">", Self::length) } else { Ok(Vec::new()) }
    }

    fn length(&mut self) -> Parsed<Option<Expr>> {
        if self.eat("_") { Ok(None) } else { self.arithmetic().map(Some) }
    }
}

pub fn is_builtin_type(name: &str) -> bool {
    ["f64", "f32", "bool", "Cipher", "Plain"].contains(&name) || is_integer_type(name)
}
