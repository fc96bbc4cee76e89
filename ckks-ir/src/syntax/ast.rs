//! The syntax tree. Local names are already slots in their item's frame, and origins count
//! through the whole file.

use std::ops::Range;

use super::number::Number;
pub use super::operator::Operator;
use crate::diagnostic::Origin;
use crate::program::Kind;

pub type Slot = usize;

pub struct Item {
    pub name: String,
    pub at: Origin,
    pub docs: Vec<String>,
    pub attributes: Vec<Attribute>,
    /// The first slots hold the generic lengths.
    pub generics: usize,
    /// The name of each slot.
    pub locals: Vec<String>,
    /// Every name in it that is not local.
    pub references: Vec<Reference>,
    /// Its tokens, but for the attributes that leave a program unchanged.
    pub tokens: Vec<Range<usize>>,
    /// All of its tokens.
    pub extent: Range<usize>,
    pub definition: Definition,
}

pub enum Definition {
    Function {
        public: bool,
        parameters: Vec<Parameter>,
        result: Type,
        body: Expr,
    },
    Const(Type, Expr),
    Struct(Vec<Parameter>),
    /// A `pub type`. Its range is among the item's attributes.
    Stored(Type),
}

impl Item {
    pub fn is_kernel(&self) -> bool {
        matches!(self.definition, Definition::Function { public: true, .. })
    }

    pub fn namespace(&self) -> Namespace {
        match self.definition {
            Definition::Function { .. } => Namespace::Function,
            Definition::Const(..) => Namespace::Value,
            Definition::Struct(_) | Definition::Stored(_) => Namespace::Type,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Namespace {
    Function,
    Value,
    Type,
}

pub struct Reference {
    pub namespace: Namespace,
    pub name: String,
    pub at: Origin,
}

pub struct Attribute {
    pub name: String,
    pub at: Origin,
    pub content: AttributeContent,
}

pub enum AttributeContent {
    Protection(String),
    /// A bare `insecure` stands as `insecure = true`.
    Arguments(Vec<Argument>),
}

/// A parameter of a function, or a field of a struct.
pub struct Parameter {
    /// Absent for a pattern that is more than a name.
    pub name: Option<String>,
    pub at: Origin,
    pub pattern: Pattern,
    pub range: Option<Attribute>,
    pub ty: Type,
}

pub enum Pattern {
    Ignore,
    Bind(Slot),
    Tuple(Origin, Vec<Pattern>),
}

pub struct Type {
    pub at: Origin,
    pub form: TypeForm,
}

pub enum TypeForm {
    Any,
    Real,
    Whole {
        signed: bool,
    },
    Bool,
    /// No lengths stand for any shape, and an absent one for `_`.
    Array(Kind, Vec<Option<Expr>>),
    List(Box<Type>, Option<Expr>),
    Tuple(Vec<Type>),
    /// A `struct` or a `pub type`.
    Named(String, Vec<Option<Expr>>),
}

pub struct Expr {
    pub at: Origin,
    pub form: Form,
}

pub enum Form {
    Number(Number),
    Bool(bool),
    Local(Slot),
    Global(String),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// Applied from left to right. It is flat, so that a long sum is not a deep tree.
    Chain(Box<Expr>, Vec<(Operator, Origin, Expr)>),
    Cast(Box<Expr>, Box<Type>),
    Range(Box<RangeExpr>),
    Tuple(Vec<Expr>),
    List(Vec<Expr>),
    Repeat(Box<Expr>, Box<Expr>),
    Index(Box<Expr>, Vec<Expr>),
    Field(Box<Expr>, String),
    Call(Call),
    Block(Vec<Statement>, Option<Box<Expr>>),
    /// Conditions with their blocks, and the final `else`.
    If(Vec<(Expr, Expr)>, Option<Box<Expr>>),
    For(Pattern, Box<Expr>, Box<Expr>),
    While(Box<Expr>, Box<Expr>),
    Return(Box<Expr>),
    Break,
    Continue,
}

pub struct RangeExpr {
    pub start: Option<Expr>,
    pub end: Option<Expr>,
    pub inclusive: bool,
    pub step: Option<Expr>,
}

/// The receiver of a method is its first argument.
pub struct Call {
    pub name: String,
    pub generics: Vec<Option<Expr>>,
    pub arguments: Vec<Argument>,
}

pub struct Argument {
    pub name: Option<String>,
    pub value: Expr,
}

pub enum Statement {
    Let(Pattern, Type, Option<Expr>),
    Assign { at: Origin, place: Expr, operator: Option<Operator>, value: Expr },
    Expr(Expr),
}
