//! Source text to [`Program`]: one parser for `.ckks` files and for the macro.

mod source_map;

use proc_macro2::{Span, TokenStream};
use serde::{Deserialize, Serialize};

pub use self::source_map::{Location, Position, SourceMap};
use crate::diagnostic::{Diagnostic, Origin};
use crate::program::Program;
use crate::protection::Protection;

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
    pub source_map: SourceMap,
    spans: Vec<(Span, Span)>,
}

impl Kernel {
    /// The first and the last token of an origin.
    pub fn spans(&self, origin: Origin) -> (Span, Span) {
        self.spans.get(origin.0 as usize).copied().unwrap_or((Span::call_site(), Span::call_site()))
    }

    /// Places an error of a later stage.
    pub fn error(&self, _diagnostic: &Diagnostic) -> Error {
        todo!()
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
    pub fn render(&self, _file: &str, _source: &str) -> String {
        todo!()
    }

    /// A `compile_error!` on the offending tokens.
    pub fn to_compile_error(&self) -> TokenStream {
        let _ = self.spans;
        todo!()
    }
}

/// Parses the text of a `.ckks` file. Gives at least one kernel, or at least one error.
pub fn parse_str(_source: &str) -> Result<Vec<Kernel>, Vec<Error>> {
    todo!()
}

/// Parses what stands between the braces of `ckks!`.
pub fn parse_tokens(_tokens: TokenStream) -> Result<Vec<Kernel>, Vec<Error>> {
    todo!()
}
