//! The paths that a piece of source spells out, found by its tokens so that macros count too.

use proc_macro2::{Delimiter, TokenStream, TokenTree};

pub type Segments = Vec<String>;

/// Every path in `tokens` that begins with `crate` or `super`.
pub fn mentioned(tokens: TokenStream) -> Vec<Segments> {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let at = |index: usize| match &tokens[index] {
        TokenTree::Group(group) => mentioned(group.stream()),
        TokenTree::Ident(name) if name == "crate" || name == "super" => {
            let continues_another = index >= 3 && is_separator(&tokens[index - 2..]);
            if continues_another { Vec::new() } else { spelled(&tokens[index..], Vec::new()) }
        }
        _ => Vec::new(),
    };
    (0..tokens.len()).flat_map(at).collect()
}

/// The path at the start of `tokens`, or one for each branch of a `use` tree.
fn spelled(tokens: &[TokenTree], mut path: Segments) -> Vec<Segments> {
    match tokens {
        [TokenTree::Ident(name), rest @ ..] => {
            path.push(name.to_string());
            if is_separator(rest) { spelled(&rest[2..], path) } else { vec![path] }
        }
        [TokenTree::Group(group), ..] if group.delimiter() == Delimiter::Brace => {
            let inside: Vec<TokenTree> = group.stream().into_iter().collect();
            let branches = inside.split(|token| is_mark(token, ',')).filter(|branch| !branch.is_empty());
            branches.flat_map(|branch| spelled(branch, path.clone())).collect()
        }
        _ => vec![path],
    }
}

fn is_separator(tokens: &[TokenTree]) -> bool {
    matches!(tokens, [first, second, ..] if is_mark(first, ':') && is_mark(second, ':'))
}

fn is_mark(token: &TokenTree, mark: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == mark)
}

/// The names that a `use` brings in, each with its path.
pub fn imported(tree: &syn::UseTree, prefix: &[String]) -> Vec<(String, Segments)> {
    let with = |name: &syn::Ident| [prefix, &[name.to_string()]].concat();
    match tree {
        syn::UseTree::Path(path) => imported(&path.tree, &with(&path.ident)),
        syn::UseTree::Name(name) => vec![(name.ident.to_string(), with(&name.ident))],
        syn::UseTree::Rename(rename) => vec![(rename.rename.to_string(), with(&rename.ident))],
        syn::UseTree::Group(group) => group.items.iter().flat_map(|tree| imported(tree, prefix)).collect(),
        syn::UseTree::Glob(_) => Vec::new(),
    }
}
