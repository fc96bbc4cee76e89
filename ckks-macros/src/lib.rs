//! The `ckks!` macro. Depend on `ckks-runtime`, which re-exports it.

#![forbid(unsafe_code)]

mod module;
mod names;
mod stored;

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
///
/// Each `pub type` becomes a type of the same name with `save` and `load`. The kernels that it links gain
/// `Client::linked`, `encrypt_rest` and `Server::run_on`.
#[proc_macro]
pub fn ckks(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let output: TokenStream = match syntax::parse_tokens(input.into()) {
        Ok(kernels) => {
            kernels.iter().map(|kernel| expand(kernel, &kernels)).chain([stored::types(&kernels)]).collect()
        }
        Err(errors) => errors.iter().map(syntax::Error::to_compile_error).collect(),
    };
    output.into()
}

/// Linked kernels are compiled together, so the first of them emits all their modules.
fn expand(kernel: &Kernel, all: &[Kernel]) -> TokenStream {
    let (group, plans) = match kernel.linked(all) {
        alone if alone.is_empty() => (
            vec![kernel],
            PlannedKernel::compile(kernel).map(|plan| vec![plan]).map_err(|mistake| (0, mistake)),
        ),
        group if std::ptr::eq(group[0], kernel) => (group.clone(), PlannedKernel::compile_linked(&group)),
        _ => return TokenStream::new(),
    };
    match plans {
        Ok(plans) => {
            group.iter().zip(plans).map(|(kernel, plan)| module::emit(kernel, &plan.embed())).collect()
        }
        // The modules are still there, so that their callers add no errors of their own.
        Err((index, mistake)) => {
            let modules = group.iter().map(|kernel| module::emit(kernel, &[]));
            [group[index].error(&mistake).to_compile_error()].into_iter().chain(modules).collect()
        }
    }
}
