//! Functions, constants, structs and stored types, with their attributes.

use std::ops::Range;

use super::types::is_builtin_type;
use super::{ITEM_KEYWORDS, Parsed, Parser};
use crate::diagnostic::{Diagnostic, Origin};
use crate::program::Kind;
use crate::syntax::ast::{
    Argument, Attribute, AttributeContent, Definition, Expr, Form, Item, Parameter, TypeForm,
};

const KERNEL_ATTRIBUTES: &[&str] = &["precision", "params", "protection", "checkpoints"];
/// These mean something to Rust, and nothing here.
const IGNORED_ATTRIBUTES: &[&str] = &["allow", "doc", "expect", "inline", "must_use", "rustfmt"];

impl Parser<'_> {
    pub(super) fn item(&mut self) -> Parsed<Item> {
        let first = self.next;
        let (attributes, mut tokens): (Vec<_>, Vec<_>) = self.attributes()?.into_iter().unzip();
        let mut shapes_program =
            attributes.iter().map(|a| ["precision", "params", "range"].contains(&a.name.as_str()));
        tokens.retain(|_| shapes_program.next() == Some(true));
        let docs = self.tokens[first..=self.next].iter().flat_map(|token| &token.docs);
        let docs = docs.flat_map(|(doc, _)| doc.split('\n')).map(str::to_owned).collect();

        let start = self.next;
        let public = self.visibility();
        if self.sees("const") && self.ahead(1).text == "fn" {
            self.next += 1;
        }
        let Some(keyword) = ITEM_KEYWORDS.into_iter().find(|keyword| self.eat(keyword)) else {
            let help = "the text holds only what stands between the braces of `ckks!`: kernels, helpers, constants, groups and stored types";
            return self.unexpected("`pub fn`, `fn`, `const`, `struct` or `pub type`", help);
        };
        let (name, at) = self.name()?;
        let generics = if self.eat("<") { self.separated(">", Self::generic)?.len() } else { 0 };
        let definition = match keyword {
            "fn" => self.function(public)?,
            "type" => self.stored_type(&name, at, public && generics == 0)?,
            "struct" => {
                self.expect(
                    "{",
                    "a group lists its members: struct Linear { weight: Plain<3, 3>, bias: Plain<3> }",
                )?;
                Definition::Struct(self.separated("}", |parser| parser.scoped(Self::parameter))?)
            }
            _ => {
                let ty = self.annotation()?;
                self.expect("=", "a constant needs its value: const N: usize = 4;")?;
                let value = self.expression()?;
                self.expect(";", "end the constant with a semicolon")?;
                Definition::Const(ty, value)
            }
        };
        tokens.push(start..self.next);
        let (locals, references) =
            (std::mem::take(&mut self.scope.names), std::mem::take(&mut self.scope.references));
        let extent = first..self.next;
        let item =
            Item { name, at, docs, attributes, generics, locals, references, tokens, extent, definition };
        let allowed = match item.definition {
            Definition::Stored(_) => &["range"],
            _ if item.is_kernel() => KERNEL_ATTRIBUTES,
            _ => &[],
        };
        self.check_places(&item.attributes, allowed);
        Ok(item)
    }

    fn stored_type(&mut self, name: &str, at: Origin, is_public_and_concrete: bool) -> Parsed<Definition> {
        let help = "write pub type Total = Cipher<8>;";
        if !is_public_and_concrete {
            return Err(Diagnostic::new(at, "a stored type must be `pub`, and cannot be generic", help));
        }
        if is_builtin_type(name) {
            return Err(Diagnostic::new(at, format!("`{name}` is a built-in type"), "choose another name"));
        }
        self.expect("=", help)?;
        let ty = self.ty()?;
        self.expect(";", "end the type with a semicolon")?;
        match &ty.form {
            TypeForm::Array(Kind::Cipher, lengths)
                if !lengths.is_empty() && lengths.iter().all(Option::is_some) =>
            {
                Ok(Definition::Stored(ty))
            }
            _ => Err(Diagnostic::new(ty.at, "a stored type must be one Cipher, with every length", help)),
        }
    }

    fn visibility(&mut self) -> bool {
        let public = self.eat("pub");
        if public && self.sees("(") {
            self.skip_tree();
        }
        public
    }

    /// `N`, or `const N: usize`.
    fn generic(&mut self) -> Parsed<()> {
        self.eat("const");
        let (name, _) = self.name()?;
        self.annotation()?;
        self.scope.declare(&name, false);
        Ok(())
    }

    fn function(&mut self, public: bool) -> Parsed<Definition> {
        self.expect("(", "list the arguments in parentheses")?;
        let parameters = self.separated(")", Self::parameter)?;
        let result = if self.eat("->") { self.ty()? } else { self.any_type() };
        self.scope.in_function = true;
        Ok(Definition::Function { public, parameters, result, body: self.block()? })
    }

    fn parameter(&mut self) -> Parsed<Parameter> {
        let attributes: Vec<Attribute> =
            self.attributes()?.into_iter().map(|(attribute, _)| attribute).collect();
        self.check_places(&attributes, &["range"]);
        self.visibility();
        let start = self.next;
        let binding = self.binding()?;
        let at = self.since(start);
        let ty = self.annotation()?;
        let range = attributes.into_iter().find(|attribute| attribute.name == "range");
        Ok(Parameter { name: binding.name(), at, pattern: self.declare(binding, false), range, ty })
    }

    /// Each comes with its tokens.
    pub(super) fn attributes(&mut self) -> Parsed<Vec<(Attribute, Range<usize>)>> {
        let mut attributes = Vec::new();
        while self.eat("#") {
            let start = self.next - 1;
            self.eat("!");
            if self.sees("[") && IGNORED_ATTRIBUTES.contains(&self.ahead(1).text.as_str()) {
                self.skip_tree();
                continue;
            }
            self.expect("[", "an attribute looks like #[precision(20)], and a comment starts with //")?;
            let (name, _) = self.name()?;
            if !self.sees("(") {
                return self
                    .unexpected("`(`", "an attribute has its values in parentheses, as in #[precision(20)]");
            }
            let content = if name == "protection" {
                let open = self.next;
                self.skip_tree();
                let words =
                    self.tokens[open + 1..self.next - 1].iter().map(|token| token.text.trim_matches('"'));
                AttributeContent::Protection(words.collect())
            } else {
                self.next += 1;
                AttributeContent::Arguments(self.separated(")", Self::attribute_argument)?)
            };
            self.expect("]", "give each attribute brackets of its own")?;
            attributes.push((Attribute { name, at: self.since(start), content }, start..self.next));
        }
        Ok(attributes)
    }

    fn attribute_argument(&mut self) -> Parsed<Argument> {
        if self.sees("insecure") && self.ahead(1).text != "=" {
            let (name, at) = self.name()?;
            return Ok(Argument { name: Some(name), value: Expr { at, form: Form::Bool(true) } });
        }
        self.argument()
    }

    pub(super) fn check_places(&mut self, attributes: &[Attribute], allowed: &[&str]) {
        let mut seen = Vec::new();
        for Attribute { name, at, .. } in attributes {
            let misplaced = format!("#[{name}] does not belong here");
            let (message, help) = match name.as_str() {
                _ if seen.contains(&name) => (format!("#[{name}] is given twice"), "keep one"),
                known if allowed.contains(&known) => {
                    seen.push(name);
                    continue;
                }
                "range" => (
                    misplaced,
                    "put it before an argument or a `pub type`; inside a body use bound(x, lo, hi)",
                ),
                known if KERNEL_ATTRIBUTES.contains(&known) => (misplaced, "put it before a `pub fn`"),
                _ => (
                    format!("unknown attribute `{name}`"),
                    "a kernel takes precision, protection, params and checkpoints; an argument takes range",
                ),
            };
            self.report(*at, message, help);
        }
    }
}
