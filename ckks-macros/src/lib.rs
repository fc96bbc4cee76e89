//! The `ckks!` macro. Depend on `ckks-runtime`, which re-exports it.

#![forbid(unsafe_code)]

mod module;
mod names;

use ckks_ir::plan::PlannedKernel;
use ckks_ir::syntax::{self, Kernel};
use proc_macro2::TokenStream;

/// Compiles kernels for encrypted data.
///
/// Each `pub fn` becomes a module of the same name, which holds its plan and these items. Every
/// argument is a row-major `&[f64]` with the kernel's own name, and every result a `Vec<f64>`.
///
/// | Item | Does |
/// |---|---|
/// | `eval`, `eval_with` | Keys, encryption, checked run and decryption at once |
/// | `simulate` | The same kernel on plain numbers |
/// | `Client` | Holds the secret key: makes the other keys, encrypts and decrypts |
/// | `encrypt` | Encrypts with a public key |
/// | `Server` | Holds evaluation keys and `Plain` arguments, and runs requests |
/// | `plan` | The plan, to save for the `ckks` command or to use without types |
#[proc_macro]
pub fn ckks(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let output: TokenStream = match syntax::parse_tokens(input.into()) {
        Ok(kernels) => kernels.iter().map(expand).collect(),
        Err(errors) => errors.iter().map(syntax::Error::to_compile_error).collect(),
    };
    output.into()
}

fn expand(kernel: &Kernel) -> TokenStream {
    match PlannedKernel::compile(kernel) {
        Ok(plan) => module::emit(kernel, &plan.embed()),
        // The module is still there, so that its callers add no errors of their own.
        Err(mistake) => {
            [kernel.error(&mistake).to_compile_error(), module::emit(kernel, &[])].into_iter().collect()
        }
    }
}
