//! Source text to [`Program`]: one parser for `.ckks` files and for the macro.

mod ast;
mod expand;
mod fingerprint;
mod names;
mod number;
mod operator;
mod parse;
mod selection;
#[cfg(test)]
pub(crate) mod tests;
mod tokens;

use proc_macro2::{Span, TokenStream};
use serde::{Deserialize, Serialize};

use self::names::Names;
use self::selection::Selection;
use self::tokens::Token;
use crate::diagnostic::{self, Diagnostic, Origin};
pub use crate::diagnostic::{Location, Position, SourceMap};
use crate::program::Program;
use crate::protection::Protection;

/// The longest source text.
pub const MAX_SOURCE_BYTES: usize = 16 << 20;
/// The most kernels in one text.
const MAX_KERNELS: usize = 256;
/// The most errors that are reported at once.
const MAX_ERRORS: usize = 20;

/// A `pub fn`, and what its source says besides the program.
#[derive(Clone, Debug)]
pub struct Kernel {
    pub program: Program,
    /// The doc comment, one entry a line.
    pub docs: Vec<String>,
    pub protection: Protection,
    pub checkpoints: Checkpoints,
    /// A hash of the tokens of the kernel and of all that it uses. Comments, layout, `#[protection]`,
    /// `#[checkpoints]` and the compiler's version do not enter it.
    pub fingerprint: [u8; 32],
    /// What compiles, but may not be what the author meant. See [`SourceMap::warning`].
    pub warnings: Vec<Diagnostic>,
    /// The same kernel with coarser fits, each of which warns of its error. It is for when no
    /// parameters can run this one.
    pub coarser: Option<Box<Kernel>>,
    pub source_map: SourceMap,
    spans: Vec<(Span, Span)>,
}

impl Kernel {
    /// The first and the last token of an origin.
    pub fn spans(&self, origin: Origin) -> (Span, Span) {
        self.spans.get(origin.0 as usize).copied().unwrap_or((Span::call_site(), Span::call_site()))
    }

    /// Places an error of a later stage.
    pub fn error(&self, diagnostic: &Diagnostic) -> Error {
        let Diagnostic { origin, message, help } = diagnostic.clone();
        Error {
            message,
            help,
            location: self.source_map.location(origin).unwrap_or_default(),
            spans: self.spans(origin),
        }
    }
}

/// What `#[checkpoints]` asks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Checkpoints {
    pub memory_mib: Option<u64>,
    pub faults_per_hour: Option<f64>,
}

/// A mistake, with its place in the source.
#[derive(Clone, Debug)]
pub struct Error {
    pub message: String,
    pub help: String,
    pub location: Location,
    spans: (Span, Span),
}

impl Error {
    /// The error as the command line shows it. `source` is the text that was parsed.
    pub fn render(&self, file: &str, source: &str) -> String {
        diagnostic::render(&self.message, &self.help, file, self.location, without_mark(source), 1)
    }

    /// A `compile_error!` on the offending tokens.
    pub fn to_compile_error(&self) -> TokenStream {
        let ends = [self.spans.0, self.spans.1].map(|span| proc_macro2::Ident::new("end", span));
        let message = format!("{}\nhelp: {}", self.message, self.help);
        syn::Error::new_spanned(quote::quote!(#(#ends)*), message).to_compile_error()
    }

    fn in_text(span: Span, message: &str, help: &str) -> Vec<Self> {
        vec![Self {
            message: message.into(),
            help: help.into(),
            location: tokens::locate(span),
            spans: (span, span),
        }]
    }
}

/// Parses the text of a `.ckks` file. Gives at least one kernel, or at least one error.
pub fn parse_str(source: &str) -> Result<Vec<Kernel>, Vec<Error>> {
    Source::from_text(source)?.kernels(None)
}

/// As [`parse_str`], but if a kernel has this name, it gives that one, whatever is wrong with the others.
pub fn parse_named(source: &str, name: &str) -> Result<Vec<Kernel>, Vec<Error>> {
    Source::from_text(source)?.kernels(Some(name.trim_start_matches("r#")))
}

/// Parses what stands between the braces of `ckks!`.
pub fn parse_tokens(stream: TokenStream) -> Result<Vec<Kernel>, Vec<Error>> {
    let mut tokens = tokens::flatten(stream);
    let (text, first_line) = tokens::write_out(&mut tokens);
    Source { tokens, text, first_line }.kernels(None)
}

/// Some editors start a file with a byte order mark.
fn without_mark(source: &str) -> &str {
    source.trim_start_matches('\u{feff}')
}

struct Source {
    tokens: Vec<Token>,
    text: String,
    first_line: u32,
}

impl Source {
    fn from_text(source: &str) -> Result<Self, Vec<Error>> {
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

    fn kernels(&self, only: Option<&str>) -> Result<Vec<Kernel>, Vec<Error>> {
        let file = parse::parse(&self.tokens);
        let (expanded, mut errors) = self.expand(&file, only);
        if errors.is_empty() {
            return Ok(expanded
                .into_iter()
                .map(|(item, expanded)| self.kernel(&file, item, expanded))
                .collect());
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

    fn kernel(&self, file: &parse::File, item: &ast::Item, expanded: expand::Expanded) -> Kernel {
        let (locations, spans) = expanded.origins.into_iter().map(|origin| self.place(file, origin)).unzip();
        let used = expanded.used.into_iter().map(|index| &file.items[index]).collect();
        Kernel {
            program: expanded.program,
            docs: item.docs.clone(),
            protection: expanded.protection,
            checkpoints: expanded.checkpoints,
            fingerprint: fingerprint::fingerprint(&self.tokens, item, used),
            warnings: expanded.warnings,
            coarser: expanded.coarser.map(|coarser| Box::new(self.kernel(file, item, *coarser))),
            source_map: SourceMap { text: self.text.clone(), first_line: self.first_line, locations },
            spans,
        }
    }

    /// Expands the kernel of this name, or else all, and gathers the errors in what they depend on.
    fn expand<'a>(
        &self,
        file: &'a parse::File,
        only: Option<&str>,
    ) -> (Vec<(&'a ast::Item, expand::Expanded)>, Vec<Diagnostic>) {
        let mut repeated = Vec::new();
        let builtins = expand::BUILTINS.iter().map(|builtin| builtin.name).collect();
        let names = Names::new(&file.items, builtins, &mut repeated);
        let all: Vec<&ast::Item> = file.items.iter().filter(|item| item.is_kernel()).collect();
        let (kernels, selection) = match all.iter().find(|kernel| Some(kernel.name.as_str()) == only) {
            Some(&kernel) => (vec![kernel], Selection::around(&[kernel], &names, file, &self.tokens)),
            None => (all, Selection::everything(&self.tokens)),
        };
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
        if let Some(extra) = kernels.get(MAX_KERNELS) {
            let message = format!("this passes the limit of {MAX_KERNELS} kernels");
            fatal.push(Diagnostic::new(extra.at, message, "split them over several files"));
        } else if kernels.is_empty() {
            fatal.push(Diagnostic::new(Origin(0), "there is no kernel", "write one as a `pub fn`"));
        }
        let mut expanded = Vec::new();
        if fatal.is_empty() {
            for kernel in kernels {
                match expand::expand(&names, kernel) {
                    Ok(result) => expanded.push((kernel, result)),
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
        (expanded, errors)
    }
}
