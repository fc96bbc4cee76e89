//! A kernel's names as Rust identifiers.

use std::collections::BTreeSet;

use ckks_ir::program::{Argument, Kind};
use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;

/// Tokens whose own variables no argument of a kernel can capture.
macro_rules! hygienic {
    ($($tokens:tt)*) => { quote::quote_spanned!(proc_macro2::Span::mixed_site()=> $($tokens)*) };
}
pub(crate) use hygienic;

/// Names that cannot bind a value, not even with `r#`.
const UNBINDABLE: [&str; 9] = ["_", "self", "Self", "super", "crate", "Some", "None", "Ok", "Err"];

/// Raw, so that a keyword of any edition will do. An unbindable name gains underscores until it is free.
pub fn identifier(name: &str, taken: &BTreeSet<&str>, span: Span) -> Ident {
    let mut free = name.to_owned();
    while UNBINDABLE.contains(&name) && (free == name || taken.contains(free.as_str())) {
        free.push('_');
    }
    Ident::new_raw(&free, span)
}

/// Some of a kernel's arguments, as a function declares them and as it passes them on.
pub struct Arguments {
    pub names: Vec<String>,
    pub bindings: Vec<Ident>,
    pub parameters: TokenStream,
    pub by_name: TokenStream,
    /// A Markdown list with shapes and ranges.
    pub docs: String,
}

impl Arguments {
    /// Those of one kind, or all.
    pub fn new(all: &[Argument], kind: Option<Kind>) -> Self {
        Self::chosen(all, |_, argument| kind.is_none_or(|kind| argument.kind == kind))
    }

    /// Those for whose index `is_chosen` holds.
    pub fn chosen(all: &[Argument], is_chosen: impl Fn(usize, &Argument) -> bool) -> Self {
        let taken = all.iter().map(|argument| argument.name.as_str()).collect();
        let chosen = all.iter().enumerate().filter(|(index, argument)| is_chosen(*index, argument));
        let chosen = chosen.map(|(_, argument)| argument);
        let names: Vec<String> = chosen.clone().map(|argument| argument.name.clone()).collect();
        let bindings: Vec<Ident> =
            names.iter().map(|name| identifier(name, &taken, Span::call_site())).collect();
        let describe = |Argument { name, shape, range, .. }: &Argument| {
            format!("\n- `{name}`: shape `{shape:?}`, from {} to {}", range.lo, range.hi)
        };
        Self {
            parameters: quote!(#(#bindings: &[f64]),*),
            by_name: quote!(&[#((#names, #bindings)),*]),
            docs: chosen.map(describe).collect(),
            names,
            bindings,
        }
    }
}
