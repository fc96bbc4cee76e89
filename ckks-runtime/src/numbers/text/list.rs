//! A list, tuple, array or tensor as Python prints it. JSON arrays are the same.

use super::{
    line::{Line, has_words},
    number::marks_a_gap,
};
use crate::numbers::{array::Shaped, error::quoted};

const MAX_NESTING: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Token<'a> {
    Open(char),
    Close(char),
    Comma,
    Equals,
    Word(&'a str),
}

/// The line on which a list begins, if only titles stand above it.
pub fn start(lines: &[Line]) -> Option<usize> {
    let is_title =
        |line: &Line| line.text.trim().is_empty() || has_words(line.text) && !line.text.contains('[');
    let titles = lines.iter().take_while(|line| is_title(line)).count();
    let candidates = lines.len().min(titles + 1);
    (0..candidates).find(|&index| opens_a_list(&lines[index..]))
}

/// Tells `x = array([1` from headings such as `[kg]` and `Weight (1)`, and from an accountant's `(2.5)`.
fn opens_a_list(lines: &[Line]) -> bool {
    let mut tokens: Vec<Token> = tokens(lines).take(2 * MAX_NESTING).map(|(token, _)| token).collect();
    if let [Token::Word(_), Token::Equals, ..] = tokens[..] {
        tokens.drain(..2);
    }
    let opens = |token: &Token| match token {
        Token::Word(word) => is_constructor(word),
        token => matches!(token, Token::Open(_)),
    };
    let (openers, rest) = tokens.split_at(tokens.iter().take_while(|token| opens(token)).count());
    let begins_here =
        !lines[0].text.trim().is_empty() && openers.iter().any(|token| matches!(token, Token::Open(_)));
    begins_here
        && match rest {
            [Token::Word(word), Token::Close(')'), ..] => openers.len() > 1 && number(word).is_some(),
            [Token::Word(word), ..] => number(word).is_some() || marks_a_gap(word.trim_matches(['\'', '"'])),
            _ => true,
        }
}

fn is_constructor(word: &str) -> bool {
    let name = word.rsplit('.').next().unwrap_or(word).trim_end_matches(|c: char| c.is_ascii_digit());
    ["array", "Array", "tensor", "matrix", "float", "longdouble", "int", "uint", "Decimal"].contains(&name)
}

fn number(word: &str) -> Option<f64> {
    match word.trim_matches(['\'', '"']) {
        "True" => Some(1.0),
        "False" => Some(0.0),
        word => word.parse().ok(),
    }
}

fn tokens<'a>(lines: &'a [Line]) -> impl Iterator<Item = (Token<'a>, usize)> {
    lines.iter().flat_map(|line| {
        let mut rest = line.text;
        std::iter::from_fn(move || {
            rest = rest.trim_start();
            let (token, length) = match rest.chars().next()? {
                c @ ('[' | '(') => (Token::Open(c), 1),
                c @ (']' | ')') => (Token::Close(c), 1),
                ',' => (Token::Comma, 1),
                '=' => (Token::Equals, 1),
                _ => {
                    let end =
                        rest.find(|c: char| c.is_whitespace() || "[](),=".contains(c)).unwrap_or(rest.len());
                    (Token::Word(&rest[..end]), end)
                }
            };
            rest = &rest[length..];
            Some((token, line.number))
        })
    })
}

pub fn parse(lines: &[Line]) -> Result<Shaped, String> {
    let tokens: Vec<_> = tokens(lines).collect();
    let mut parser = Parser { rest: &tokens, line: lines[0].number, values: Vec::new() };
    if let [(Token::Word(_), _), (Token::Equals, _), rest @ ..] = parser.rest {
        parser.rest = rest;
    }
    // Several lists in a row, as a loop prints them, are the rows of a table.
    let mut shape = parser.items(None, 0).map_err(|cause| format!("line {}: {cause}", parser.line))?;
    if shape[0] == 1 {
        shape.remove(0);
    }
    Ok(Shaped { shape, values: parser.values })
}

struct Parser<'a> {
    rest: &'a [(Token<'a>, usize)],
    line: usize,
    values: Vec<f64>,
}

impl<'a> Parser<'a> {
    fn next(&mut self) -> Option<Token<'a>> {
        let &(token, line) = self.rest.split_off_first()?;
        self.line = line;
        Some(token)
    }

    fn peek(&self) -> Option<Token<'a>> {
        self.rest.first().map(|&(token, _)| token)
    }

    /// Reads up to the bracket `close`, or to the end of the file, and returns the shape.
    fn items(&mut self, close: Option<char>, depth: usize) -> Result<Vec<usize>, String> {
        if depth > MAX_NESTING {
            return Err(format!("lists are nested beyond the limit of {MAX_NESTING}"));
        }
        let (mut count, mut commas, mut inner) = (0, 0, None);
        loop {
            let shape = match self.next() {
                None if close.is_none() => break,
                None => return Err("the file ends inside a list".into()),
                Some(Token::Close(bracket)) if Some(bracket) == close => break,
                Some(Token::Word(_)) if close == Some(')') && self.peek() == Some(Token::Equals) => {
                    self.skip_keyword_arguments()?;
                    break;
                }
                Some(token) => self.item(token, depth)?,
            };
            if *inner.get_or_insert_with(|| shape.clone()) != shape {
                return Err("the rows of the list differ in length".into());
            }
            // `[1,5 2,5]` has decimal commas or a comma missing, and nothing says which.
            if commas != 0 && commas != count {
                return Err("some items of the list have a comma between them, and some do not".into());
            }
            count += 1;
            if self.peek() == Some(Token::Comma) {
                self.next();
                commas += 1;
            }
        }
        Ok([vec![count], inner.unwrap_or_default()].concat())
    }

    fn item(&mut self, token: Token, depth: usize) -> Result<Vec<usize>, String> {
        match token {
            Token::Open('[') => self.items(Some(']'), depth + 1),
            Token::Open(_) if matches!(self.rest, [(Token::Word(_), _), (Token::Close(_), _), ..]) => {
                Err("a number in round brackets may mean a negative one; write its sign".into())
            }
            Token::Open(_) => self.items(Some(')'), depth + 1),
            Token::Word(word) if is_constructor(word) && self.peek() == Some(Token::Open('(')) => {
                self.next();
                match self.items(Some(')'), depth + 1)?.split_first() {
                    Some((1, argument)) => Ok(argument.into()),
                    _ => Err(format!("{} should have one argument", quoted(word))),
                }
            }
            Token::Word("..." | "…") => {
                Err("`...` stands for numbers that were not printed; use numpy.save, or print x.tolist()"
                    .into())
            }
            Token::Word(word) => {
                self.values.push(number(word).ok_or_else(|| format!("{} is not a number", quoted(word)))?);
                Ok(Vec::new())
            }
            Token::Comma => Err("an item of the list is empty".into()),
            Token::Equals => Err("`=` does not belong in a list".into()),
            Token::Close(bracket) => Err(format!("`{bracket}` closes nothing")),
        }
    }

    /// Skips `dtype=float32, shape=(2, 3))`.
    fn skip_keyword_arguments(&mut self) -> Result<(), String> {
        let mut open = 1;
        while open > 0 {
            match self.next().ok_or("the file ends inside a list")? {
                Token::Open(_) => open += 1,
                Token::Close(_) => open -= 1,
                _ => {}
            }
        }
        Ok(())
    }
}
