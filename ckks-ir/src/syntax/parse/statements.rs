//! Blocks, statements, patterns and control flow.

use super::expressions::ASSIGNMENTS;
use super::{Parsed, Parser};
use crate::diagnostic::{Diagnostic, Origin};
use crate::syntax::ast::{Expr, Form, Pattern, Statement};

/// A pattern whose names are not yet in scope: `let x = x + 1` reads the old `x`.
pub(super) enum Binding {
    Ignore,
    Name { name: String, mutable: bool },
    Tuple(Origin, Vec<Binding>),
}

impl Binding {
    pub(super) fn name(&self) -> Option<String> {
        if let Self::Name { name, .. } = self { Some(name.clone()) } else { None }
    }
}

impl Parser<'_> {
    pub(super) fn block(&mut self) -> Parsed<Expr> {
        let start = self.next;
        self.expect("{", "a body stands in braces")?;
        let form = self.nested(|parser| parser.scoped(Self::statements))?;
        Ok(Expr { at: self.since(start), form })
    }

    fn statements(&mut self) -> Parsed<Form> {
        let mut statements = Vec::new();
        while !self.eat("}") {
            let attributes: Vec<_> = self.attributes()?.into_iter().map(|(attribute, _)| attribute).collect();
            self.check_places(&attributes, &[]);
            if self.eat(";") {
                continue;
            }
            if self.eat("let") || self.eat("const") {
                statements.push(self.declaration()?);
                continue;
            }
            let start = self.next;
            let ends_itself = self.sees_any(&["{", "if", "for", "while"]);
            let expression = if ends_itself { self.primary()? } else { self.expression()? };
            match self.assignment(start, expression)? {
                Statement::Expr(tail) if self.eat("}") => {
                    return Ok(Form::Block(statements, Some(Box::new(tail))));
                }
                statement => statements.push(statement),
            }
            if !ends_itself && !self.sees("}") {
                self.expect(";", "end each statement with a semicolon")?;
            }
        }
        Ok(Form::Block(statements, None))
    }

    fn declaration(&mut self) -> Parsed<Statement> {
        let binding = self.binding()?;
        let ty = self.annotation()?;
        let value = if self.eat("=") { Some(self.expression()?) } else { None };
        self.expect(";", "end each statement with a semicolon")?;
        Ok(Statement::Let(self.declare(binding, value.is_none()), ty, value))
    }

    fn assignment(&mut self, start: usize, place: Expr) -> Parsed<Statement> {
        let Some(&(_, operator)) = ASSIGNMENTS.iter().find(|(text, _)| self.eat(text)) else {
            return Ok(Statement::Expr(place));
        };
        self.check_place(&place, operator.is_none())?;
        let value = self.expression()?;
        Ok(Statement::Assign { at: self.since(start), place, operator, value })
    }

    fn check_place(&mut self, place: &Expr, may_be_tuple: bool) -> Parsed<()> {
        match &place.form {
            Form::Local(slot) if self.scope.mutable[*slot] => Ok(()),
            Form::Local(slot) => {
                let name = &self.scope.names[*slot];
                let help = format!("declare it with `let mut {name}`");
                self.report(place.at, format!("cannot assign to `{name}`, which is not mutable"), help);
                Ok(())
            }
            Form::Index(whole, _) | Form::Field(whole, _) => self.check_place(whole, false),
            Form::Tuple(members) if may_be_tuple => {
                members.iter().try_for_each(|member| self.check_place(member, true))
            }
            Form::Global(name) => {
                let message = format!("cannot assign to `{name}`, which is a constant or an unknown name");
                Err(Diagnostic::new(place.at, message, format!("declare it with `let mut {name}`")))
            }
            _ => Err(Diagnostic::new(
                place.at,
                "cannot assign to this",
                "assign to a `let mut` variable or a part of one",
            )),
        }
    }

    pub(super) fn binding(&mut self) -> Parsed<Binding> {
        let start = self.next;
        while self.eat("&") {}
        if self.eat("_") {
            return Ok(Binding::Ignore);
        }
        if let Some((_, close)) = [("(", ")"), ("[", "]")].into_iter().find(|(open, _)| self.eat(open)) {
            let mut members = self.nested(|parser| parser.separated(close, Self::binding))?;
            let grouped = close == ")" && self.only_grouped(&members);
            return Ok(if grouped { members.remove(0) } else { Binding::Tuple(self.since(start), members) });
        }
        let mutable = self.eat("mut");
        Ok(Binding::Name { name: self.name()?.0, mutable })
    }

    pub(super) fn declare(&mut self, binding: Binding, assigned_later: bool) -> Pattern {
        match binding {
            Binding::Ignore => Pattern::Ignore,
            Binding::Name { name, mutable } => {
                Pattern::Bind(self.scope.declare(&name, mutable || assigned_later))
            }
            Binding::Tuple(at, members) => Pattern::Tuple(
                at,
                members.into_iter().map(|member| self.declare(member, assigned_later)).collect(),
            ),
        }
    }

    /// What starts with a keyword, or else an error.
    pub(super) fn control(&mut self) -> Parsed<Form> {
        if self.eat("if") {
            self.branches()
        } else if self.eat("for") {
            let binding = self.binding()?;
            self.expect("in", "a loop looks like for i in 0..4 { .. }")?;
            let sequence = Box::new(self.expression()?);
            self.scoped(|parser| Ok(Form::For(parser.declare(binding, false), sequence, parser.loop_body()?)))
        } else if self.eat("while") {
            Ok(Form::While(Box::new(self.expression()?), self.loop_body()?))
        } else if self.scope.in_function && self.eat("return") {
            Ok(Form::Return(Box::new(self.expression()?)))
        } else if self.scope.loops > 0 && self.eat("break") {
            Ok(Form::Break)
        } else if self.scope.loops > 0 && self.eat("continue") {
            Ok(Form::Continue)
        } else {
            let help = match self.peek().text.as_str() {
                "loop" => "loops are unrolled, so each needs constant bounds: for i in 0..n",
                "match" => "use `if` and `else` on constants",
                "break" | "continue" => "this belongs inside a loop",
                "fn" | "pub" | "struct" => "define it outside this function",
                "|" | "move" => "there are no closures: write a helper `fn`, or a `for` loop",
                "." => "a number starts with a digit, as in 0.5",
                _ => "write a number, a name or a call here",
            };
            self.unexpected("an expression", help)
        }
    }

    fn branches(&mut self) -> Parsed<Form> {
        let mut branches = Vec::new();
        loop {
            branches.push((self.expression()?, self.block()?));
            if !self.eat("else") {
                return Ok(Form::If(branches, None));
            }
            if !self.eat("if") {
                return Ok(Form::If(branches, Some(Box::new(self.block()?))));
            }
        }
    }

    fn loop_body(&mut self) -> Parsed<Box<Expr>> {
        self.scope.loops += 1;
        let body = self.block()?;
        self.scope.loops -= 1;
        Ok(Box::new(body))
    }
}
