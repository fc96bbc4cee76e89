//! Expressions, by precedence climbing.

use super::{Parsed, Parser};
use crate::syntax::ast::{Argument, Call, Expr, Form, Namespace, Operator, RangeExpr};
use crate::syntax::number::Number;
use crate::syntax::tokens::Class;

const ADDITIVE: u8 = 6;

/// With their precedence. Each comes before those that it starts with.
const OPERATORS: &[(&str, Operator, u8)] = &[
    ("+", Operator::Add, ADDITIVE),
    ("-", Operator::Sub, ADDITIVE),
    ("*", Operator::Mul, 7),
    ("/", Operator::Div, 7),
    ("%", Operator::Rem, 7),
    ("||", Operator::Or, 1),
    ("&&", Operator::And, 2),
    ("&", Operator::BitAnd, 4),
    ("<<", Operator::ShiftLeft, 5),
    (">>", Operator::ShiftRight, 5),
    ("==", Operator::Equal, 3),
    ("!=", Operator::NotEqual, 3),
    ("<=", Operator::LessOrEqual, 3),
    (">=", Operator::GreaterOrEqual, 3),
    ("<", Operator::Less, 3),
    (">", Operator::Greater, 3),
];

pub(super) const ASSIGNMENTS: &[(&str, Option<Operator>)] = &[
    ("=", None),
    ("+=", Some(Operator::Add)),
    ("-=", Some(Operator::Sub)),
    ("*=", Some(Operator::Mul)),
    ("/=", Some(Operator::Div)),
    ("%=", Some(Operator::Rem)),
    ("<<=", Some(Operator::ShiftLeft)),
    (">>=", Some(Operator::ShiftRight)),
];

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parsed<Expr> {
        let first = self.next;
        let start = if self.sees("..") { None } else { Some(self.binary(0)?) };
        match start {
            Some(expression) if !self.sees("..") => Ok(expression),
            start => self.range(first, start),
        }
    }

    fn range(&mut self, first: usize, start: Option<Expr>) -> Parsed<Expr> {
        let inclusive = self.eat("..=") || !self.eat("..");
        let end = if self.sees_any(&["]", ")", ",", ";", "{", "}"]) { None } else { Some(self.binary(0)?) };
        let form = Form::Range(Box::new(RangeExpr { start, end, inclusive, step: None }));
        Ok(Expr { at: self.since(first), form })
    }

    /// An expression that stops at `>`, as a length in a type must.
    pub(super) fn arithmetic(&mut self) -> Parsed<Expr> {
        self.binary(ADDITIVE)
    }

    fn binary(&mut self, weakest: u8) -> Parsed<Expr> {
        let start = self.next;
        let first = self.operand()?;
        let mut rest = Vec::new();
        while let Some((operator, precedence)) = self.operator(weakest)? {
            let operand = self.nested(|parser| parser.binary(precedence + 1))?;
            rest.push((operator, self.since(start), operand));
        }
        Ok(if rest.is_empty() {
            first
        } else {
            Expr { at: self.since(start), form: Form::Chain(Box::new(first), rest) }
        })
    }

    fn operator(&mut self, weakest: u8) -> Parsed<Option<(Operator, u8)>> {
        match self.peek().text.as_str() {
            "," | ";" | ")" | "]" | "}" => return Ok(None),
            "^" => return self.refuse("there is no operator `^`", "a power is pow(x, k)"),
            "@" => return self.refuse("there is no operator `@`", "a matrix product is matmul(a, b)"),
            "*" if self.sees("**") => {
                return self.refuse("there is no operator `**`", "a power is pow(x, k)");
            }
            _ if self.peek().class == Class::Joint
                && ASSIGNMENTS[1..].iter().any(|(text, _)| self.sees(text)) =>
            {
                return Ok(None);
            }
            _ => {}
        }
        let found = OPERATORS.iter().find(|(text, ..)| self.sees(text));
        let taken = found.filter(|(text, _, precedence)| *precedence >= weakest && self.eat(text));
        Ok(taken.map(|&(_, operator, precedence)| (operator, precedence)))
    }

    fn operand(&mut self) -> Parsed<Expr> {
        let (start, depth) = (self.next, self.depth);
        let mut operand = self.unary()?;
        while self.eat("as") {
            self.descend()?;
            let form = Form::Cast(Box::new(operand), Box::new(self.ty()?));
            operand = Expr { at: self.since(start), form };
        }
        self.depth = depth;
        Ok(operand)
    }

    fn unary(&mut self) -> Parsed<Expr> {
        while self.eat("&") || self.eat("*") {}
        let start = self.next;
        let sign = match self.peek().text.as_str() {
            "-" => Form::Negate,
            "!" => Form::Not,
            _ => return self.postfix(),
        };
        self.next += 1;
        let form = sign(Box::new(self.nested(Self::unary)?));
        Ok(Expr { at: self.since(start), form })
    }

    fn postfix(&mut self) -> Parsed<Expr> {
        let (start, depth) = (self.next, self.depth);
        let mut expression = self.primary()?;
        while self.sees("[") || self.sees(".") && !self.sees("..") {
            self.descend()?;
            let form = if self.eat("[") {
                Form::Index(Box::new(expression), self.separated("]", Self::index)?)
            } else {
                self.next += 1;
                self.member(expression)?
            };
            expression = Expr { at: self.since(start), form };
        }
        self.depth = depth;
        Ok(expression)
    }

    /// An index, or a range with an optional step: `0..8;2`.
    fn index(&mut self) -> Parsed<Expr> {
        let mut index = if self.sees(":") { None } else { Some(self.expression()?) };
        if let Some(Expr { form: Form::Range(range), .. }) = &mut index
            && self.eat(";")
        {
            range.step = Some(self.arithmetic()?);
        }
        match index {
            Some(index) if !self.sees(":") => Ok(index),
            _ => self.refuse("a slice is not written with `:`", "write x[a..b], or x[a..b;step]"),
        }
    }

    fn member(&mut self, whole: Expr) -> Parsed<Form> {
        let token = self.peek();
        if token.class == Class::Literal {
            // In `t.0.1` the lexer sees the number `0.1`.
            self.next += 1;
            return Ok(match token.text.split_once('.') {
                Some((outer, inner)) => {
                    let outer = Expr { at: whole.at, form: Form::Field(Box::new(whole), outer.into()) };
                    Form::Field(Box::new(outer), inner.into())
                }
                None => Form::Field(Box::new(whole), token.text.clone()),
            });
        }
        if !["(", ":"].contains(&self.ahead(1).text.as_str()) {
            return Ok(Form::Field(Box::new(whole), self.name()?.0));
        }
        self.call(vec![Argument { name: None, value: whole }])
    }

    fn call(&mut self, mut arguments: Vec<Argument>) -> Parsed<Form> {
        let (name, at) = self.name()?;
        self.refer(Namespace::Function, &name, at);
        let generics = if self.eat("::") { self.lengths()? } else { Vec::new() };
        self.expect("(", "list the arguments in parentheses")?;
        arguments.extend(self.separated(")", Self::argument)?);
        Ok(Form::Call(Call { name, generics, arguments }))
    }

    pub(super) fn argument(&mut self) -> Parsed<Argument> {
        let named = self.ahead(1).text == "=" && self.ahead(2).text != "=" && self.sees_name();
        let name = if named { Some(self.name()?.0) } else { None };
        self.next += usize::from(named);
        Ok(Argument { name, value: self.expression()? })
    }

    pub(super) fn primary(&mut self) -> Parsed<Expr> {
        let start = self.next;
        let form = if self.peek().class == Class::Literal {
            self.literal()?
        } else if self.sees("{") {
            return self.block();
        } else if self.eat("(") {
            let mut members = self.nested(|parser| parser.separated(")", Self::expression))?;
            if self.only_grouped(&members) { members.remove(0).form } else { Form::Tuple(members) }
        } else if self.eat("[") {
            self.nested(Self::list)?
        } else if self.eat("true") || self.eat("false") {
            Form::Bool(self.tokens[start].text == "true")
        } else if self.sees_name() {
            self.named()?
        } else {
            self.nested(Self::control)?
        };
        Ok(Expr { at: self.since(start), form })
    }

    fn literal(&mut self) -> Parsed<Form> {
        match Number::parse(&self.peek().text) {
            Some(number) if number.real.is_finite() => {
                self.next += 1;
                Ok(Form::Number(number))
            }
            Some(_) => {
                self.refuse("this number passes the limit of an f64", "keep constants finite: below 1.8e308")
            }
            None => self.unexpected("a number", "numbers look like 3, 0.5 or 1e-5"),
        }
    }

    fn list(&mut self) -> Parsed<Form> {
        if self.eat("]") {
            return Ok(Form::List(Vec::new()));
        }
        let first = self.expression()?;
        if self.eat(";") {
            let count = self.expression()?;
            self.expect("]", "a filled array looks like [0.0; 4]")?;
            return Ok(Form::Repeat(Box::new(first), Box::new(count)));
        }
        if !self.sees("]") {
            self.expect(",", "separate the elements with commas")?;
        }
        Ok(Form::List([first].into_iter().chain(self.separated("]", Self::expression)?).collect()))
    }

    fn named(&mut self) -> Parsed<Form> {
        // `std::f64::consts::PI` is `PI`, and `f64::sqrt` is `sqrt`.
        while self.ahead(1).text == ":" && self.sees_any(&["std", "core", "f64", "consts"]) {
            self.next += 1;
            self.expect("::", "a path has two colons")?;
        }
        match [1, 2].map(|by| self.ahead(by).text.as_str()) {
            ["(", _] | [":", ":"] => return self.nested(|parser| parser.call(Vec::new())),
            ["!", "(" | "[" | "{"] if self.sees("vec") => {
                self.next += 2;
                return Ok(self.nested(Self::primary)?.form);
            }
            ["!", "(" | "[" | "{"] => return self.refuse("a kernel cannot call a macro", "remove it"),
            _ => {}
        }
        let (name, at) = self.name()?;
        if let Some(slot) = self.scope.find(&name) {
            return Ok(Form::Local(slot));
        }
        self.refer(Namespace::Value, &name, at);
        Ok(Form::Global(name))
    }
}
