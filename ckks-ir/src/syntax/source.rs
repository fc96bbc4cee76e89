//! From the tokens of a whole text to its kernels, or to its errors in their places.

use proc_macro2::{Span, TokenStream};

use super::names::Names;
use super::selection::Selection;
use super::tokens::{self, Token};
use super::{
    Error, Kernel, MAX_ERRORS, MAX_SOURCE_BYTES, ast, expand, fingerprint, links, parse, without_mark,
};
use crate::diagnostic::{Diagnostic, Location, Origin, SourceMap};

/// The most kernels in one text.
const MAX_KERNELS: usize = 256;

/// A kernel's item, the number of its group, and its expansion.
type Member<'a> = (&'a ast::Item, Option<usize>, expand::Expanded);

pub struct Source {
    tokens: Vec<Token>,
    text: String,
    first_line: u32,
}

impl Source {
    pub fn from_tokens(stream: TokenStream) -> Self {
        let mut tokens = tokens::flatten(stream);
        let (text, first_line) = tokens::write_out(&mut tokens);
        Self { tokens, text, first_line }
    }

    pub fn from_text(source: &str) -> Result<Self, Vec<Error>> {
        if source.len() > MAX_SOURCE_BYTES {
            let message = format!("the text passes the limit of {} MiB", MAX_SOURCE_BYTES >> 20);
            return Err(Error::in_text(
                Span::call_site(),
                &message,
                "pass large constants as `Plain` arguments",
            ));
        }
        let text = without_mark(source).replace("\r\n", "\n");
        let stream = text.parse().map_err(|error: proc_macro2::LexError| {
            let help = "close every bracket, comment and quote, and use only the characters of Rust";
            Error::in_text(error.span(), "unbalanced bracket, or text that is not a token", help)
        })?;
        Ok(Self { tokens: tokens::flatten(stream), text, first_line: 1 })
    }

    pub fn kernels(&self, only: Option<&str>) -> Result<Vec<Kernel>, Vec<Error>> {
        let file = parse::parse(&self.tokens);
        let (expanded, mut errors) = self.expand(&file, only);
        if errors.is_empty() {
            return Ok(expanded.into_iter().map(|member| self.kernel(&file, member)).collect());
        }
        let sites = &file.sites;
        errors.sort_by_key(|error| sites[error.origin.0 as usize]);
        errors.dedup_by_key(|error| sites[error.origin.0 as usize]);
        let error = |Diagnostic { origin, message, help }| {
            let (location, spans) = self.place(&file, origin);
            Error { message, help, location, spans }
        };
        Err(errors.into_iter().take(MAX_ERRORS).map(error).collect())
    }

    fn place(&self, file: &parse::File, origin: Origin) -> (Location, (Span, Span)) {
        let (first, last) = file.sites[origin.0 as usize];
        let (first, last) = (&self.tokens[first], &self.tokens[last]);
        (Location { start: first.location.start, end: last.location.end }, (first.span, last.span))
    }

    fn kernel(&self, file: &parse::File, (item, group, expanded): Member) -> Kernel {
        let (locations, spans) = expanded.origins.into_iter().map(|origin| self.place(file, origin)).unzip();
        let used = expanded.used.into_iter().map(|index| &file.items[index]).collect();
        Kernel {
            program: expanded.program,
            docs: item.docs.clone(),
            protection: expanded.protection,
            checkpoints: expanded.checkpoints,
            fingerprint: fingerprint::fingerprint(&self.tokens, item, used),
            warnings: expanded.warnings,
            coarser: expanded.coarser.map(|coarser| Box::new(self.kernel(file, (item, group, *coarser)))),
            source_map: SourceMap {
                text: self.text.clone(),
                first_line: self.first_line,
                locations,
                callers: expanded.callers,
            },
            spans,
            group,
        }
    }

    /// Expands the kernel of this name and its group, or else all, and gathers the errors in what they depend on.
    fn expand<'a>(&self, file: &'a parse::File, only: Option<&str>) -> (Vec<Member<'a>>, Vec<Diagnostic>) {
        let mut repeated = Vec::new();
        let builtins = expand::BUILTINS.iter().map(|builtin| builtin.name).collect();
        let names = Names::new(&file.items, builtins, &mut repeated);
        let all: Vec<&ast::Item> = file.items.iter().filter(|item| item.is_kernel()).collect();
        let mut kernels: Vec<_> = all.iter().copied().zip(links::groups(&names, &all)).collect();
        let mut selection = Selection::everything(&self.tokens);
        if let Some(&(chosen, own)) = kernels.iter().find(|(kernel, _)| Some(kernel.name.as_str()) == only) {
            kernels.retain(|&(kernel, group)| kernel.at == chosen.at || own.is_some() && group == own);
            let items: Vec<&ast::Item> = kernels.iter().map(|&(kernel, _)| kernel).collect();
            selection = Selection::around(&items, &names, file, &self.tokens);
        }
        let counts = |error: &Diagnostic| selection.holds(file.sites[error.origin.0 as usize].0);
        let mut errors: Vec<Diagnostic> = file.errors.iter().filter(|error| counts(error)).cloned().collect();
        let mut unread = file.unread.iter().filter(|(extent, _)| selection.holds(extent.start)).peekable();
        if unread.peek().is_some() {
            errors.extend(unread.map(|(_, error)| error.clone()));
            return (Vec::new(), errors);
        }
        errors.extend(repeated.into_iter().filter(counts));
        errors.extend(names.unknown(|item| selection.holds(item.extent.start)));
        let mut fatal: Vec<Diagnostic> = names.recursion().into_iter().filter(counts).collect();
        if let Some((extra, _)) = kernels.get(MAX_KERNELS) {
            let message = format!("this passes the limit of {MAX_KERNELS} kernels");
            fatal.push(Diagnostic::new(extra.at, message, "split them over several files"));
        } else if kernels.is_empty() {
            fatal.push(Diagnostic::new(Origin(0), "there is no kernel", "write one as a `pub fn`"));
        }
        let mut expanded = Vec::new();
        if fatal.is_empty() {
            for (kernel, group) in kernels {
                match expand::expand(&names, kernel) {
                    Ok(result) => expanded.push((kernel, group, result)),
                    Err(failure) => {
                        errors.extend(failure.errors);
                        if failure.exhausted {
                            break;
                        }
                    }
                }
            }
        }
        errors.extend(fatal);
        links::share(expanded.iter_mut().map(|(_, group, kernel)| (*group, kernel)), &mut errors);
        (expanded, errors)
    }
}
