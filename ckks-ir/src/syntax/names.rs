//! Finds what each global name means, and refuses unknown names and recursion before anything runs.

use std::collections::BTreeMap;
use std::f64::consts;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::MAX_ERRORS;
use super::ast::{Definition, Item, Namespace, Reference, Type, TypeForm};
use crate::diagnostic::Diagnostic;

const CONSTANTS: &[(&str, f64)] = &[
    ("E", consts::E),
    ("FRAC_1_SQRT_2", consts::FRAC_1_SQRT_2),
    ("FRAC_PI_2", consts::FRAC_PI_2),
    ("LN_2", consts::LN_2),
    ("LN_10", consts::LN_10),
    ("PI", consts::PI),
    ("SQRT_2", consts::SQRT_2),
    ("TAU", consts::TAU),
];

/// What other libraries call the built-in functions.
const SYNONYMS: &[(&str, &str)] = &[
    ("average", "mean"),
    ("cat", "concat"),
    ("clip", "clamp"),
    ("concatenate", "concat"),
    ("flip", "rev"),
    ("inv", "recip"),
    ("log", "ln"),
    ("maximum", "max"),
    ("minimum", "min"),
    ("permute", "transpose"),
    ("roll", "rotate"),
    ("swish", "silu"),
    ("topk", "top_k"),
];

pub fn builtin_constant(name: &str) -> Option<f64> {
    CONSTANTS.iter().find(|(known, _)| *known == name).map(|&(_, value)| value)
}

pub struct Names<'a> {
    pub items: &'a [Item],
    index: BTreeMap<(Namespace, &'a str), usize>,
    builtins: Vec<&'static str>,
}

impl<'a> Names<'a> {
    pub fn new(items: &'a [Item], builtins: Vec<&'static str>, errors: &mut Vec<Diagnostic>) -> Self {
        let mut index = BTreeMap::new();
        for (position, item) in items.iter().enumerate() {
            if *index.entry((item.namespace(), item.name.as_str())).or_insert(position) != position {
                errors.push(Diagnostic::new(
                    item.at,
                    format!("`{}` is defined twice", item.name),
                    "rename one",
                ));
            }
        }
        Self { items, index, builtins }
    }

    /// A helper hides a built-in function of its name. A kernel does not, so `pub fn relu` can call `relu`.
    pub fn find(&self, namespace: Namespace, name: &str) -> Option<usize> {
        let position = *self.index.get(&(namespace, name))?;
        (!self.items[position].is_kernel() || !self.builtins.contains(&name)).then_some(position)
    }

    /// The `pub type` that a type names, if it names one.
    pub fn stored(&self, ty: &Type) -> Option<usize> {
        let TypeForm::Named(name, _) = &ty.form else { return None };
        let is_stored = |&index: &usize| matches!(self.items[index].definition, Definition::Stored(_));
        self.find(Namespace::Type, name).filter(is_stored)
    }

    /// One error for each unknown name in the items that count.
    pub fn unknown(&self, counts: impl Fn(&Item) -> bool) -> Vec<Diagnostic> {
        let is_known = |Reference { namespace, name, .. }: &Reference| match namespace {
            _ if self.find(*namespace, name).is_some() => true,
            Namespace::Function => self.builtins.contains(&name.as_str()),
            Namespace::Value => builtin_constant(name).is_some(),
            Namespace::Type => false,
        };
        let items = self.items.iter().filter(|item| counts(item));
        let references = items.flat_map(|item| item.references.iter().map(move |r| (item, r)));
        references
            .filter(|(_, r)| !is_known(r))
            .take(MAX_ERRORS)
            .map(|(item, r)| self.explain(item, r))
            .collect()
    }

    fn explain(&self, item: &Item, Reference { namespace, name, at }: &Reference) -> Diagnostic {
        let defined = self.index.keys().filter(|key| key.0 == *namespace).map(|key| key.1);
        let (noun, others, fallback): (_, Vec<&str>, _) = match namespace {
            Namespace::Function => (
                "function",
                self.builtins.clone(),
                "write it as a helper `fn`, from the built-in functions or with poly(x, [c0, c1, ..])",
            ),
            Namespace::Value => (
                "name",
                item.locals.iter().map(String::as_str).filter(|local| local != name).collect(),
                "declare it before this point, with `let`, `const` or as an argument",
            ),
            Namespace::Type => {
                ("type", vec!["Cipher", "Plain"], "use Cipher<n>, Plain<n> or a `struct` of them")
            }
        };
        let synonym = SYNONYMS.iter().find(|(other, _)| other == name && *namespace == Namespace::Function);
        let near = defined.chain(others).find(|known| name.len() > 2 && is_typo(name, known));
        let help = synonym
            .map(|pair| pair.1)
            .or(near)
            .map_or(fallback.into(), |near| format!("did you mean `{near}`?"));
        Diagnostic::new(*at, format!("unknown {noun} `{name}`"), help)
    }

    /// One error for each knot of items that use each other.
    pub fn recursion(&self) -> Vec<Diagnostic> {
        let uses = |item: usize| {
            self.items[item].references.iter().filter_map(|r| Some((self.find(r.namespace, &r.name)?, r)))
        };
        let edges = (0..self.items.len())
            .flat_map(|item| uses(item).map(move |(used, _)| (item as u32, used as u32)));
        let knot = |members: Vec<NodeIndex>| {
            let first = members.iter().min()?.index();
            let members: std::collections::BTreeSet<usize> =
                members.iter().map(|member| member.index()).collect();
            let (used, reference) = uses(first).find(|(used, _)| members.contains(used))?;
            let through =
                if used == first { String::new() } else { format!(" through `{}`", reference.name) };
            let message = format!("recursion: `{}` uses itself{through}", self.items[first].name);
            Some(Diagnostic::new(reference.at, message, "helpers are inlined, so write a `for` loop instead"))
        };
        kosaraju_scc(&DiGraph::<(), ()>::from_edges(edges)).into_iter().filter_map(knot).collect()
    }
}

/// Whether two names differ only in case, or by one wrong, missing or swapped letter.
fn is_typo(a: &str, b: &str) -> bool {
    let (a, b) = (a.as_bytes(), b.as_bytes());
    let head = a.iter().zip(b).take_while(|(a, b)| a.eq_ignore_ascii_case(b)).count();
    let (a, b) = (&a[head..], &b[head..]);
    let tail = a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count();
    match (&a[..a.len() - tail], &b[..b.len() - tail]) {
        ([a, b], [c, d]) => a == d && b == c,
        (a, b) => a.len() <= 1 && b.len() <= 1,
    }
}
