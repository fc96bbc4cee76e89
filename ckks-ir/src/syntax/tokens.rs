//! Flattens a token stream, so that a run of tokens is a pair of indices and nothing recurses.

use proc_macro2::{Delimiter, Group, Spacing, Span, TokenStream, TokenTree};

use crate::diagnostic::{Location, Position};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Word,
    Literal,
    /// One character of punctuation, or a bracket.
    Mark,
    /// Punctuation that touches more of it, like the first half of `+=`.
    Joint,
    /// Follows the last token.
    End,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub class: Class,
    pub text: String,
    pub span: Span,
    pub location: Location,
    /// The doc comments before it.
    pub docs: Vec<(String, Position)>,
}

pub fn locate(span: Span) -> Location {
    let position = |at: proc_macro2::LineColumn| Position { line: at.line as u32, column: at.column as u32 };
    Location { start: position(span.start()), end: position(span.end()) }
}

pub fn flatten(stream: TokenStream) -> Vec<Token> {
    let mut flat = Flat::default();
    let mut open = vec![(stream.into_iter(), None)];
    while let Some((trees, close)) = open.last_mut() {
        match trees.next() {
            Some(TokenTree::Ident(word)) => flat.push(Class::Word, word.to_string(), word.span()),
            Some(TokenTree::Literal(literal)) => {
                flat.push(Class::Literal, literal.to_string(), literal.span())
            }
            Some(TokenTree::Punct(mark)) => {
                let class = if mark.spacing() == Spacing::Joint { Class::Joint } else { Class::Mark };
                flat.push(class, mark.as_char().to_string(), mark.span());
            }
            Some(TokenTree::Group(group)) => {
                if !flat.take_doc(&group) {
                    let brackets = brackets(&group);
                    brackets
                        .iter()
                        .for_each(|&(left, _)| flat.push(Class::Mark, left.into(), group.span_open()));
                    open.push((
                        group.stream().into_iter(),
                        brackets.map(|(_, right)| (right, group.span_close())),
                    ));
                }
            }
            None => {
                close.iter().for_each(|&(right, span)| flat.push(Class::Mark, right.into(), span));
                open.pop();
            }
        }
    }
    let last = flat.tokens.last().map(|token| (token.span, token.location));
    let start = Position { line: 1, column: 0 };
    let (span, location) = last.unwrap_or((Span::call_site(), Location { start, end: start }));
    flat.tokens.push(Token { class: Class::End, text: String::new(), span, location, docs: Vec::new() });
    flat.tokens
}

#[derive(Default)]
struct Flat {
    tokens: Vec<Token>,
    docs: Vec<(String, Position)>,
}

impl Flat {
    fn push(&mut self, class: Class, text: String, span: Span) {
        self.tokens.push(Token {
            class,
            text,
            span,
            location: locate(span),
            docs: std::mem::take(&mut self.docs),
        });
    }

    /// A doc comment arrives as `#[doc = ".."]`, or as `#![doc = ".."]` if it is about the file.
    fn take_doc(&mut self, group: &Group) -> bool {
        let (marks, outer) = match &self.tokens[..] {
            [.., hash] if hash.text == "#" => (1, true),
            [.., hash, bang] if hash.text == "#" && bang.text == "!" => (2, false),
            _ => return false,
        };
        let trees: Vec<TokenTree> = group.stream().into_iter().take(4).collect();
        let [TokenTree::Ident(word), _, text @ TokenTree::Literal(_)] = &trees[..] else { return false };
        let Ok(text) = syn::parse2::<syn::LitStr>(text.clone().into()) else { return false };
        if word != "doc" {
            return false;
        }
        let hash = self.tokens.split_off(self.tokens.len() - marks).swap_remove(0);
        self.docs = hash.docs;
        if outer {
            self.docs.push((text.value(), hash.location.start));
        }
        true
    }
}

/// `macro_rules!` wraps its fragments in invisible groups, which matter only around arithmetic.
fn brackets(group: &Group) -> Option<(&'static str, &'static str)> {
    match group.delimiter() {
        Delimiter::Parenthesis => Some(("(", ")")),
        Delimiter::Bracket => Some(("[", "]")),
        Delimiter::Brace => Some(("{", "}")),
        Delimiter::None => {
            let (mut arithmetic, mut declaration) = (false, false);
            for tree in group.stream() {
                match tree {
                    TokenTree::Punct(mark) => arithmetic |= "+-*/%".contains(mark.as_char()),
                    TokenTree::Ident(word) => declaration |= word == "fn" || word == "let" || word == "const",
                    _ => {}
                }
            }
            (arithmetic && !declaration).then_some(("(", ")"))
        }
    }
}

/// A macro has no text, so this writes its tokens where they stood, and moves their locations to
/// match. Returns the text and the number of its first line.
pub fn write_out(tokens: &mut [Token]) -> (String, u32) {
    let start = tokens[0].docs.first().map_or(tokens[0].location.start, |doc| doc.1);
    let mut page = Page { text: String::new(), at: Position { line: start.line.max(1), column: 0 } };
    let first_line = page.at.line;
    let mut glued = true;
    for token in tokens.iter_mut().filter(|token| token.class != Class::End) {
        for (doc, at) in &token.docs {
            page.write(&doc.split('\n').map(|line| format!("///{line}\n")).collect::<String>(), *at, glued);
        }
        token.location = page.write(&token.text, token.location.start, glued);
        glued = token.class == Class::Joint;
    }
    if let [.., last, end] = tokens {
        end.location = last.location;
    }
    (page.text, first_line)
}

struct Page {
    text: String,
    at: Position,
}

impl Page {
    /// Tokens that another macro made may claim any place. Those just follow on.
    const LONGEST_JUMP: u32 = 200;

    fn write(&mut self, text: &str, wanted: Position, glued: bool) -> Location {
        if wanted < self.at || wanted.line - self.at.line > Self::LONGEST_JUMP {
            self.append(if glued { "" } else { " " });
        } else {
            self.append(&"\n".repeat((wanted.line - self.at.line) as usize));
            self.append(&" ".repeat((wanted.column - self.at.column).min(Self::LONGEST_JUMP) as usize));
        }
        let start = self.at;
        self.append(text);
        Location { start, end: self.at }
    }

    fn append(&mut self, text: &str) {
        self.text.push_str(text);
        for character in text.chars() {
            let Position { line, column } = self.at;
            self.at = if character == '\n' {
                Position { line: line + 1, column: 0 }
            } else {
                Position { line, column: column + 1 }
            };
        }
    }
}
