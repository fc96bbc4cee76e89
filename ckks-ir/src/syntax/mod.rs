//! Source text to [`Program`]: one parser for `.ckks` files and for the macro.

mod ast;
mod expand;
mod fingerprint;
mod links;
mod names;
mod number;
mod operator;
mod parse;
mod selection;
mod source;
#[cfg(test)]
pub(crate) mod tests;
mod tokens;

use proc_macro2::{Span, TokenStream};
use serde::{Deserialize, Serialize};

use self::source::Source;
use crate::diagnostic::{self, Diagnostic, Origin};
pub use crate::diagnostic::{Location, Position, SourceMap};
use crate::program::Program;
use crate::protection::Protection;

/// The longest source text.
pub const MAX_SOURCE_BYTES: usize = 16 << 20;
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
    /// Equal for linked kernels of one text.
    group: Option<usize>,
}

impl Kernel {
    /// Of the kernels that were parsed with this one, those that share its keys, itself included, in
    /// the file's order. There are none if it takes and returns no `pub type`.
    pub fn linked<'a>(&self, parsed: &'a [Kernel]) -> Vec<&'a Kernel> {
        parsed.iter().filter(|kernel| self.group.is_some() && kernel.group == self.group).collect()
    }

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

/// As [`parse_str`], but if a kernel has this name, it gives that one and those linked to it,
/// whatever is wrong with the others.
pub fn parse_named(source: &str, name: &str) -> Result<Vec<Kernel>, Vec<Error>> {
    Source::from_text(source)?.kernels(Some(name.trim_start_matches("r#")))
}

/// Parses what stands between the braces of `ckks!`.
pub fn parse_tokens(stream: TokenStream) -> Result<Vec<Kernel>, Vec<Error>> {
    Source::from_tokens(stream).kernels(None)
}

/// Some editors start a file with a byte order mark.
fn without_mark(source: &str) -> &str {
    source.trim_start_matches('\u{feff}')
}
