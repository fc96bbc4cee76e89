//! Tokens to a syntax tree, by recursive descent.
//!
//! The grammar is nearly Rust's, but `syn` would not do: it refuses `Cipher<N / 2>` and `0..8;2`,
//! and a long sum or deep brackets overflow its stack.

mod expressions;
mod items;
mod statements;
mod types;

use std::collections::HashMap;
use std::ops::Range;

use super::ast::{Item, Namespace, Reference, Slot};
use super::tokens::{Class, Token};
use crate::diagnostic::{Diagnostic, Origin};

/// How deep brackets, blocks, signs and method calls may nest.
const MAX_NESTING: usize = 128;

const KEYWORDS: &[&str] = &[
    "_", "as", "break", "const", "continue", "crate", "else", "enum", "false", "fn", "for", "if", "impl",
    "in", "let", "loop", "match", "mod", "move", "mut", "pub", "ref", "return", "self", "Self", "static",
    "struct", "super", "trait", "true", "type", "unsafe", "use", "where", "while",
];

/// Each stands before the name of an item.
pub const ITEM_KEYWORDS: [&str; 5] = ["fn", "const", "static", "struct", "type"];

type Parsed<T> = Result<T, Diagnostic>;

#[derive(Default)]
pub struct File {
    pub items: Vec<Item>,
    /// The first and the last token of each origin.
    pub sites: Vec<(usize, usize)>,
    pub errors: Vec<Diagnostic>,
    /// The tokens of each item that could not be read, and why.
    pub unread: Vec<(Range<usize>, Diagnostic)>,
}

pub fn parse(tokens: &[Token]) -> File {
    let mut parser = Parser { tokens, next: 0, depth: 0, file: File::default(), scope: Scope::default() };
    // Origin 0 stands for the file.
    parser.site(0, 0);
    while parser.peek().class != Class::End {
        let start = parser.next;
        (parser.depth, parser.scope) = (0, Scope::default());
        match parser.item() {
            Ok(item) => parser.file.items.push(item),
            Err(error) => {
                parser.skip_item(start);
                parser.file.unread.push((start..parser.next, error));
            }
        }
    }
    parser.file
}

struct Parser<'a> {
    tokens: &'a [Token],
    next: usize,
    depth: usize,
    file: File,
    scope: Scope,
}

/// The names of the item that is being read.
#[derive(Default)]
struct Scope {
    names: Vec<String>,
    mutable: Vec<bool>,
    visible: HashMap<String, Vec<Slot>>,
    /// The visible slots, oldest first.
    declared: Vec<Slot>,
    references: Vec<Reference>,
    loops: usize,
    in_function: bool,
}

impl Scope {
    fn declare(&mut self, name: &str, mutable: bool) -> Slot {
        let slot = self.names.len();
        self.names.push(name.to_owned());
        self.mutable.push(mutable);
        self.visible.entry(name.to_owned()).or_default().push(slot);
        self.declared.push(slot);
        slot
    }

    fn find(&self, name: &str) -> Option<Slot> {
        self.visible.get(name)?.last().copied()
    }
}

impl<'a> Parser<'a> {
    fn peek(&self) -> &'a Token {
        self.ahead(0)
    }

    fn ahead(&self, by: usize) -> &'a Token {
        &self.tokens[(self.next + by).min(self.tokens.len() - 1)]
    }

    /// How many tokens spell `text` here, if they do. It is a word, or punctuation.
    fn spelled(&self, text: &str) -> Option<usize> {
        if self.peek().text == text {
            return Some(1);
        }
        let matches = |i: usize| {
            let token = self.ahead(i);
            token.text == text[i..=i] && (token.class == Class::Joint || i + 1 == text.len())
        };
        (0..text.len()).all(matches).then_some(text.len())
    }

    fn sees(&self, text: &str) -> bool {
        self.spelled(text).is_some()
    }

    fn sees_any(&self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.sees(text))
    }

    fn eat(&mut self, text: &str) -> bool {
        self.spelled(text).map(|length| self.next += length).is_some()
    }

    fn expect(&mut self, text: &str, help: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { self.unexpected(&format!("`{text}`"), help) }
    }

    fn unexpected<T>(&mut self, expected: &str, help: &str) -> Parsed<T> {
        let found = match self.peek() {
            Token { class: Class::End, .. } => "the end of the text".to_owned(),
            Token { text, .. } => format!("`{}`", text.chars().take(40).collect::<String>()),
        };
        self.refuse(format!("expected {expected}, found {found}"), help)
    }

    /// An error on the next token.
    fn refuse<T>(&mut self, message: impl Into<String>, help: &str) -> Parsed<T> {
        Err(Diagnostic::new(self.site(self.next, self.next), message, help))
    }

    /// An error after which parsing can go on.
    fn report(&mut self, at: Origin, message: String, help: impl Into<String>) {
        self.file.errors.push(Diagnostic::new(at, message, help));
    }

    fn site(&mut self, first: usize, last: usize) -> Origin {
        self.file.sites.push((first, last));
        Origin(self.file.sites.len() as u32 - 1)
    }

    /// The tokens that were read from `start` on.
    fn since(&mut self, start: usize) -> Origin {
        self.site(start, self.next.saturating_sub(1).max(start))
    }

    fn sees_name(&self) -> bool {
        self.peek().class == Class::Word && !KEYWORDS.contains(&self.peek().text.as_str())
    }

    fn name(&mut self) -> Parsed<(String, Origin)> {
        if !self.sees_name() {
            return self.unexpected("a name", "a name starts with a letter, and is not a keyword of Rust");
        }
        let text = &self.peek().text;
        self.next += 1;
        Ok((text.strip_prefix("r#").unwrap_or(text).to_owned(), self.since(self.next - 1)))
    }

    fn refer(&mut self, namespace: Namespace, name: &str, at: Origin) {
        self.scope.references.push(Reference { namespace, name: name.to_owned(), at });
    }

    /// Reads elements with commas between them, and the closing bracket.
    fn separated<T>(
        &mut self,
        close: &str,
        mut element: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut elements = Vec::new();
        while !self.eat(close) {
            elements.push(element(self)?);
            if !self.sees(close) && !self.eat(",") {
                return self.unexpected(&format!("`,` or `{close}`"), "separate the elements with commas");
            }
        }
        Ok(elements)
    }

    /// Whether brackets that were just read held one element and no comma.
    fn only_grouped<T>(&self, elements: &[T]) -> bool {
        elements.len() == 1 && self.tokens[self.next - 2].text != ","
    }

    fn descend(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            let message = format!("this passes the nesting limit of {MAX_NESTING}");
            return self.refuse(message, "name the inner parts with `let`");
        }
        Ok(())
    }

    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let depth = self.depth;
        self.descend()?;
        let result = read(self);
        self.depth = depth;
        result
    }

    /// Forgets the names that `read` declares.
    fn scoped<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let outer = self.scope.declared.len();
        let result = read(self);
        for slot in self.scope.declared.split_off(outer) {
            self.scope.visible.get_mut(&self.scope.names[slot]).and_then(Vec::pop);
        }
        result
    }

    /// Moves past the next token, or past the whole group if it opens one.
    fn skip_tree(&mut self) {
        let mut depth = 0;
        while self.peek().class != Class::End {
            match self.peek().text.as_str() {
                "(" | "[" | "{" => depth += 1,
                ")" | "]" | "}" => depth -= 1,
                _ => {}
            }
            self.next += 1;
            if depth <= 0 {
                break;
            }
        }
    }

    fn skip_item(&mut self, start: usize) {
        self.next = start;
        while self.peek().class != Class::End {
            let last = self.sees_any(&["{", ";"]);
            self.skip_tree();
            if last && self.sees_any(&["#", "pub", "fn", "const", "struct", "type"]) {
                break;
            }
        }
    }
}
